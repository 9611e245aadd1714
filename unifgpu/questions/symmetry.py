"""Is this sample spherically symmetric, or elliptically so?"""

import functools
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..backends import Array, Backend, BackendLike, RngLike, Stream, mT, on_own_device
from ..calibration.result import Result
from ..engine.answer import answer
from ..engine.job import Job, NullLike, TestLike
from ..engine.nulls import Bootstrap, Null, OfRanks, Rearranged, Shape
from ..engine.problem import Problem
from ..engine.question import Question
from ..messages import Unnamed, argument, quoted
from ..numerics.arrays import as_floats, on_host, power_of_two_near, rows_at
from ..numerics.linalg import identity, squared_norms
from ..numerics.pairs.angles import Duplicates
from ..numerics.ranks import mid_ranks, plain_ranks, quantile_places
from ..numerics.robust import centre_and_shape
from ..recordings.doubts import warn_of_evenness, warn_of_grid
from ..recordings.grid import Lattice
from ..recordings.recording import Recording
from ..spaces import Coordinates, KnownSpace
from ..spaces.checks import Data, SampleLike, checked
from ..spaces.columns import of_unit_scale, refuse_constant_columns, refuse_singular, whitened
from ..spaces.sphere import sphere_to_cube
from ..spaces.zonal import uniform_vectors
from ..statistics import Battery, battery_for

_ITERATIONS = 20

_DEFAULT = Unnamed("s")


def _polar(backend: Backend, x: Array, duplicates: Duplicates) -> Array:
    """The angles, mapped to a cube, and the rank of the radius."""
    rank = plain_ranks if duplicates is Duplicates.NONE else mid_ranks
    return backend.xp.concat(
        [sphere_to_cube(backend, x), rank(backend, squared_norms(backend, x)[..., 0])[..., None]], axis=-1
    )


def _polar_with_ties(backend: Backend, x: Array, _: Any = None) -> Array:
    return _polar(backend, x, Duplicates.POSSIBLE)


def _new_angles(stream: Stream, shape: Shape, polar: Array | None, dim: int) -> Array:
    ranks = (stream.backend.arange(shape[1], stream.dtype) + 1) / (shape[1] + 1) if polar is None else polar[..., -1]
    return stream.xp.concat(
        [stream.uniform((*shape, dim - 1)), stream.xp.broadcast_to(ranks, shape)[..., None]], axis=-1
    )


class _NewDirections(Rearranged):
    def _thinned(self, backend: Backend, given: Array, n: int) -> Array:
        order = backend.argsort(squared_norms(backend, given)[..., 0])
        return rows_at(backend, given, backend.gather(order, quantile_places(backend, given.shape[1], n)))


