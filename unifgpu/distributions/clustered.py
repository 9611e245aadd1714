"""Repeated measurements: subjects that each have a centre of their own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..backends import Array, Stream
from ..names import whole_number
from ..spaces import space_of_sample
from . import parameters
from .base import Distribution, Shape, draw_from
from .matrix_fisher import IsotropicMatrixFisher
from .von_mises_fisher import VonMises, VonMisesFisher


class Clustered(Distribution):
    """Runs of `size` points about centres from the law `between`. In a study, `cluster_size` gives the size.

    Within a cluster, angles follow von Mises laws of concentration `kappa`, directions and axes Fisher's, and rotations
    the isotropic matrix Fisher law. Other points get normal errors of variance 1/kappa, and are put back on their
    space.
    """

    _is_pointwise = False

    def __init__(self, between: Any, kappa: float, size: int | None = None) -> None:
        self.between, self.kappa = between, parameters.positive("kappa", kappa)
        self.size = None if size is None else whole_number("size", size)

    def draw(self, stream: Stream, shape: Shape) -> Array:
        if self.size is None:
            raise ValueError("Clustered needs the size of a cluster: give it size=, or the study cluster_size=.")
        xp, count = stream.xp, -(-shape[-1] // self.size)
        centres = draw_from(self.between, stream, (*shape[:-1], count))
        point_shape, sizes = centres.shape[len(shape) :], (*shape[:-1], count, self.size)
        home = _home(self.between) or {0: "circle", 1: "euclidean"}.get(len(point_shape), "stiefel")
        if home in ("circle", "torus"):
            points = xp.expand_dims(centres, axis=len(shape)) + draw_from(
                VonMises(0, self.kappa), stream, (*sizes, *point_shape)
            )
        elif home in ("sphere", "projective"):
            points = draw_from(VonMisesFisher._unchecked(mu=centres, kappa=np.float64(self.kappa)), stream, sizes)
        elif home.startswith("so3"):
            errors = draw_from(IsotropicMatrixFisher(np.eye(3), self.kappa), stream, sizes)
            points = stream.backend.matmul(errors, centres[..., None, :, :])
        else:
            points = xp.expand_dims(centres, axis=len(shape)) + stream.normal((*sizes, *point_shape)) / self.kappa**0.5
        points = xp.reshape(points, (*shape[:-1], -1, *point_shape))[
            (*[slice(None)] * (len(shape) - 1), slice(shape[-1]), ...)
        ]
        return space_of_sample(home, points.shape).project(stream.backend, points)


def _home(law: Any) -> str | None:
    space = getattr(law, "space", None)
    return _home(law.components[0]) if hasattr(law, "components") else getattr(space, "name", space)


def in_clusters_of(law: Any, size: int | None) -> Any:
    """An alternative, or one for each group or side, with this size given to its clusters."""
    if isinstance(law, Mapping | list | tuple):
        return [in_clusters_of(each, size) for each in (law.values() if isinstance(law, Mapping) else law)]
    if not isinstance(law, Clustered) or size is None:
        return law
    if law.size not in (None, size):
        raise ValueError(f"Its clusters have {law.size} points, but cluster_size is {size}. Drop one of the two.")
    return Clustered(law.between, law.kappa, size)
