"""What a space supplies, and what follows from that."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from ..backends import Array, Backend, Stream
from ..numerics.harmonics.quadrature import Expansion, Terms, at_zero, sphere_expansion, sphere_mean
from ..numerics.pairs.angles import Term
from ..numerics.pairs.tiles import Tile, reduce_pairs


class Space(ABC):
    """A compact manifold. A subclass of your own gets the tests `sobolev` and `data_driven`.

    Set `point_shape`, the shape of one point, and write `sample`, `eigenspace_dimension` and
    `eigenspace_kernel`. Eigenspaces of the Laplacian count from 1, leaving out the constants.
    """

    name: str = "custom"
    point_shape: tuple[int, ...] = ()

    @abstractmethod
    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        """Uniform points, (*shape, *point_shape), from `stream.normal(shape)` and `stream.uniform(shape)`."""

    def eigenspace_dimension(self, k: int) -> int:
        raise TypeError(f"{type(self).__name__} needs a method eigenspace_dimension(k) for this test.")

    def eigenspace_kernel(self, k: int, x: Array, y: Array) -> Array:
        """⟨t_k(x), t_k(y)⟩ for points x and y whose leading axes broadcast."""
        raise TypeError(f"{type(self).__name__} needs a method eigenspace_kernel(k, x, y) for this test.")

    def spectrum(self, backend: Backend, x: Array, degree: int, weights: Array | None = None) -> Array:
        """T_1, ..., T_degree of samples (batch, n, *point_shape), as (batch, degree). `weights` have mean square 1."""
        xp = backend.xp
        (batch, n), size = x.shape[:2], math.prod(self.point_shape)
        degrees = range(1, degree + 1)

        def sums(tile: Tile) -> Array:
            left, right = (xp.reshape(side[..., :size], (*side.shape[:2], *self.point_shape)) for side in tile.sides())
            kernels = (self.eigenspace_kernel(k, left[:, :, None, ...], right[:, None, ...]) for k in degrees)
            both = tile.first(size) * tile.second(size)
            return xp.stack([xp.sum(both * tile.flatten(kernel), axis=-1) for kernel in kernels], axis=-1)

        flat = xp.reshape(x, (batch, n, size))
        w = xp.ones_like(flat[..., 0]) if weights is None else weights
        points = xp.concat([flat, w[..., None]], axis=-1)
        diagonal = xp.stack([xp.sum(w * w * self.eigenspace_kernel(k, x, x), axis=-1) for k in degrees], axis=-1)
        return (diagonal + 2 * reduce_pairs(backend, points, sums, width=points.shape[-1])) / n


class BuiltInSpace(Space):
    """A space that is known by name and checks its points."""

    sizes: ClassVar[tuple[str, ...]] = ()
    layout: ClassVar[str]
    fault: ClassVar[str] = ""
    home: ClassVar[str | None] = None  # Where its tests are registered, if not under its name.

    def distance(self, backend: Backend, x: Array) -> Array | None:
        """How far each point is from the space; None if every array of the right shape lies in it."""
        return None

    def project(self, backend: Backend, x: Array) -> Array:
        """The nearest points of the space."""
        return x

    def polish(self, backend: Backend, x: Array) -> Array:
        """`project` for points that are already close."""
        return self.project(backend, x)

    def caution(self, backend: Backend, x: Array) -> str | None:
        """A warning for valid samples that were probably meant otherwise."""
        return None


class EmbeddedSpace(BuiltInSpace):
    """A space whose isometries act as rotations on unit vectors, so that kernels come from Gram matrices."""

    group: str | None = None  # The point group over which its kernels are averaged.

    @property
    @abstractmethod
    def ambient(self) -> int:
        """How many coordinates those vectors have."""

    @abstractmethod
    def vectors(self, backend: Backend, x: Array) -> Array: ...

    def mean(self, term: Term) -> float:
        return sphere_mean(self.ambient, term)

    def at_zero(self, term: Term) -> float:
        """The term between a point and itself."""
        return at_zero(self.ambient, term)

    def expand(self, terms: Terms) -> Expansion:
        return sphere_expansion(self.ambient, terms)
