"""Matrix Fisher laws on SO(3). In quaternions they are Watson and Bingham laws in R^4."""

from abc import abstractmethod
from typing import Any, Self

from ..backends import Array, Backend, Stream, backend_of
from ..spaces.so3 import from_trace_form, matrices_of, quaternions_of, trace_form
from . import parameters
from .base import Family, Shape
from .bingham import Bingham, Watson, fit_bipolar, principal_axes


class _OfQuaternions(Family):
    space = "so3"
    point_shape = (3, 3)

    @abstractmethod
    def _on_vectors(self) -> Family: ...

    def draw(self, stream: Stream, shape: Shape) -> Array:
        return matrices_of(stream.backend, self._on_vectors().draw(stream, shape))

    def log_density(self, backend: Backend, x: Array) -> Array:
        return self._on_vectors().log_density(backend, quaternions_of(backend, x))

    def concentration(self, backend: Backend, x: Array) -> Array:
        return self._on_vectors().concentration(backend, x)


class IsotropicMatrixFisher(_OfQuaternions):
    """Density e^κ M(½, 2, 4κ)⁻¹ exp(κ tr U′X), about the rotation U, with κ ≥ 0."""

    _kind = "watson"

    def __init__(self, U: Any, kappa: Any) -> None:
        self.U = parameters.point("U", U, "so3", 2)
        self.kappa = parameters.real("kappa", kappa, low=0)

    def _on_vectors(self) -> Family:
        return Watson._unchecked(mu=quaternions_of(backend_of(self.U), self.U), kappa=4 * self.kappa)

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        values, axes = principal_axes(backend, quaternions_of(backend, x))
        return cls._unchecked(U=matrices_of(backend, axes[..., -1]), kappa=fit_bipolar(backend, values) / 4)


class MatrixFisher(_OfQuaternions):
    """Density ∝ exp(tr F′X), for any 3 × 3 matrix F."""

    _kind = "bingham"

    def __init__(self, F: Any) -> None:
        self.F = parameters.real("F", F, 2)
        if tuple(self.F.shape[-2:]) != (3, 3):
            raise ValueError(f"F must be 3 × 3, not {tuple(self.F.shape)}. For frames, use MatrixVonMisesFisher.")

    def _on_vectors(self) -> Family:
        return Bingham._unchecked(A=trace_form(backend_of(self.F), self.F))

    @classmethod
    def estimate(cls, backend: Backend, x: Array) -> Self:
        return cls._unchecked(F=from_trace_form(backend, Bingham.estimate(backend, quaternions_of(backend, x)).A))
