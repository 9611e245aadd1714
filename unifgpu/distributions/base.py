"""What all distributions share: seeds, backends, and parameters that may hold a batch."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from ..backends import (
    Array,
    Backend,
    BackendLike,
    Seed,
    Stream,
    backend_of,
    choose_backend,
    get_backend,
    on_own_device,
    requested_dtype,
    seed_of,
)
from ..messages import quoted
from ..names import whole_number
from ..numerics.arrays import as_floats, moved, private
from ..numerics.quantities import in_radians
from ..spaces import KnownSpace
from ..spaces.checks import checked

Shape = tuple[int, ...]


class NoConvergence(ValueError):
    """A fit found no maximum."""


class _Sampled(Protocol):
    def sample(self, shape: Any, rng: Any) -> Any: ...


LawLike: TypeAlias = _Sampled | type  # A law, or a family as its class.


class Distribution(ABC):
    """A law that can be sampled. A subclass writes `draw`."""

    @property
    def _is_pointwise(self) -> bool:
        """Whether each point is known to be made from its own random numbers alone."""
        return type(self).draw.__module__.startswith(__package__)

    @property
    def _cure(self) -> str:
        return "Lower the concentration."

    @abstractmethod
    def draw(self, stream: Stream, shape: Shape) -> Array:
        """Points (*shape, *point_shape) on the stream's device; the last axis of `shape` is n."""

    def sample(self, shape: int | Shape, rng: Any = None, backend: BackendLike = None, dtype: Any = None) -> Any:
        """Independent points of shape (*shape, *point_shape), such as (batch, n, d)."""
        sizes = tuple(whole_number("shape", size) for size in (shape if isinstance(shape, tuple | list) else [shape]))
        arrays = (value for value in vars(self).values() if hasattr(value, "dtype"))
        chosen = choose_backend(backend, next(arrays, None))
        with chosen.computing():
            points = draw_from(self, chosen.stream(seed_of(rng), requested_dtype(chosen, dtype)), sizes or (1,))
            if bool(chosen.xp.any(chosen.xp.isnan(points))):
                raise ValueError(f"{type(self).__name__} cannot be sampled at these parameters. {self._cure}")
        return points if sizes else points[0, ...]

    def __repr__(self) -> str:
        shown = (f"{name}={_shown(value)}" for name, value in vars(self).items() if name[0] != "_")
        return f"{type(self).__name__}({', '.join(shown)})"


def _shown(value: Any) -> str:
    if not hasattr(value, "dtype"):
        return repr(value)
    return " ".join(np.array2string(backend_of(value).to_numpy(value), separator=", ").split())


class WithDensity(Distribution):
    """One that also has `logpdf`."""

    @abstractmethod
    def log_density(self, backend: Backend, x: Array) -> Array:
        """`logpdf` of floating-point points that are on `backend`."""

    @on_own_device
    def logpdf(self, x: Any) -> Any:
        """The log density at each point: with respect to the uniform law, or in R^d to the volume."""
        backend, points = as_floats(in_radians(x) if getattr(self, "space", "") in ("circle", "torus") else x)
        expected = self.sample(1, rng=0, backend="numpy").shape[1:]
        if tuple(points.shape[points.ndim - len(expected) :]) != expected:
            raise ValueError(f"Points of this {type(self).__name__} have shape {expected}, not {tuple(points.shape)}.")
        with backend.computing():
            return self.log_density(backend, private(points))