@dataclass(frozen=True)
class Symmetry(Question):
    """Directions are uniform and independent of the radii, about a known centre or an estimated one.

    Whatever is estimated is estimated robustly, and again in every null sample, which keeps the observed radii
    and redraws the directions. Calibrating on normal samples instead rejects most heavy-tailed elliptical ones.
    """

    elliptical: bool
    center: Any

    traceable = True
    _takes = ("resolution",)

    def __post_init__(self) -> None:
        estimated = isinstance(self.center, str) and self.center == "estimate"
        point = np.full(1, np.nan) if isinstance(self.center, str) else on_host(as_floats(self.center)[1])
        if not estimated and (point.ndim > 1 or not np.isfinite(point).all()):
            raise ValueError(f'center must be "estimate", a number, or a point, not {quoted(self.center)}.')
        object.__setattr__(
            self, "center", "estimate" if estimated else tuple(point.tolist()) if point.ndim else point.item()
        )

    @property
    def _finds_centre(self) -> bool:
        return self.center == "estimate"

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        residuals = self._residuals(problem, backend, self._centred(backend, x))
        return _polar_with_ties(backend, residuals) if problem.space.is_image else residuals

    def null(self, problem: Problem) -> Null:
        dim = problem.space.cube_dim

        def turned(stream: Stream, shape: Shape, residuals: Array) -> Array:
            backend = stream.backend
            x = stream.xp.sqrt(squared_norms(backend, residuals)) * uniform_vectors(stream, shape, dim)
            return self._residuals(problem, backend, self._centred(backend, x) if self._finds_centre else x)

        if problem.recording.grid:
            return Bootstrap(functools.partial(self._turned_in_own_units, problem))
        if problem.space.is_image:  # The angles are uniform on a cube, and only the ranks of the radii matter.
            return OfRanks(functools.partial(_new_angles, dim=dim), _first_ranked=dim - 1)
        return _NewDirections(turned)

    def _turned_in_own_units(self, problem: Problem, stream: Stream, shape: Shape, x: Array) -> Array:
        """The radii are those of the points spread over their cells, since a lattice has only a few."""
        backend, xp, dim = stream.backend, stream.xp, x.shape[2]
        grid = cast(Lattice, problem.recording.grid)
        steps, (x, _) = (
            backend.constant(np.array(grid.steps), x.dtype),
            grid.spread(stream, xp.broadcast_to(x, (*shape, dim))),
        )
        residuals = self._residuals(problem, backend, self._centred(backend, x))
        # The points are an affine image of their residuals, which least squares finds.
        centred = backend.transposed(residuals - xp.mean(residuals, axis=1, keepdims=True))
        image = backend.linalg("solve", backend.matmul(centred, mT(centred)), backend.matmul(centred, x - x[:, :1, :]))
        # Rounding and spreading have each added step²/12 to a variance. The median radius gives that of the core.
        squares = squared_norms(backend, residuals)
        core = backend.sort(squares[..., 0])[:, shape[1] // 2] / (1 - 2 / (9 * dim)) ** 3
        added = xp.sum(xp.square(steps[:, None] * backend.linalg("inv", image)), axis=(1, 2)) / 6
        radii = xp.sqrt(squares * backend.clip(1 - added / core, 0.25, None)[:, None, None])
        return x + backend.matmul(radii * uniform_vectors(stream, shape, dim) - residuals, image)

    def _battery(self, space: KnownSpace, n: int, tests: Any) -> Battery:
        dim, name = space.cube_dim, self._title(space).replace(" ", "_")
        if dim < 2:
            raise ValueError("Symmetry tests need at least 2 columns.")
        if isinstance(self.center, tuple) and len(self.center) != dim:
            raise ValueError(
                f'center must be "estimate", a number, or a point of {dim} coordinates, not {quoted(self.center)}.'
            )
        polar = Coordinates(dim, name, (dim - 1,), None, (*(f"angle {j}" for j in range(dim - 1)), "radius"))
        battery = battery_for(polar, n, tests)
        image = _polar if self.elliptical or self._finds_centre else _polar_with_ties if battery.needs_points else None
        return Battery(replace(polar, image=image), n, battery.statistics)

    def _check(self, problem: Problem, data: Data) -> None:
        backend, centred = data.backend, self._centred(data.backend, data.x)
        if self.elliptical or self._finds_centre:
            refuse_constant_columns(data)
        if self.elliptical:
            refuse_singular(data, centred, spare_points=2)
        if problem.recording.grid:  # Rounding puts points at the centre, in replicates too.
            return
        residuals = problem.prepared(backend, data.x) if self._finds_centre else centred
        fault = "is at the centre, where it has no direction. Drop it, or give another "
        data.refuse(
            ~backend.xp.any(backend.xp.abs(residuals) > 0, axis=-1),
            fault,
            argument("center"),
            ". If the data were rounded, pass ",
            argument("resolution"),
            ".",
        )

    def _doubt_rounding(self, problem: Problem, data: Data) -> None:
        warn_of_grid(data, 2, 15.0)

    def _doubt_evenness(self, data: Data) -> None:
        if not self._finds_centre or not self.elliptical:
            rows = self._centred(data.backend, data.x)[0, ...]
            warn_of_evenness(data.backend, rows, mean=not self._finds_centre, scatter=not self.elliptical)

    def _title(self, space: KnownSpace) -> str:
        return "elliptical symmetry" if self.elliptical else "spherical symmetry"

    def _centred(self, backend: Backend, x: Array) -> Array:
        if self._finds_centre:
            return x - backend.xp.mean(x, axis=1, keepdims=True)
        return x - backend.constant(np.array(self.center), x.dtype)

    def _residuals(self, problem: Problem, backend: Backend, centred: Array) -> Array:
        """The points about their centre, sphered if the shape is free; of order 1 unless a test needs their scale."""
        xp, move_centre = backend.xp, self._finds_centre
        if self.elliptical:
            start = identity(backend, centred.shape[-1], centred.dtype)
            residuals, shape = centre_and_shape(
                backend, of_unit_scale(backend, centred), move_centre=move_centre, shape=start, iterations=_ITERATIONS
            )
            return whitened(backend, residuals, shape)
        # A power of two keeps equal radii equal.
        unit = power_of_two_near(backend, xp.mean(xp.abs(centred), axis=(1, 2), keepdims=True))
        scaled = centred / unit
        if move_centre:
            scaled = centre_and_shape(backend, scaled, move_centre=True, shape=None, iterations=_ITERATIONS)[0]
        return scaled * unit if problem.battery.needs_points else scaled


@on_own_device
def spherical_symmetry_test(
    x: SampleLike,
    test: TestLike = "s",
    *,
    center: ArrayLike = 0,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    null: NullLike = None,
    nan_policy: str = "raise",
    resolution: ArrayLike | None = None,
) -> Result:
    """Test whether a sample is isotropic.

    Parameters
    ----------
    x
        Rows of numbers, (..., n, d).
    test
        "s", "m" or "banerjee_ghosh". In `components`, columns 0 to d − 2 are the polar angles and d − 1 is the radius.
        A function of your own is given those columns: the angles mapped to a cube, and the rank of the radius.
    center
        A point, or "estimate" for the spatial median.
    resolution
        As in `normality_test`.
    method, n_resamples, rng, backend, null, nan_policy
        As in `uniformity_test`.

    Returns
    -------
    Result
        The `statistic` and `pvalue` of each sample, with `components` and `details`.

    Examples
    --------
    >>> import unifgpu as ug
    >>> x = ug.distributions.Normal(covariance=[[1, 0.9], [0.9, 1]]).sample(200, rng=0)
    >>> print(ug.spherical_symmetry_test(x, n_resamples=999, rng=0).pvalue <= 0.01)
    True
    """
    data = checked(x, "euclidean", nan_policy)
    job = Job.of(data, method, n_resamples, rng, backend, null)
    return answer(Symmetry(False, center), data, test, job, Recording.of(data, resolution=resolution))


@on_own_device
def elliptical_symmetry_test(
    x: SampleLike,
    test: TestLike = _DEFAULT,
    *,
    center: ArrayLike = "estimate",
    method: str = "auto",
    n_resamples: int = 9999,
    rng: RngLike = None,
    backend: BackendLike = None,
    nan_policy: str = "raise",
    resolution: ArrayLike | None = None,
) -> Result:
    """Test whether some linear map makes a sample isotropic. It needs no moments.

    The shape is Tyler's, and the bootstrap keeps the observed radii, so the size is close to nominal but not exact.

    Parameters
    ----------
    x
        Rows of numbers, (..., n, d).
    test
        "harmonics" has far more power than "s" and "m", which in turn detect every departure in the end.
    center, resolution
        As in `spherical_symmetry_test`.
    method, n_resamples, rng, backend, nan_policy
        As in `uniformity_test`.

    Returns
    -------
    Result
        The `statistic` and `pvalue` of each sample, with `components` and `details`.

    Examples
    --------
    >>> import unifgpu as ug
    >>> x = ug.distributions.IndependentColumns("exponential", dim=2).sample(200, rng=0)
    >>> print(ug.elliptical_symmetry_test(x, n_resamples=999, rng=0).pvalue <= 0.01)
    True
    """
    data = checked(x, "euclidean", nan_policy)
    recording = Recording.of(data, resolution=resolution)
    named = str(test) if test is _DEFAULT else test
    result = answer(Symmetry(True, center), data, named, Job.of(data, method, n_resamples, rng, backend), recording)
    return replace(result, details={**result.details, **_DEFAULT.advice("harmonics")}) if test is _DEFAULT else result
