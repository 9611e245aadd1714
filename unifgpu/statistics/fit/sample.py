"""Samples beside the law that was fitted to each, for the tests of fit that look at more than its density."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...backends import Array, Backend
from ...numerics.lazy import lazy
from ...spaces import ZonalSpace
from ..base import NotApplicable
from ..sample import Sample

_FAMILIES = {
    "fisher": "VonMises, VonMisesFisher",
    "watson": "Watson, IsotropicMatrixFisher",
    "bingham": "Bingham, MatrixFisher",
    "kent": "Kent",
    "angular": "AngularCentralGaussian",
}


@dataclass(frozen=True)
class Model:
    """`kind` says which law a built-in family is on the unit vectors of its points, and is None for a user's."""

    space: ZonalSpace
    kind: str | None
    estimated: bool

    def require(self, test: str, *kinds: str) -> None:
        if self.kind not in (kinds or _FAMILIES):
            families = ", ".join(_FAMILIES[kind] for kind in kinds or _FAMILIES)
            raise NotApplicable(f'{test} is a test of {families}. For this family use "omnibus".')


class FittedSample(Sample):
    """`fit(x)` gives a built-in family's laws on unit vectors; `gradient(x)` the slopes of a user's log densities."""

    def __init__(
        self,
        backend: Backend,
        space: ZonalSpace,
        x: Array,
        fit: Callable[[Array], Any],
        gradient: Callable[[Array], Array] | None,
    ) -> None:
        super().__init__(backend, space, x)
        self._zonal, self._fit, self._gradient = space, fit, gradient

    @lazy
    def law(self) -> Any:
        return self._fit(self.x)

    @lazy
    def scores(self) -> Array:
        """The gradient of the log density at each unit vector, along the sphere."""
        x = self.vectors
        gradient = self._gradient(self.x) if self._gradient else self.law._gradient(self.backend, x)
        return gradient - self.backend.row_dots(gradient, x)[..., None] * x

    def in_parts(self, function: Callable[["FittedSample"], Array], size: int) -> Array:
        """`function` of `size` samples at a time."""
        backend, others = self.backend, (self._fit, self._gradient)
        return backend.map_rows(lambda x: function(FittedSample(backend, self._zonal, x, *others)), self.x, size)
