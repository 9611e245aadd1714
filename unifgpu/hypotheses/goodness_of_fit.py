"""Does this sample come from that family? The weighted Sobolev tests of Jupp (2005)."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

from ..backends import Array, Backend, BackendLike, Stream, on_own_device
from ..calibration.result import Result
from ..distributions.base import Family, draw_from, fitted_without_checks
from ..messages import quoted
from ..names import unknown
from ..numerics.arrays import as_floats, moved
from ..numerics.origin import Origin
from ..spaces import Space
from ..spaces.checks import checked
from ..spaces.zonal import ZonalSpace
from ..statistics import Battery, Statistic, battery_for
from ..statistics.sample import Sample
from ..statistics.sobolev import SobolevKernel
from .base import Hypothesis
from .runner import only_result, run_tests, single

# Each point weighs f^(−exponent).
WEIGHTINGS = {"inverse": 1.0, "root": 0.5, "none": 0.0}

# How many draws from the fitted law, per observation, stand for an expectation that is not known to be 0.
_DRAWS_PER_POINT = 4


@dataclass(frozen=True)
class GoodnessOfFit(Hypothesis):
    """Statistics are kept as logarithms, since one outlier's weight 1/f can exceed any float."""

    family: Any = None
    weighting: str = "inverse"

    @classmethod
    def of(cls, family: Any, space: Space, n: int, tests: Any, weighting: str = "inverse") -> "GoodnessOfFit":
        if weighting not in WEIGHTINGS:
            raise unknown("weighting", weighting, WEIGHTINGS)
        if not isinstance(space, ZonalSpace):
            raise ValueError("Goodness of fit needs the circle, a sphere, a projective space or SO(3).")
        if isinstance(family, Family) and family.point_shape != space.point_shape:
            raise ValueError(f"The law's points have shape {family.point_shape}, but the data's {space.point_shape}.")
        return cls(_weighted_battery(space, n, tuple(tests)), family, weighting)

    @property
    def title(self) -> str:
        return f"fit to {self.family.__name__ if self._estimates else type(self.family).__name__}"

    @property
    def traceable(self) -> bool:
        return self._estimates and issubclass(self.family, Family)

    @property
    def _estimates(self) -> bool:
        return isinstance(self.family, type)

    @property
    def _batched(self) -> bool:
        kind = self.family if self._estimates else type(self.family)
        return issubclass(kind, Family) or getattr(kind, "batched", False)

    def _law(self, backend: Backend, x: Array) -> Any:
        if not self._estimates:
            return self.family
        return fitted_without_checks(self.family, backend, x) if issubclass(self.family, Family) else self.family.fit(x)

    def depends_on(self, backend: Backend, reduced: Array) -> bool:
        return self._estimates

    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        backend, n = stream.backend, self.battery.n
        if given is None or given.shape[0] == 1:
            return draw_from(self._law(backend, None if given is None else given[0, ...]), stream, (count, n))
        if self._batched:
            return draw_from(self._law(backend, given), stream, (count, n))
        laws = (self._law(backend, sample) for sample in stream.xp.unstack(given))
        return stream.xp.stack([draw_from(law, stream.child(i), (n,)) for i, law in enumerate(laws)])

    def evaluate(self, stream: Stream, reduced: Array, origin: Origin) -> Array:
        backend, xp, n = stream.backend, stream.xp, self.battery.n
        if self._batched:
            points, log_weights = self._weighted(stream.child("integral"), reduced)
        else:
            each = [self._weighted(stream.child("integral", i), x) for i, x in enumerate(xp.unstack(reduced))]
            points, log_weights = (xp.stack(arrays) for arrays in zip(*each, strict=True))
        largest = xp.max(log_weights, axis=-1, keepdims=True)
        weights = xp.exp(log_weights - largest)
        size = points.shape[1]
        if size > n:
            weights = xp.concat([weights[:, :n], -weights[:, n:]], axis=-1)
        scaled = self.battery.evaluate(backend, points, None, origin, weights) * (size / n)
        return xp.log(backend.clip(scaled, backend.tiny(scaled.dtype), None)) + 2 * largest

    def _weighted(self, stream: Stream, x: Array) -> tuple[Array, Array]:
        """The points of one sample or of a batch, followed by any that count negatively, and their log weights."""
        backend, xp, n = stream.backend, stream.xp, self.battery.n
        law = self._law(backend, x)
        axis = x.ndim - len(self.battery.space.point_shape) - 1

        def log_weights(points: Array) -> Array:
            values = moved(as_floats(law.logpdf(points))[1], backend, x.dtype)
            if values.shape != points.shape[: axis + 1]:
                raise ValueError(f"logpdf must give one value per point, not {values.shape} for {points.shape}.")
            return -WEIGHTINGS[self.weighting] * values

        if self.weighting == "inverse":
            return x, log_weights(x)
        # E_0[√f t] = E_f[t/√f], so draws from the fitted law, weighted like the data, estimate it.
        draws = draw_from(law, stream, (*x.shape[:axis], max(_DRAWS_PER_POINT * n, 100)))
        logs = [log_weights(x), log_weights(draws) + math.log(n / draws.shape[axis])]
        return xp.concat([x, draws], axis=axis), xp.concat(logs, axis=-1)

    def reported(self, backend: Backend, values: Array) -> Array:
        return backend.xp.exp(values)


