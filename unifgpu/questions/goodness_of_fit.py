"""Does this sample come from that family? The weighted Sobolev tests of Jupp (2005), and others."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..backends import Array, Backend, BackendLike, RngLike, Stream, backend_of, get_backend, on_own_device
from ..calibration.result import Result
from ..distributions.base import Family, LawLike, NoConvergence, draw_from, fingerprint, fitted_without_checks
from ..distributions.gradients import gradient_of
from ..engine.job import Job, NullLike, TestLike, single
from ..engine.many import Cells, answer_all
from ..engine.nulls import Bootstrap, Fixed, Null, Shape
from ..engine.problem import Problem
from ..engine.question import Question
from ..messages import Unnamed, argument, quoted, warn
from ..names import unknown
from ..numerics.arrays import as_floats, moved, private
from ..numerics.pairs.angles import Duplicates
from ..recordings.doubts import warn_of_grid
from ..recordings.recording import Recording, repeated_points
from ..spaces import EmbeddedSpace, KnownSpace, SpaceLike, space_of_dim
from ..spaces.checks import Data, SampleLike
from ..statistics import Battery
from ..statistics.base import NotApplicable
from ..statistics.battery import listed_tests, named_tests
from ..statistics.combined import Combined
from ..statistics.fit.limit import LawOfFit
from ..statistics.fit.sample import FittedSample, Model
from ..statistics.fit.weighted import costlier, logarithms, weighted_statistic
from ..statistics.registry import FIT, catalogue
from ..statistics.user import user_statistic

# Each point weighs f^(−exponent).
WEIGHTINGS = {"inverse": 1.0, "root": 0.5, "none": 0.0}

# How many draws from the fitted law, per observation, stand for an expectation that is not known to be 0.
_DRAWS_PER_POINT = 4
# Copies of a small sample make the imputations' noise small. Each round cuts the error by step²/12 over the variance.
_POINTS_FOR_EM, _ROUNDS_OF_EM = 4000, 4
_DEFAULT = Unnamed("gine")
_NOTE = (
    'on a fit so concentrated this test sees outliers, but misses elongation, skewness and modes; "omnibus" sees all'
)


@dataclass(frozen=True)
class GoodnessOfFit(Question):
    """`family` is a class, which is fitted to every replicate too, or a fully specified law."""

    family: Any
    space: SpaceLike = ""
    weighting: str = "inverse"

    _takes = ("resolution",)

    def null(self, problem: Problem) -> Null:
        last: list[tuple[Array, Any]] = []  # Every block starts from the same data.

        def fitted(stream: Stream, x: Array) -> Any:
            if grid := problem.recording.grid:
                return self._law_before_rounding(stream.child("cells"), grid, x, len(problem.space.point_shape))
            return self._law(stream.backend, x)

        def from_fit(stream: Stream, shape: Shape, x: Array) -> Array:
            if x.shape[0] == 1 and not problem.recording.grid and stream.backend._is_readable(x):
                found = next((each for each in last if each[0] is x), None) or (x, fitted(stream, x[0, ...]))
                last[:] = [found]
                return draw_from(found[1], stream, shape)
            if x.shape[0] == 1 or self._batched:
                return draw_from(fitted(stream, x[0, ...] if x.shape[0] == 1 else x), stream, shape)
            each = ((stream.child(i), sample) for i, sample in enumerate(stream.xp.unstack(x)))
            return stream.xp.stack([draw_from(fitted(own, sample), own, shape[1:]) for own, sample in each])

        return (
            Bootstrap(from_fit)
            if self._estimates
            else Fixed(functools.partial(draw_from, self.family), _walks="points")
        )

    @property
    def traceable(self) -> bool:  # type: ignore[override]
        return self._estimates and issubclass(self.family, Family)

    @property
    def _is_built_in(self) -> bool:
        return self.family.__module__.startswith(Family.__module__.rpartition(".")[0])

    def _space_of(self, dim: Any, n: Any) -> KnownSpace:
        return space_of_dim(self.space, getattr(self.family, "point_shape", None) if dim is None else dim)

    def _model(self, space: KnownSpace) -> Model:
        kind: Any = self.family if self._estimates else type(self.family)
        # A subclass with a density of its own is a user's family.
        built_in = issubclass(kind, Family) and kind.log_density.__module__.startswith(
            Family.__module__.rpartition(".")[0]
        )
        if not isinstance(space, EmbeddedSpace) or space.group:
            raise ValueError(
                f"Goodness of fit has no method on {space.name}. For a law on the cube, use product_law_test."
            )
        return Model(space, kind._kind if built_in else None, self._estimates)

    def _battery(self, space: KnownSpace, n: int, tests: Any) -> Battery:
        if self.weighting not in WEIGHTINGS:
            raise unknown("weighting", self.weighting, WEIGHTINGS)
        model, statistics = self._model(space), dict[str, Any]()
        if isinstance(self.family, Family) and self.family.point_shape != space.point_shape:
            raise ValueError(
                f"The law's points have shape {self.family.point_shape}, but the data's {space.point_shape}."
            )
        for test in listed_tests(tests):
            if isinstance(test, str) and test.partition("(")[0].strip() in (*catalogue(FIT), "all"):
                statistics |= named_tests(model, n, test, FIT)
            elif isinstance(test, Combined):
                statistics[test.name] = test._statistic(lambda each: self._battery(space, n, [each]).statistics)
            elif callable(test):
                statistics.update([user_statistic(test, space, n)])
            else:
                statistics.update([weighted_statistic(model.space, n, test)])
        if self.weighting != "inverse":  # Each point then brings draws from the fitted law.
            more = (1 + _DRAWS_PER_POINT) ** 2
            statistics = {name: costlier(s, more) if s.reads == "fit" else s for name, s in statistics.items()}
        return Battery(space, n, statistics)

    def _check(self, problem: Problem, data: Data) -> None:
        if isinstance(self.family, Family) and self.family.logpdf(data.x[0, 0, ...]).ndim:
            raise ValueError("A fully specified null is one law, but this one has a batch of parameters.")

    def _with_laws(self, problem: Problem, x: Any) -> Battery:
        statistics, host = dict(problem.battery.statistics), get_backend("numpy")
        for name, statistic in statistics.items():
            if isinstance(statistic.law, LawOfFit):
                if (
                    self._estimates
                    and not hasattr(self.family, "_parameter_scores")
                    and not self._model(problem.space).kind
                ):
                    raise NotApplicable(
                        "The limit law needs the scores of the parameters, which only built-in families have. Use ",
                        argument("method", "monte_carlo"),
                        ".",
                    )
                laws = (
                    list(map(self.family.fit, np.array(moved(x, host, np.float64))))
                    if self._estimates
                    else [self.family]
                )
                statistics[name] = replace(statistic, law=statistic.law.given(laws, self._estimates, problem.n))
        return Battery(problem.space, problem.n, statistics)

    def _doubt_rounding(self, problem: Problem, data: Data) -> None:
        warn_of_grid(data, 4, 250.0)

    def _title(self, space: KnownSpace) -> str:
        return f"fit to {self.family.__name__ if self._estimates else type(self.family).__name__}"

    def _setting(self, space: KnownSpace) -> dict[str, Any]:
        return {**space.setting, "law": fingerprint(self.family), "weighting": self.weighting}

    def _details(self, problem: Problem, data: Data) -> dict[str, Any]:
        xp, family, x = data.backend.xp, self.family, repeated_points(data, problem.recording.counts).x
        if not self._estimates:
            return {"fit": family}
        if self._batched or not data.batch_shape:
            return {"fit": family.fit(private(xp.reshape(x, (*data.batch_shape, *x.shape[1:]))))}
        return {"fit": [family.fit(private(sample)) for sample in xp.unstack(x)]}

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
        return fitted_without_checks(self.family, backend, x) if issubclass(self.family, Family) else self._own_fit(x)

    def _laws(self, backend: Backend, x: Array) -> Any:
        each = self._estimates and not self._batched
        return [self._law(backend, one) for one in backend.xp.unstack(x)] if each else self._law(backend, x)

    def _own_fit(self, x: Array) -> Any:
        try:
            return self.family.fit(private(x))
        except NoConvergence:
            return _Failed()

    def _law_before_rounding(self, stream: Stream, grid: Any, x: Array, axes: int) -> Any:
        """By stochastic EM. A plain fit takes in the rounding's spread, which the replicates would then get twice."""
        backend, xp, axis = stream.backend, stream.xp, x.ndim - axes - 1
        cells = xp.concat([x] * max(1, min(16, _POINTS_FOR_EM // math.prod(x.shape[: axis + 1]))), axis=axis)
        points, area = grid.spread(stream, cells)
        law = self._law(backend, x)
        for _ in range(_ROUNDS_OF_EM):
            # Metropolis steps move each point within its cell, toward the law that was last fitted.
            level = _log_density(law, backend, points) + area
            for _ in range(3):
                proposed, new_area = grid.spread(stream, cells)
                new_level = _log_density(law, backend, proposed) + new_area
                moves = new_level - level > -stream.exponential(level.shape)
                points = xp.where(xp.reshape(moves, (*moves.shape, *[1] * axes)), proposed, points)
                level, area = xp.where(moves, new_level, level), xp.where(moves, new_area + 0 * level, area)
            law = self._law(backend, points)
        return law

    def _reduce(
        self, problem: Problem, battery: Battery, stream: Stream, x: Any, duplicates: Duplicates, weights: Array | None
    ) -> Array:
        backend, xp, model = stream.backend, stream.xp, self._model(problem.space)
        (weighted, others), parts = battery.split(lambda statistic: statistic.reads == "fit"), []
        if weighted.statistics:
            if self._batched:
                points, log_weights = self._weighted(stream.child("integral"), x, 1)
            else:
                each = [self._weighted(stream.child("integral", i), one, 0) for i, one in enumerate(xp.unstack(x))]
                points, log_weights = (xp.stack(arrays) for arrays in zip(*each, strict=True))
            parts.append((weighted, logarithms(backend, weighted, points, log_weights, duplicates)))
        if others.statistics:
            gradient = None if model.kind else functools.partial(self._own_gradient, backend, model)
            sample = FittedSample(backend, model.space, x, functools.partial(self._laws, backend), gradient)
            parts.append((others, others.columns_of(sample, others.noise(stream, x.shape[0]))))
        return battery.joined(backend, parts)

    def _own_gradient(self, backend: Backend, model: Model, x: Array) -> Array:
        each = [x] if self._batched else backend.xp.unstack(x)
        gradients = [gradient_of(self._law(backend, sample), backend, model.space, sample) for sample in each]
        return gradients[0] if self._batched else backend.xp.stack(gradients)

    def _weighted(self, stream: Stream, x: Array, axis: int) -> tuple[Array, Array]:
        """The points along `axis`, followed by any that count negatively, and their log weights."""
        backend, xp, n = stream.backend, stream.xp, x.shape[axis]
        law = self._law(backend, x)

        def log_weights(points: Array) -> Array:
            values = _log_density(law, backend, points)
            if values.shape != points.shape[: axis + 1]:
                raise ValueError(f"logpdf must give one value per point, not {values.shape} for {points.shape}.")
            return -WEIGHTINGS[self.weighting] * values

        if self.weighting == "inverse":
            return x, log_weights(x)
        # E_0[√f t] = E_f[t/√f], so draws from the fitted law, weighted like the data, estimate it.
        draws = draw_from(law, stream, (*x.shape[:axis], max(_DRAWS_PER_POINT * n, 100)))
        logs = [log_weights(x), log_weights(draws) + math.log(n / draws.shape[axis])]
        return xp.concat([x, draws], axis=axis), xp.concat(logs, axis=-1)


class _Failed:
    """The fit of a replicate that did not converge. Its statistic is NaN, and is counted."""

    def logpdf(self, x: Any) -> Any:
        return backend_of(x).xp.sum(self.score(x), axis=tuple(range(1, x.ndim)))

    def score(self, x: Any) -> Any:
        return x * math.nan

    def sample(self, shape: Any, rng: Any) -> Any:
        raise NoConvergence("The fit of a sample does not converge, so nothing can be drawn from it. Use more points.")


def _log_density(law: Any, backend: Backend, x: Array) -> Array:
    return moved(as_floats(law.logpdf(private(x)))[1], backend, x.dtype)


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
    x: SampleLike,
    family: LawLike,
    test: TestLike = _DEFAULT,
    *,
    weighting: str = "inverse",
    space: str | None = None,
    method: str = "monte_carlo",
    n_resamples: int = 999,
    rng: RngLike = None,
    backend: BackendLike = None,
    null: NullLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
    resolution: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    by: ArrayLike | None = None,
    adjust: str | None = None,
) -> Result:
    """Test whether `x` comes from `family`, by a parametric bootstrap that refits every replicate.

    Parameters
    ----------
    x
        A sample or a batch on the family's space.
    family
        A class, whose parameters are estimated, or an instance, which is a fully specified null.
        `details["fit"]` holds the law that was tested.
    test
        "omnibus" is the one to use: its `components` say whether the shape, the modes or the tails do not fit.
        "score", "beran" and "boulerice_ducharme" also have χ² laws, for `method="asymptotic"`. Any test with a bounded
        Sobolev kernel is weighted as in Jupp (2005); "gine" is the consistent Giné kernel of the space. A function
        of your own gets the samples, and the laws that were fitted to them if it has an argument `fit`.
    weighting
        For Sobolev tests. "inverse" weights each point by 1/f, as in his (3.1). "root" is his T*_BD, with 1/√f.
        "none" compares the sample with the fitted law unweighted, and has far more power on concentrated data.
        The last two estimate an integral from draws of the fitted law, so their statistic depends on `rng`.
    space
        "sphere" makes a family of axes, such as `Watson`, test signed directions. `components` then splits the
        statistic into the fit of the axes ("symmetric") and the lack of antipodal symmetry ("asymmetric").
    null
        For a fully specified law, a result of `null_distribution`.
    resolution, counts
        As in `uniformity_test`. Every replicate is rounded before it is fitted.
    method, n_resamples, rng, backend, nan_policy, normalize, by, adjust
        As in `uniformity_test`.

    Returns
    -------
    Result
        The `statistic` and `pvalue` of each sample, with `components` and `details`.

    Examples
    --------
    >>> import unifgpu as ug
    >>> from unifgpu.distributions import VonMisesFisher, Watson
    >>> x = Watson([0, 0, 1], kappa=5).sample(100, rng=0)
    >>> print(ug.goodness_of_fit(x, VonMisesFisher, "omnibus", rng=0).pvalue)
    0.001
    """
    question = GoodnessOfFit(family, space_of_family(family, space), weighting)
    data, cells = Cells(by, adjust).read(question, x, nan_policy, normalize)
    recording_of = functools.partial(Recording.of, resolution=resolution, counts=counts)
    (chosen,) = question._battery(data.space, recording_of(data).total(data.n), single(test)).statistics.values()
    if chosen.reads != "fit" and weighting != "inverse":
        raise NotApplicable(
            argument("weighting"), f" is for the Sobolev tests, such as gine, not for {quoted(test)}. Drop it."
        )
    job = Job.of(data, method, n_resamples, rng, backend, null)
    result = answer_all(question, data, str(test) if test is _DEFAULT else test, job, cells, recording_of, backend)
    result = replace(result, details={**result.details, **_DEFAULT.advice("omnibus")}) if test is _DEFAULT else result
    weighs_tails = str(test).startswith("boulerice") or (chosen.reads == "fit" and weighting != "none")
    if not (
        weighs_tails and not (data.batch_shape or cells) and _is_concentrated(result.details["fit"], data.x[0, ...])
    ):
        return result
    if method == "asymptotic":
        warn(
            "The χ² law of this test needs a dispersed fit. Use ",
            argument("method", "monte_carlo"),
            ', or the test "omnibus".',
        )
    return replace(result, details={**result.details, "note": _NOTE})


def _is_concentrated(law: Any, x: Array) -> bool:
    """Whether the mean log density is above that of a Fisher law with κ of about 2."""
    backend, logs = as_floats(law.logpdf(private(x)))
    return float(backend.xp.mean(logs)) > 0.5
