"""Samples beside the law that was fitted to each, for the tests of fit that look at more than its density."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...backends import Array, Backend
from ...numerics.lazy import lazy
from ...spaces import EmbeddedSpace
from ..base import NotApplicable
from ..sample import Sample

_FAMILIES = {
    "fisher": "VonMises, VonMisesFisher",
    "watson": "Watson, IsotropicMatrixFisher",
    "bingham": "Bingham, MatrixFisher",
    "kent": "Kent",
    "angular": "AngularCentralGaussian",
    "circular": "WrappedCauchy, WrappedNormal, Cardioid, VonMisesMixture",
}


@dataclass(frozen=True)
class Model:
    """`kind` says which law a built-in family is on the unit vectors of its points, and is None for all others."""

    space: EmbeddedSpace
    kind: str | None
    estimated: bool

    def require(self, test: str, *kinds: str) -> None:
        if self.kind not in (kinds or _FAMILIES):
            families = ", ".join(_FAMILIES[kind] for kind in kinds or _FAMILIES)
            raise NotApplicable(f'{test} is a test of {families}. For this family use "omnibus".')


class FittedSample(Sample):
    """`fit(x)` gives the laws, and `gradient(x)` the slopes of their log densities unless they are of a known kind."""

    def __init__(
        self,
        backend: Backend,
        space: EmbeddedSpace,
        x: Array,
        fit: Callable[[Array], Any],
        gradient: Callable[[Array], Array] | None,
    ) -> None:
        super().__init__(backend, space, x)
        self._embedded, self._fit, self._gradient = space, fit, gradient

    @lazy
    def fitted(self) -> Any:
        return self._fit(self.x)

    @lazy
    def law(self) -> Any:
        return self.fitted._on_vectors()

    @lazy
    def scores(self) -> Array:
        """The gradient of the log density at each unit vector, along the sphere."""
        x = self.vectors
        gradient = self._gradient(self.x) if self._gradient else self.law._gradient(self.backend, x)
        return gradient - self.backend.row_dots(gradient, x)[..., None] * x

    def flows(self) -> tuple[Array, list[Array]]:
        """The slope of the log density along each of the space's flows, and the velocities of the unit vectors."""
        assert self._gradient
        xp, gradient, flows = self.xp, self._gradient(self.x), self._embedded.flows(self.backend, self.x)
        slopes = [xp.sum(xp.reshape(gradient * move, (*self.x.shape[:2], -1)), axis=-1) for move, _ in flows]
        return xp.stack(slopes, axis=-1), [velocity for _, velocity in flows]

    def in_parts(self, function: Callable[["FittedSample"], Array], size: int) -> Array:
        """`function` of `size` samples at a time."""
        backend, others = self.backend, (self._fit, self._gradient)
        return backend.map_rows(lambda x: function(FittedSample(backend, self._embedded, x, *others)), self.x, size)
