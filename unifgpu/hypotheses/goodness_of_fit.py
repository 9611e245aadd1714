"""Does this sample come from that family? The weighted Sobolev tests of Jupp (2005), and others."""

import functools
import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

from ..backends import Array, Backend, BackendLike, Stream, on_own_device
from ..calibration.result import Result
from ..distributions.base import Family, draw_from, fitted_without_checks
from ..messages import quoted, warn
from ..names import unknown
from ..numerics.arrays import as_floats, moved
from ..numerics.pairs.angles import Duplicates
from ..spaces import Space
from ..spaces.checks import checked
from ..spaces.zonal import ZonalSpace
from ..statistics import Battery, Statistic, battery_for
from ..statistics.fit.sample import FIT, FittedSample, Model
from ..statistics.registry import build, catalogue
from ..statistics.sample import Sample
from ..statistics.sobolev.kernel import SobolevKernel
from .base import Hypothesis
from .own_scores import gradient_of
from .runner import only_result, run_tests, single

# Each point weighs f^(−exponent).
WEIGHTINGS = {"inverse": 1.0, "root": 0.5, "none": 0.0}

# How many draws from the fitted law, per observation, stand for an expectation that is not known to be 0.
_DRAWS_PER_POINT = 4
_NOTE = (
    'on a fit so concentrated this test sees outliers, but misses elongation, skewness and modes; "omnibus" sees all'
)


@dataclass(frozen=True)
class GoodnessOfFit(Hypothesis):
    """Weighted statistics are kept as logarithms, since one outlier's weight 1/f can exceed any float."""

    model: Model
    family: Any
    weighting: str

    @classmethod
    def of(cls, family: Any, space: Space, n: int, tests: Any, weighting: str = "inverse") -> "GoodnessOfFit":
        if weighting not in WEIGHTINGS:
            raise unknown("weighting", weighting, WEIGHTINGS)
        if not isinstance(space, ZonalSpace):
            raise ValueError("Goodness of fit needs the circle, a sphere, a projective space or SO(3).")
        if isinstance(family, Family) and family.point_shape != space.point_shape:
            raise ValueError(f"The law's points have shape {family.point_shape}, but the data's {space.point_shape}.")
        kind: Any = family if isinstance(family, type) else type(family)
        # A subclass with a density of its own is a user's family.
        built_in = issubclass(kind, Family) and kind.log_density.__module__.startswith(
            Family.__module__.rpartition(".")[0]
        )
        model = Model(space, kind._kind if built_in else None, isinstance(family, type))
        statistics = dict(
            _of_fit(model, n, test) if _is_of_fit(test) else _of_weights(space, n, test) for test in tests
        )
        return cls(Battery(space, n, statistics), model, family, weighting)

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

    def evaluate(self, stream: Stream, reduced: Array, duplicates: Duplicates) -> Array:
        backend, names = stream.backend, self.battery.statistics
        of_fit, weighted = (
            self.battery.only(filter(_is_of_fit, names)),
            self.battery.only(itertools.filterfalse(_is_of_fit, names)),
        )
        parts = [(weighted, self._logarithms(weighted, stream, reduced, duplicates))] if weighted.statistics else []
        if of_fit.statistics:
            gradient = None if self.model.kind else functools.partial(self._own_gradient, backend)
            sample = FittedSample(
                backend, self.model.space, reduced, lambda x: self._law(backend, x)._on_vectors(), gradient
            )
            parts.append((of_fit, of_fit.columns_of(sample, {})))
        return self.battery.joined(backend, parts)

    def _own_gradient(self, backend: Backend, x: Array) -> Array:
        each = [x] if self._batched else backend.xp.unstack(x)
        gradients = [gradient_of(self._law(backend, sample), backend, self.model.space, sample) for sample in each]
        return gradients[0] if self._batched else backend.xp.stack(gradients)

    def _logarithms(self, battery: Battery, stream: Stream, reduced: Array, duplicates: Duplicates) -> Array:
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
        scaled = battery.evaluate(backend, points, None, duplicates, weights) * (size / n)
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

    def reported(self, name: str, backend: Backend, values: Array) -> Array:
        return values if _is_of_fit(name) else backend.xp.exp(values)


def _is_of_fit(test: Any) -> bool:
    return isinstance(test, str) and test.partition("(")[0].strip() in catalogue(FIT)


@functools.lru_cache(maxsize=256)
def _of_fit(model: Model, n: int, test: str) -> tuple[str, Statistic]:
    return test, build(test, model, n, FIT)


def _of_weights(space: ZonalSpace, n: int, test: Any) -> tuple[str, Statistic]:
    consistent_gine = test == "gine" and space.step == 1
    ((name, plain),) = battery_for(space, n, single("gine_f" if consistent_gine else test)).statistics.items()
    if not isinstance(plain.compute, SobolevKernel) or plain.ties == "break":
        raise ValueError(
            f"Goodness of fit takes {', '.join(catalogue(FIT))}, or a bounded Sobolev kernel such as gine, not {name}."
        )
    name = f"{name} kernel" if _is_of_fit(name) else name  # A user's may be called "score".
    return "gine" if consistent_gine else name, _weighted(replace(plain.compute, diagonal=True), space)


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
    method: str = "monte_carlo",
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
        "omnibus" is the one to use: its `components` say whether the shape, the modes or the tails do not fit.
        "score", "beran" and "boulerice_ducharme" also have χ² laws, for `method="asymptotic"`. Any test with a bounded
        Sobolev kernel is weighted as in Jupp (2005); "gine" is the consistent Giné kernel of the space.
    weighting
        For Sobolev tests. "inverse" weights each point by 1/f, as in his (3.1). "root" is his T*_BD, with 1/√f.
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
    >>> print(ug.goodness_of_fit(x, VonMisesFisher, "omnibus", rng=0).pvalue)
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
    if _is_of_fit(test) and weighting != "inverse":
        raise ValueError(f"weighting= is for the Sobolev tests, such as gine, not for {quoted(test)}. Drop it.")
    result = only_result(run_tests(hypothesis, data, method=method, n_resamples=n_resamples, rng=rng, backend=backend))
    details = {"fit": fit, **result.details}
    weighs_tails = str(test).startswith("boulerice") or not (_is_of_fit(test) or weighting == "none")
    if weighs_tails and not data.batch_shape and _is_concentrated(fit, data.x[0, ...]):
        details["note"] = _NOTE
        if method == "asymptotic":
            warn('The χ² law of this test needs a dispersed fit. Use method="monte_carlo", or the test "omnibus".')
    return replace(result, details=details)


def _is_concentrated(law: Any, x: Array) -> bool:
    """Whether the mean log density is above that of a Fisher law with κ of about 2."""
    backend, logs = as_floats(law.logpdf(x))
    return float(backend.xp.mean(logs)) > 0.5
