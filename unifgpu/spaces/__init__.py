"""Spaces: their points, their uniform law and their spectrum."""

from typing import Any, TypeAlias, TypeGuard

from ..messages import quoted
from ..names import unknown, whole_number
from ..numerics.pairs.point_groups import LARGEST_FOLD, POINT_GROUPS, group_named
from .base import EmbeddedSpace, KnownSpace, Space
from .circle import Circle
from .cube import Coordinates, Cube, Euclidean
from .custom import Custom
from .grassmann import Grassmann
from .paired import Groups, Sides
from .projective import Projective
from .quotient import Quotient
from .so3 import SO3
from .sphere import Sphere
from .stiefel import Stiefel
from .torus import Torus
from .zonal import ZonalSpace

SpaceLike: TypeAlias = str | Space

SPACES: dict[str, type[KnownSpace]] = {
    space.name: space for space in (Circle, Sphere, Projective, SO3, Stiefel, Grassmann, Torus, Cube)
}
SPACES |= {f"so3/{group}": Quotient for group in POINT_GROUPS}


def embedded(space: Space) -> EmbeddedSpace:
    """`space`, for a statistic that needs its points as unit vectors."""
    if not isinstance(space, EmbeddedSpace):
        raise TypeError(f"The points of {space.name} are no unit vectors, so it has no kernels of their angle.")
    return space


def zonal(space: Space, who: str) -> ZonalSpace:
    if not isinstance(space, ZonalSpace):
        raise ValueError(f"{who} needs the circle, a sphere, a projective space or SO(3), not {space.name}.")
    return space


def is_zonal(space: Space) -> TypeGuard[ZonalSpace]:
    return isinstance(space, ZonalSpace)


def space_type(name: Any) -> type[KnownSpace]:
    if not isinstance(name, str):
        raise TypeError(f"space must be a name or an instance of a subclass of unifgpu.Space, not {quoted(name)}.")
    if name.startswith("so3/"):
        if group_named(name[4:]):
            return Quotient
        raise ValueError(
            f"Unknown point group {quoted(name[4:])}. Choose from {', '.join(POINT_GROUPS)}; Cn or Dn for n up to "
            f"{LARGEST_FOLD}, T, O or I; or a Laue class, such as m-3m or 6/mmm."
        )
    if name not in (*SPACES, "euclidean"):
        raise unknown("space", name, SPACES)
    return SPACES.get(name, Euclidean)


def space_of_dim(space: SpaceLike, dim: Any) -> KnownSpace:
    """The space of this name and size."""
    if isinstance(space, Space):
        return space if isinstance(space, KnownSpace) else Custom(space)
    kind = space_type(space)
    if kind is Quotient:
        return Quotient(str(group_named(space[4:])))
    if not kind.sizes:
        return kind()
    sizes = tuple(dim) if isinstance(dim, tuple | list) else (dim,)
    if dim is None or len(sizes) != len(kind.sizes):
        wanted = kind.sizes[0] if len(kind.sizes) == 1 else f"({', '.join(kind.sizes)})"
        raise ValueError(f'"{space}" needs dim={wanted}, for samples of shape {kind.layout}; got dim={quoted(dim)}.')
    return kind(*(whole_number("dim", size) for size in sizes))


def space_of_sample(space: SpaceLike, shape: tuple[int, ...]) -> KnownSpace:
    """The space in which an array of this shape is a sample, or a batch of them."""
    if isinstance(space, Space):
        axes, layout = len(space.point_shape), f"(..., n, *{space.point_shape})"
    else:
        kind = space_type(space)
        axes, layout = len(kind.sizes or kind().point_shape), kind.layout
    if len(shape) > axes:
        point_shape = tuple(shape[len(shape) - axes :])
        found = space_of_dim(space, point_shape)
        if tuple(found.point_shape) == point_shape:
            return found
    hint = " Convert quaternions or Euler angles with unifgpu.convert." if str(space).startswith("so3") else ""
    hint = ' Angles go with "circle".' if space == "sphere" else hint
    raise ValueError(f"A sample on {getattr(space, 'name', space)!r} has shape {layout}, not {tuple(shape)}.{hint}")
