"""The gradient of the log density of a family of no known kind: on a sphere, with respect to the unit vectors."""

from typing import Any

from ..backends import Array, Backend
from ..messages import first_line
from ..numerics.arrays import as_floats, moved, private
from ..spaces import EmbeddedSpace, is_zonal


def gradient_of(law: Any, backend: Backend, space: EmbeddedSpace, x: Array) -> Array:
    xp, name = backend.xp, type(law).__name__
    if hasattr(law, "score"):
        gradient = moved(as_floats(law.score(private(x)))[1], backend, x.dtype)
        if gradient.shape != x.shape:
            raise ValueError(
                f"{name}.score must give an array like its points, {tuple(x.shape)}, not {gradient.shape}."
            )
    else:
        try:
            gradient = backend.gradient(lambda points: xp.sum(law.logpdf(private(points))), x)
        except Exception as error:  # Whatever a library raises when other code meets its tracers.
            raise ValueError(
                f'"omnibus" needs the gradient of {name}.logpdf. Give the family a method score(x) that returns it, or '
                f"write logpdf with PyTorch or JAX and use that backend ({first_line(error)})."
            ) from None
    return space.lifted(backend, x, gradient) if is_zonal(space) else gradient