def _weighted_battery(space: ZonalSpace, n: int, tests: tuple[Any, ...]) -> Battery:
    statistics = {}
    for test in tests:
        consistent_gine = test == "gine" and space.step == 1
        ((name, plain),) = battery_for(space, n, single("gine_f" if consistent_gine else test)).statistics.items()
        if not isinstance(plain.compute, SobolevKernel) or plain.ties == "break":
            raise ValueError(
                f"Goodness of fit needs a bounded Sobolev kernel, such as gine, rayleigh or sobolev, not {name}."
            )
        statistics["gine" if consistent_gine else name] = _weighted(replace(plain.compute, diagonal=True), space)
    return Battery(space, n, statistics)


@functools.lru_cache(maxsize=256)
def _weighted(kernel: SobolevKernel, space: ZonalSpace) -> Statistic:
    if space.step == 2:
        return kernel.statistic(law=None)
    even, odd = kernel.by_parity(1), kernel.by_parity(-1)

    def compute(sample: Sample) -> Array:
        total = kernel(sample)  # It gives its shape to a part that is the constant 0.
        return sample.xp.stack([total, 0 * total + even(sample), 0 * total + odd(sample)], axis=-1)

    terms = tuple(term for term, _ in (*even.terms, *odd.terms))
    return Statistic(compute, terms=terms, degree=len(kernel.weights), parts=("symmetric", "asymmetric"))


def space_of_family(family: Any, space: Any = None) -> Any:
    needed = ("logpdf", "sample", *(["fit"] if isinstance(family, type) else []), *([] if space else ["space"]))
    if missing := [name for name in needed if not hasattr(family, name)]:
        raise TypeError(
            f"{quoted(family)} has no {' or '.join(missing)}. "
            "Pass a family such as unifgpu.distributions.VonMisesFisher."
        )
    own = getattr(family, "space", space)
    if space not in (None, own) and (own, space) != ("projective", "sphere"):
        raise ValueError(f"This family lives on {quoted(own)}, not on {quoted(space)}.")
    return space or own


@on_own_device
def goodness_of_fit(
    x: Any,
    family: Any,
    test: Any = "gine",
    *,
    weighting: str = "inverse",
    space: str | None = None,
    n_resamples: int = 999,
    rng: Any = None,
    backend: BackendLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
) -> Result:
    """Test whether `x` comes from `family`, by a parametric bootstrap that refits every replicate.

    Parameters
    ----------
    family
        A class, whose parameters are estimated, or an instance, which is a fully specified null.
        `details["fit"]` holds the law that was tested.
    test
        Any test with a bounded Sobolev kernel. "gine" is the consistent Giné kernel of the space.
    weighting
        "inverse" weights each point by 1/f, as in (3.1) of Jupp (2005). "root" is his T*_BD, with weights 1/√f.
        "none" compares the sample with the fitted law unweighted, and has far more power on concentrated data.
        The last two estimate an integral from draws of the fitted law, so their statistic depends on `rng`.
    space
        "sphere" makes a family of axes, such as `Watson`, test signed directions. `components` then splits the
        statistic into the fit of the axes ("symmetric") and the lack of antipodal symmetry ("asymmetric").

    Examples
    --------
    >>> import unifgpu as ug
    >>> from unifgpu.distributions import VonMisesFisher, Watson
    >>> x = Watson([0, 0, 1], kappa=5).sample(100, rng=0)
    >>> print(ug.goodness_of_fit(x, VonMisesFisher, rng=0).pvalue)
    0.001
    """
    data = checked(x, space_of_family(family, space), nan_policy, normalize)
    hypothesis = GoodnessOfFit.of(family, data.space, data.n, single(test), weighting)
    fit = family
    if hypothesis._estimates:
        samples = data.backend.xp.reshape(data.x, (*data.batch_shape, *data.x.shape[1:]))
        whole = hypothesis._batched or not data.batch_shape
        fit = family.fit(samples) if whole else [family.fit(sample) for sample in data.backend.xp.unstack(data.x)]
    elif isinstance(family, Family) and family.logpdf(data.x[0, 0, ...]).ndim:
        raise ValueError("A fully specified null is one law, but this one has a batch of parameters.")
    result = only_result(run_tests(hypothesis, data, n_resamples=n_resamples, rng=rng, backend=backend))
    return replace(result, details={"fit": fit, **result.details})