class OnHost(WithDensity):
    """One whose density needs SciPy."""

    @abstractmethod
    def _on_host(self, x: np.ndarray) -> np.ndarray: ...

    def log_density(self, backend: Backend, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return backend.asarray(self._on_host(backend.to_numpy(x).astype(float)), x.dtype)


def log_density_of(law: Any, backend: Backend, x: Array) -> Array:
    if isinstance(law, WithDensity) and type(law).logpdf in (WithDensity.logpdf, Family.logpdf):
        return law.log_density(backend, private(x))
    if not hasattr(law, "logpdf"):
        raise ValueError(f"{type(law).__name__} has no density.")
    return moved(as_floats(law.logpdf(private(x)))[1], backend, x.dtype)


class Family(WithDensity):
    """A parametric family on `space`. Parameters may have leading axes, one entry for each sample of a batch."""

    space: ClassVar[str]
    # Built-in families say which law they are on unit vectors. Those laws have `_gradient`, `_parameter_scores` (which
    # span the score of the parameters) and, if they are exponential, `_variance_of_log_density`.
    _kind: ClassVar[str | None] = None

    @classmethod
    @abstractmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        """`fit` without checks, so that the host never waits for the device."""

    @abstractmethod
    def concentration(self, backend: Backend, x: Array) -> Array:
        """A measure of concentration, for each parameter or sample, that diverges when a fit does."""

    @classmethod
    @on_own_device
    def fit(cls, x: Any, *, nan_policy: str = "raise", normalize: bool = False) -> Self:
        """The maximum likelihood estimate from a sample, or from each sample of a batch."""
        data = checked(x, cls.space, nan_policy, normalize)
        backend = data.backend
        points = backend.xp.reshape(data.x, (*data.batch_shape, *data.x.shape[1:]))
        with backend.computing():
            fitted = fitted_without_checks(cls, backend, points)
            if not bool(backend.xp.all(fitted.concentration(backend, points) < 0.03 / backend.eps(points.dtype))):
                raise NoConvergence(
                    f"The fit of {cls.__name__} does not converge: the points are too few, identical, or mostly in "
                    "a lower-dimensional subspace. Add distinct points, use float64, or choose a simpler family."
                )
        return fitted

    @on_own_device
    def logpdf(self, x: Any) -> Any:
        """The log density at each point, with respect to the uniform law."""
        backend, points = as_floats(in_radians(x) if self.space in ("circle", "torus") else x)
        expected = self.point_shape
        if tuple(points.shape[points.ndim - len(expected) :]) != expected:
            raise ValueError(f"Points of this {type(self).__name__} have shape {expected}, not {tuple(points.shape)}.")
        with backend.computing():
            return backend.call(_log_density, type(self), _arrays(self, backend), points)

    @property
    @abstractmethod
    def point_shape(self) -> Shape: ...

    def _on_vectors(self) -> Any:
        return self

    @classmethod
    def _unchecked(cls, **parameters: Any) -> Self:
        family = object.__new__(cls)
        vars(family).update(parameters)
        return family


# A family enters compiled code as its class and its arrays, so that new parameters need no new compilation.


def _arrays(family: Family, backend: Backend) -> dict[str, Any]:
    on_host = np.ndarray | np.generic
    return {name: x if isinstance(x, on_host) else moved(x, backend) for name, x in vars(family).items()}


def _log_density(backend: Backend, kind: type[Family], arrays: dict[str, Array], x: Array) -> Array:
    return kind._unchecked(**arrays).log_density(backend, private(x))


def _draw(stream: Stream, options: tuple[type[Family], Shape], arrays: dict[str, Array]) -> Array:
    return options[0]._unchecked(**arrays).draw(stream, options[1])


def _estimate(backend: Backend, kind: type[Family], x: Array) -> dict[str, Array]:
    return vars(kind.estimate(backend, private(x)))


def fitted_without_checks(kind: Any, backend: Backend, x: Array) -> Any:
    return kind._unchecked(**backend.call(_estimate, kind, x))


class OfEachPoint(NamedTuple):
    """A parameter that has the axes of the points already."""

    value: Array


def per_point(backend: Backend, value: Array | OfEachPoint, dtype: Any, axes: int = 0) -> Array:
    """A parameter with `axes` axes of its own on `backend`; a batch of them gains an axis for the n points."""
    if isinstance(value, OfEachPoint):
        return value.value
    on_host = isinstance(value, np.ndarray | np.generic)
    value = backend.constant(np.asarray(value), dtype) if on_host else moved(value, backend, dtype)
    return backend.xp.expand_dims(value, axis=-axes - 1) if value.ndim > axes else value


def draw_from(law: Any, stream: Stream, shape: Shape) -> Array:
    """Points from a `Distribution`, an object with `sample(shape, rng=)`, or a function `(shape, rng)`."""
    stream = stream.fork()
    if isinstance(law, Family):
        return stream._mapped(
            lambda own, sizes: own.call(_draw, (type(law), sizes), _arrays(law, own.backend)), shape, _by_value(law)
        )
    if isinstance(law, Distribution):
        return stream._mapped(law.draw, shape, _by_value(law))
    return from_sampler(law, stream, shape)[0]


def _by_value(law: Distribution) -> Hashable:
    """None unless it is built in and holds only a few plain values, since other code may read anything."""
    if not type(law).__module__.startswith(__package__):
        return None
    values: list[Hashable] = []
    for x in vars(law).values():
        if isinstance(x, np.ndarray | np.generic | float | int) and np.size(x) <= 100:
            values.append((np.shape(x), np.result_type(x), np.asarray(x).tobytes()))
        elif isinstance(x, KnownSpace) and x.traceable:
            values.append(x)
        else:
            return None
    return type(law), *values


def from_sampler(law: Any, stream: Stream, shape: Shape, several: bool = False) -> list[Array]:
    if isinstance(law, type) or not (callable(law) or hasattr(law, "sample")):
        raise TypeError(f"{quoted(law)} is neither a distribution nor a function (shape, rng).")
    rng = np.random.default_rng(stream.seed.sequence())
    drawn = law.sample(shape, rng=rng) if hasattr(law, "sample") else law(shape, rng)
    if several and not isinstance(drawn, tuple | list):
        raise ValueError("The sampler must return a pair (x, y).")
    each = [moved(as_floats(points)[1], stream.backend, stream.dtype) for points in (drawn if several else [drawn])]
    for points in each:
        if tuple(points.shape[: len(shape)]) != shape:
            raise ValueError(
                f"Asked for samples of shape {shape} + the point's, the sampler gave {tuple(points.shape)}."
            )
    return each


def fingerprint(law: Any, pilot: np.ndarray | None = None) -> str:
    """A sampler is known by what it draws; float32 hides the last bits, in which machines differ."""
    if pilot is None:
        pilot = np.asarray(draw_from(law, get_backend("numpy").stream(Seed(0), np.float64), (4, 10)))
    description = repr(law) if isinstance(law, Distribution) and " at 0x" not in repr(law) else ""
    return hashlib.sha256(description.encode() + pilot.astype(np.float32).tobytes()).hexdigest()
