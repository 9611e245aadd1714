"""The weighted Sobolev tests of Jupp (2005). They are kept as logarithms, since a weight 1/f can exceed any float."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...backends import Array, Backend, Seed, get_backend
from ...numerics.pairs.angles import CHORD_OVER_ROOT_2, Duplicates
from ...spaces import EmbeddedSpace, ZonalSpace, is_zonal
from ..base import Output, Statistic, Work
from ..battery import Battery, battery_for
from ..registry import FIT, catalogue, register
from ..sample import Sample
from ..sobolev.kernel import SobolevKernel
from .limit import LawOfFit
from .sample import Model


@register(FIT, name="gine")
def gine_of_fit(model: Model, n: int) -> Statistic:
    """Giné's consistent statistic of the space, with each point weighted by 1/f. Any bounded kernel may stand for it.

    On tori, frames and subspaces the kernel is that of `bakshaev`.

    Detects: outliers, and every departure of a dispersed law. Misses: the shape of a tight cluster.
    Cost: O(n²). Source: Jupp (2005).
    """
    if not is_zonal(model.space):
        return _of_chords(model.space)
    return weighted_statistic(model.space, n, "gine_f" if model.space.step == 1 else "gine")[1]


@functools.lru_cache(maxsize=64)
def _of_chords(space: EmbeddedSpace) -> Statistic:
    """Minus the distance of the unit vectors. Frames have no formula for its mean, so that is simulated once."""
    term = CHORD_OVER_ROOT_2 if any(space.periods) else replace(CHORD_OVER_ROOT_2, mean=_mean_chord(space))
    kernel = SobolevKernel(space, ((term, -math.sqrt(2)),))
    return kernel.statistic(law=LawOfFit.of(kernel), output=Output(scale="log"), reads="fit")


def _mean_chord(space: EmbeddedSpace) -> float:
    """To about 2e-6, since the statistic multiplies its error by n."""
    host = get_backend("numpy")
    first, second = np.asarray(space.vectors(host, space.sample(host.stream(Seed(0), np.float64), (2, 6144))))
    rank, t = np.linalg.matrix_rank(first[: 8 * space.ambient]), (first[:16] @ second.T).ravel().clip(-1, 1)
    # A cosine has the mean 0 and the variance 1/rank, which take out most of the noise.
    b, a, _ = np.polyfit(t, np.sqrt(1 - t), 2)
    blocks = ((rows @ second.T).clip(-1, 1) for rows in np.split(first, 192))
    return float(np.mean([np.mean(np.sqrt(1 - t) - t * (a + b * t)) for t in blocks]) + b / rank)


def weighted_statistic(space: EmbeddedSpace, n: int, test: Any) -> tuple[str, Statistic]:
    if not is_zonal(space):
        raise ValueError(f'On {space.name}, goodness of fit takes "omnibus" or "gine".')
    ((name, plain),) = battery_for(space, n, [test]).statistics.items()
    if not isinstance(plain.compute, SobolevKernel) or plain.ties == "break":
        raise ValueError(f"Goodness of fit takes {', '.join(catalogue(FIT))}, or a bounded Sobolev kernel, not {name}.")
    name = f"{name} kernel" if name in catalogue(FIT) else name  # A user's may be called "score".
    return name, _by_parity(replace(plain.compute, diagonal=True), space)


@functools.lru_cache(maxsize=256)
def _by_parity(kernel: SobolevKernel, space: ZonalSpace) -> Statistic:
    if space.step == 2:
        return kernel.statistic(law=LawOfFit.of(kernel), output=Output(scale="log"), reads="fit")
    even, odd = kernel.by_parity(1), kernel.by_parity(-1)

    def compute(sample: Sample) -> Array:
        total = kernel(sample)  # It gives its shape to a part that is the constant 0.
        return sample.xp.stack([total, 0 * total + even(sample), 0 * total + odd(sample)], axis=-1)

    work = Work(tuple(term for term, _ in (*even.terms, *odd.terms)), len(kernel.weights))
    return Statistic(
        compute, LawOfFit.of(kernel), work=work, output=Output(("symmetric", "asymmetric"), scale="log"), reads="fit"
    )


@functools.lru_cache(maxsize=256)
def costlier(statistic: Statistic, times: float) -> Statistic:
    """For the weightings that draw from the fitted law, which have no limit law."""
    return replace(statistic, law=None, work=statistic.work._replace(pairs=times * bool(statistic.work.terms)))


def logarithms(backend: Backend, battery: Battery, points: Array, log_weights: Array, duplicates: Duplicates) -> Array:
    """The battery's columns. The points after the first n stand for the fitted law, and count negatively."""
    xp, n, size = backend.xp, battery.n, points.shape[1]
    largest = xp.max(log_weights, axis=-1, keepdims=True)
    weights = xp.exp(log_weights - largest)
    if size > n:
        weights = xp.concat([weights[:, :n], -weights[:, n:]], axis=-1)
    scaled = battery.evaluate(backend, points, None, duplicates, weights) * (size / n)
    return xp.log(backend.clip(scaled, backend.tiny(scaled.dtype), None)) + 2 * largest
