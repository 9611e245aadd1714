"""Several modes on the circle."""

import functools
import math
from typing import Any, ClassVar, Self

import numpy as np

from ..backends import Array, Backend, Stream
from ..messages import warn
from ..names import whole_number
from ..numerics.ascent import best_of, maximised
from ..spaces.checks import checked
from ..spaces.zonal import wrap
from . import parameters
from .base import Shape, fitted_without_checks, per_point
from .circular import CircularFamily, mean_and_length
from .von_mises_fisher import VonMises, rough_kappa, von_mises_angles

_STARTS = 3
_LARGEST_KAPPA = 1e4  # The likelihood has no bound where a component closes in on one point.


def _shares(backend: Backend, x: Array, mu: Array, kappa: Array, weights: Array) -> tuple[Array, Array, list[Array]]:
    """The log density, its slope, and its derivatives by μ, log κ and the log weights, each (..., n, components)."""
    xp, angles, i0 = backend.xp, x[..., None] - mu, backend.special("i0e", kappa)
    drop = 2 * xp.square(xp.sin(angles / 2))
    logs = xp.log(weights / i0) - kappa * drop
    top = xp.max(logs, axis=-1, keepdims=True)
    parts = xp.exp(logs - top)
    total = xp.sum(parts, axis=-1, keepdims=True)
    shares = parts / total
    turns, lengths = shares * kappa * xp.sin(angles), backend.special("i1e", kappa) / i0
    scores = [turns, shares * kappa * (1 - drop - lengths), shares - weights]
    return (top + xp.log(total))[..., 0], -xp.sum(turns, axis=-1), scores


class VonMisesMixture(CircularFamily):
    """Von Mises laws with the means `mu` and concentrations `kappa`, in proportion to `weights` (equal by default).

    A fit has two components, heaviest first; `VonMisesMixture.of(3)` is the family of three. It is the best of a few
    local maxima of the likelihood.
    """

    _count: ClassVar[int] = 2

    def __init__(self, mu: Any, kappa: Any, weights: Any = None) -> None:
        self.mu, self.kappa = parameters.real("mu", mu, 1), parameters.real("kappa", kappa, 1, low=0)
        given = parameters.real("weights", np.ones(self.mu.shape[-1]) if weights is None else weights, 1, low=1e-300)
        if not self.mu.shape[-1] == self.kappa.shape[-1] == given.shape[-1]:
            raise ValueError("mu, kappa and weights need one entry for each component.")
        self.weights = given / sum(given[..., k : k + 1] for k in range(given.shape[-1]))

    @staticmethod
    def of(components: int) -> "type[VonMisesMixture]":
        return _family(whole_number("components", components, 2))

    def _on(self, backend: Backend, dtype: Any) -> list[Array]:
        return [per_point(backend, value, dtype, 1) for value in (self.mu, self.kappa, self.weights)]

    def draw(self, stream: Stream, shape: Shape) -> Array:
        xp, (mu, kappa, weights), choice = stream.xp, self._on(stream.backend, stream.dtype), stream.uniform(shape)
        centre, spread = mu[..., 0] + 0 * choice, kappa[..., 0] + 0 * choice
        for k in range(1, mu.shape[-1]):
            later = choice >= xp.sum(weights[..., :k], axis=-1)
            centre, spread = xp.where(later, mu[..., k], centre), xp.where(later, kappa[..., k], spread)
        return wrap(stream.backend, centre + von_mises_angles(stream, shape, spread))

    def _derivatives(self, backend: Backend, x: Array) -> tuple[Array, Array, list[Array]]:
        logs, slope, scores = _shares(backend, x, *self._on(backend, x.dtype))
        return logs, slope, list(backend.xp.unstack(backend.xp.concat(scores, axis=-1), axis=-1))[:-1]

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        xp, count, n = backend.xp, cls._count, x.shape[-1]

        def parted(place: Array) -> tuple[Array, Array, Array]:
            mu, kappa, odds = (place[..., k * count : (k + 1) * count] for k in range(3))
            return mu, xp.exp(kappa), xp.exp(odds) / xp.sum(xp.exp(odds), axis=-1, keepdims=True)

        def objective(place: Array) -> tuple[Array, Array]:
            logs, _, scores = _shares(backend, x, *parted(place[..., None, :]))
            allowed = xp.max(place[..., count : 2 * count], axis=-1) < math.log(_LARGEST_KAPPA)
            gradient = xp.concat([xp.mean(score, axis=-2) for score in scores], axis=-1)
            return xp.where(allowed, xp.mean(logs, axis=-1), -xp.inf), gradient

        # Each start cuts the sorted angles into equal runs, beginning at another place.
        back = mean_and_length(backend, x)[0][..., None] + math.pi
        ordered, size = backend.sort(wrap(backend, x - back)) + back, max(1, n // count)
        places = (np.arange(_STARTS)[:, None] * size // _STARTS + np.arange(count * size)) % n
        runs = xp.stack([backend.gather(ordered, backend.constant(row, backend.index_dtype)) for row in places])
        mu, length = mean_and_length(backend, xp.reshape(runs, (*runs.shape[:-1], count, size)))
        kappa = backend.clip(rough_kappa(length) / 2, 0.1, _LARGEST_KAPPA / 2)
        start = xp.concat([mu, xp.log(kappa), xp.zeros_like(mu)], axis=-1)
        scales = xp.concat([1 / xp.sqrt(1 + kappa), xp.ones_like(mu), xp.ones_like(mu)], axis=-1)
        mu, kappa, weights = parted(best_of(backend, *maximised(backend, objective, start, scales)))
        order = backend.argsort(-weights)
        mu, kappa, weights = (xp.take_along_axis(each, order, axis=-1) for each in (mu, kappa, weights))
        return cls._unchecked(mu=wrap(backend, mu), kappa=kappa, weights=weights)

    @classmethod
    def fit(cls, x: Any, *, nan_policy: str = "raise", normalize: bool = False) -> Self:
        """The maximum likelihood estimate. Where the data do not support so many components, all are one law."""
        single, data = VonMises.fit(x, nan_policy=nan_policy), checked(x, cls.space, nan_policy)
        backend, xp = data.backend, data.backend.xp
        with backend.computing():
            fitted = fitted_without_checks(cls, backend, xp.reshape(data.x, (*data.batch_shape, -1)))
            if bool(xp.any(lost := xp.isnan(fitted.kappa))):
                warn(
                    f"The data do not support {cls._count} components: every search lets one close in on a few points. "
                    "All are set to the fit of VonMises. Use that, or fewer components."
                )
            mu, kappa = (backend.asarray(each, data.x.dtype)[..., None] for each in (single.mu, single.kappa))
            own = {"mu": mu, "kappa": kappa, "weights": 1 / cls._count}
            return cls._unchecked(**{name: xp.where(lost, each, getattr(fitted, name)) for name, each in own.items()})

    def concentration(self, backend: Backend, x: Array) -> Array:
        return backend.xp.max(self.kappa, axis=-1)


@functools.cache
def _family(count: int) -> type[VonMisesMixture]:
    name = f"VonMisesMixtureOf{count}"
    return VonMisesMixture if count == 2 else type(name, (VonMisesMixture,), {"_count": count, "__module__": __name__})


def __getattr__(name: str) -> Any:
    """So that pickle finds those families by name."""
    if (count := name.removeprefix("VonMisesMixtureOf")).isdigit():
        return _family(int(count))
    raise AttributeError(name)
