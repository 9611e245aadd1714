"""Is this sample spherically symmetric, or elliptically so?"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends import Array, Backend, BackendLike, Stream, on_own_device
from ..calibration.result import Result, on_host
from ..messages import quoted
from ..numerics.arrays import as_floats
from ..numerics.linalg import identity, squared_norms
from ..numerics.pairs.angles import Duplicates
from ..numerics.ranks import has_ties, mid_ranks, plain_ranks, quantile_places
from ..numerics.robust import centre_and_shape
from ..spaces import Coordinates
from ..spaces.checks import Data
from ..spaces.sphere import sphere_to_cube
from ..spaces.zonal import uniform_vectors
from ..statistics import Battery, battery_for
from .base import Hypothesis
from .columns import checked_columns, of_unit_scale, refuse_constant_columns, refuse_singular, whitened
from .runner import only_result, run_tests, single

_ITERATIONS = 20


@dataclass(frozen=True)
class Symmetry(Hypothesis):
    """Directions are uniform and independent of the radii, about `centre` or else an estimated one.

    Whatever is estimated is estimated robustly, and again in every null sample, which keeps the observed radii
    and redraws the directions. Calibrating on normal samples instead rejects most heavy-tailed elliptical ones.
    """

    centre: tuple[float, ...] | None = None

    @classmethod
    def of(cls, name: str, dim: int, n: int, tests: Any, center: Any) -> "Symmetry":
        if dim < 2:
            raise ValueError("Symmetry tests need at least 2 columns.")
        return cls(battery_for(Coordinates(dim, name, (dim - 1,)), n, tests), _centre(center, dim))

    @property
    def _elliptical(self) -> bool:
        return self.battery.space.name == "elliptical_symmetry"

    @property
    def _estimates(self) -> bool:
        return self._elliptical or self.centre is None

    def column_names(self, data: Data) -> tuple[str, ...]:
        return (*(f"angle {j}" for j in range(data.x.shape[-1] - 1)), "radius")

    def prepare(self, data: Data) -> Array:
        backend, xp = data.backend, data.backend.xp
        if self._estimates:
            refuse_constant_columns(data)
        if self._elliptical:
            refuse_singular(data, self._centred(backend, data.x), spare_points=2)
        at_centre = "is at the centre, where it has no direction. Drop it, or give another center=."
        if self.centre is not None:
            data.refuse(xp.all(self._centred(backend, data.x) == 0, axis=-1), at_centre)
        residuals = super().prepare(data)
        data.refuse(~(squared_norms(backend, residuals)[..., 0] > 0), at_centre)
        return residuals

    def _centred(self, backend: Backend, x: Array) -> Array:
        if self.centre is None:
            return x - backend.xp.mean(x, axis=1, keepdims=True)
        return x - backend.constant(np.array(self.centre), x.dtype)

    def reduce(self, backend: Backend, x: Array) -> Array:
        return self._residuals(backend, self._centred(backend, x))

    def evaluate(self, stream: Stream, reduced: Array, duplicates: Duplicates) -> Array:
        backend, (of_cube, of_points) = stream.backend, self.battery.split(lambda statistic: statistic.of_cube)
        parts = [(of_points, of_points.evaluate(backend, reduced, stream, duplicates))] if of_points.statistics else []
        if of_cube.statistics:
            rank = plain_ranks if self._estimates and duplicates is not Duplicates.POSSIBLE else mid_ranks
            ranks = rank(backend, squared_norms(backend, reduced)[..., 0])
            parts.append((of_cube, _of_cube(of_cube, stream, sphere_to_cube(backend, reduced), ranks)))
        return self.battery.joined(backend, parts)

    def depends_on(self, backend: Backend, reduced: Array) -> bool:
        return (
            self._estimates or self.battery.needs_points or has_ties(backend, squared_norms(backend, reduced)[..., 0])
        )

    def thinned(self, backend: Backend, reduced: Array) -> Array:
        order = backend.argsort(squared_norms(backend, reduced)[..., 0])
        kept = backend.gather(order, quantile_places(backend, reduced.shape[1], self.battery.n))[..., None]
        return backend.xp.take_along_axis(
            reduced, backend.xp.broadcast_to(kept, (*kept.shape[:2], reduced.shape[2])), axis=1
        )

    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        backend, (dim,) = stream.backend, self.battery.space.point_shape
        x = stream.xp.sqrt(squared_norms(backend, given)) * uniform_vectors(stream, (count, self.battery.n), dim)
        # These draws lie about the origin, not about a known centre.
        return self.reduce(backend, x) if self.centre is None else self._residuals(backend, x)

    def replicate(self, stream: Stream, count: int, given: Array | None = None) -> Array:
        if self._estimates or self.battery.needs_points:
            return super().replicate(stream, count, given)
        # About a known centre the angles are uniform on a cube, and only the ranks of the radii matter.
        backend, n, (dim,) = stream.backend, self.battery.n, self.battery.space.point_shape
        if given is None:
            ranks = (backend.arange(n, stream.dtype) + 1) / (n + 1)
        else:
            ranks = mid_ranks(backend, squared_norms(backend, given)[..., 0])
        return _of_cube(self.battery, stream, stream.uniform((count, n, dim - 1)), ranks)

    def _residuals(self, backend: Backend, centred: Array) -> Array:
        """The points about their centre, sphered if the shape is free; of order 1 unless a test needs their scale."""
        xp, move_centre = backend.xp, self.centre is None
        if self._elliptical:
            start = identity(backend, centred.shape[-1], centred.dtype)
            residuals, shape = centre_and_shape(
                backend, of_unit_scale(backend, centred), move_centre=move_centre, shape=start, iterations=_ITERATIONS
            )
            return whitened(backend, residuals, shape)
        # A power of two keeps equal radii equal.
        unit = 2 ** xp.round(xp.log2(xp.mean(xp.abs(centred), axis=(1, 2), keepdims=True)))
        scaled = centred / unit
        if move_centre:
            scaled = centre_and_shape(backend, scaled, move_centre=True, shape=None, iterations=_ITERATIONS)[0]
        return scaled * unit if self.battery.needs_points else scaled


def _of_cube(battery: Battery, stream: Stream, angles: Array, ranks: Array) -> Array:
    ranks = stream.xp.broadcast_to(ranks, angles.shape[:2])[..., None]
    return battery.evaluate(stream.backend, stream.xp.concat([angles, ranks], axis=-1), stream, Duplicates.NONE)


def _centre(center: Any, dim: int) -> tuple[float, ...] | None:
    if isinstance(center, str) and center == "estimate":
        return None
    point = np.full(2 * dim, np.nan) if isinstance(center, str) else on_host(as_floats(center)[1])
    if point.shape not in ((), (dim,)) or not np.isfinite(point).all():
        raise ValueError(f'center must be "estimate", a number, or a point of {dim} coordinates, not {quoted(center)}.')
    return tuple(np.broadcast_to(point, (dim,)).tolist())


@on_own_device
def spherical_symmetry_test(
    x: Any,
    test: Any = "s",
    *,
    center: Any = 0,
    method: str = "auto",
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    null: Any = None,
    nan_policy: str = "raise",
) -> Result:
    """Test whether `x` (..., n, d) is isotropic about `center`: a point, or "estimate" for the spatial median.

    In `components`, columns 0 to d − 2 are the polar angles and d − 1 is the radius. Other arguments are as in
    `uniformity_test`.

    >>> import unifgpu as ug
    >>> x = ug.distributions.Normal(covariance=[[1, 0.9], [0.9, 1]]).sample(200, rng=0)
    >>> print(ug.spherical_symmetry_test(x, n_resamples=999, rng=0).pvalue <= 0.01)
    True
    """
    data = checked_columns(x, nan_policy)
    hypothesis = Symmetry.of("spherical_symmetry", data.x.shape[-1], data.n, single(test), center)
    return only_result(
        run_tests(hypothesis, data, method=method, n_resamples=n_resamples, rng=rng, backend=backend, null=null)
    )


@on_own_device
def elliptical_symmetry_test(
    x: Any,
    test: Any = "s",
    *,
    center: Any = "estimate",
    method: str = "auto",
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    nan_policy: str = "raise",
) -> Result:
    """Test whether some linear map makes `x` (..., n, d) isotropic about `center`. It needs no moments.

    `test="harmonics"` has far more power than "s" and "m", which in turn detect every departure in the end.
    The shape is Tyler's, and the bootstrap keeps the observed radii, so the size is close to nominal but not
    exact. Arguments are as in `spherical_symmetry_test`.

    >>> import unifgpu as ug
    >>> x = ug.distributions.IndependentColumns("exponential", dim=2).sample(200, rng=0)
    >>> print(ug.elliptical_symmetry_test(x, n_resamples=999, rng=0).pvalue <= 0.01)
    True
    """
    data = checked_columns(x, nan_policy)
    hypothesis = Symmetry.of("elliptical_symmetry", data.x.shape[-1], data.n, single(test), center)
    return only_result(run_tests(hypothesis, data, method=method, n_resamples=n_resamples, rng=rng, backend=backend))
