"""What a space supplies, and what follows from that."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ..backends import Array, Backend, Stream
from ..messages import ArgumentError, Words, argument
from ..numerics.arrays import private
from ..numerics.harmonics.quadrature import Expansion, Terms, at_zero, sphere_expansion, sphere_mean
from ..numerics.pairs.angles import Duplicates, Term
from ..numerics.pairs.distances import chord_kernels
from ..numerics.pairs.tiles import Tile, reduce_pairs
from .view import View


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

        def kernel(k: int, a: Array, b: Array) -> Array:
            return self.eigenspace_kernel(k, private(a), private(b))

        def sums(tile: Tile) -> Array:
            left, right = (xp.reshape(side[..., :size], (*side.shape[:2], *self.point_shape)) for side in tile.sides())
            kernels = (kernel(k, left[:, :, None, ...], right[:, None, ...]) for k in degrees)
            both = tile.first(size) * tile.second(size)
            return xp.stack([xp.sum(both * tile.flatten(each), axis=-1) for each in kernels], axis=-1)

        flat = xp.reshape(x, (batch, n, size))
        w = xp.ones_like(flat[..., 0]) if weights is None else weights
        points = xp.concat([flat, w[..., None]], axis=-1)
        diagonal = xp.stack([xp.sum(w * w * kernel(k, x, x), axis=-1) for k in degrees], axis=-1)
        return (diagonal + 2 * reduce_pairs(backend, points, sums, width=points.shape[-1])) / n


class KnownSpace(Space):
    """A space that answers all that the library asks. A user's own is wrapped in `Custom`, which does."""

    sizes: ClassVar[tuple[str, ...]] = ()
    layout: ClassVar[str]
    fault: ClassVar[tuple[Words, ...]] = ()
    step: ClassVar[int] = 1  # 2 if only the even degrees remain.
    group: str | None = None  # The point group over which its kernels are averaged.
    traceable: bool = True  # Whether backends may compile its code, and keep that.
    has_harmonics: ClassVar[bool] = True  # Else its eigenspaces are known only by their kernels.
    moves_far_points: ClassVar[bool] = True  # When asked to normalize.
    has_units: ClassVar[bool] = False
    is_circle: ClassVar[bool] = False  # Its points have an order, and can be binned.
    is_image: ClassVar[bool] = False  # Whether `to_cube` has been applied to its points.
    ranked: tuple[int, ...] = ()  # The columns of `to_cube` that hold ranks.

    # Words

    direction: ClassVar[str] = "mean direction"
    is_axial: ClassVar[bool] = False
    has_mean_direction: ClassVar[bool] = False  # Or a principal axis.
    eigenspaces: ClassVar[tuple[str, ...]] = ()  # What a difference in the first, the second and the rest means.

    @property
    def home(self) -> str:
        """Where its tests are registered."""
        return self.name

    @property
    def phrase(self) -> str:
        return self.name

    @property
    def dims(self) -> tuple[Any, ...]:
        """The `dim` that gives this space again."""
        return tuple(self.point_shape)

    @property
    def setting(self) -> dict[str, Any]:
        """What a stored null records of it."""
        return {"null": self.name, "point_shape": list(self.point_shape)}

    # Checks

    def distance(self, backend: Backend, x: Array) -> Array | None:
        """How far each point is from the space; None if every array of the right shape lies in it."""
        return None

    def project(self, backend: Backend, x: Array) -> Array:
        """The nearest points of the space."""
        return x

    def polish(self, backend: Backend, x: Array) -> Array:
        """`project` for points that are already close."""
        return self.project(backend, x)

    def caution(self, backend: Backend, x: Array) -> tuple[Words, ...]:
        """A warning for valid samples that were probably meant otherwise."""
        return ()

    # Rounding and clusters

    def recorded(self, backend: Backend, x: Array) -> Array:
        """The columns (batch, n, k) that people round."""
        raise ArgumentError(
            argument("resolution"),
            f" has no method on the {self.phrase}, whose points are written in too many ways. It is for angles, "
            "latitude and longitude, and columns of numbers.",
        )

    def from_recorded(self, backend: Backend, columns: Array) -> Array:
        return columns

    @property
    def periods(self) -> tuple[float | None, ...]:
        """What a step of each such column must divide, if anything. Without any, the space has no such columns."""
        return ()

    def turned(self, stream: Stream, x: Array, clusters: np.ndarray, count: int) -> Array:
        """`count` copies of `x`, which has one sample or as many. Each cluster is moved by its own uniform isometry."""
        raise ArgumentError(
            f"The {self.phrase} has no group of turns that would move a cluster as a whole, so ",
            argument("clusters"),
            " and ",
            argument("serial", True),
            " have no valid method there. Test one point of each cluster.",
        )

    def sort_keys(self, x: np.ndarray) -> np.ndarray:
        """Columns by which people may have sorted the points."""
        flat = x.reshape(len(x), -1)
        return np.column_stack([flat, np.atan2(flat[:, 1:9], flat[:, :8][:, : flat.shape[1] - 1])])

    # Sums

    def sample(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        raise ValueError(f"There is no uniform law on {self.name} space.")

    def up_to_isometry(self, n: int) -> "KnownSpace":
        """A space of smaller points, whose uniform samples of size n have the same distances."""
        return self

    def sums_harmonics(self, degree: int, n: int) -> bool:
        """Whether T_1, ..., T_degree come from a sum over the points, and not over their pairs."""
        return self.has_harmonics

    def spectrum_terms(self, degree: int, n: int) -> tuple[Term, ...]:
        """The terms whose pair sums give them, where they do."""
        return ()

    @property
    def top_degree(self) -> int | None:
        """Up to which harmonics can stand for a kernel in a very large sample."""
        return None

    @property
    def resultant_scale(self) -> int | None:
        """T_1/n of identical points, where that makes T_1 a squared mean resultant length."""
        return None

    @property
    def cube_dim(self) -> int:
        return math.prod(self.point_shape)

    def cube_columns(self, names: Sequence[str] | None) -> Sequence[str] | None:
        """The names of the columns of `to_cube`, from those of the points."""
        return names

    def to_cube(self, backend: Backend, x: Array, duplicates: Duplicates) -> Array:
        return x

    def arguments(self, backend: Backend, x: Array, order: Array | None, duplicates: Duplicates) -> list[Array]:
        """What a user's function is given."""
        return [x]

    # Distances, for groups and pairs. To `split` is to give the first eigenspace, the first two, and the whole.

    def feature_count(self, split: bool) -> int:
        return math.prod(self.point_shape)

    def features(self, backend: Backend, x: Array, split: bool) -> Array:
        return backend.xp.reshape(x, (*x.shape[:2], -1))

    def distance_kernels(self, pair: Any, columns: range, split: bool) -> list[Array]:
        """Minus the distance between the `features` in these columns."""
        raise NotImplementedError

    # Summary and picture

    def summary(self, backend: Backend, x: Array, weights: np.ndarray | None) -> dict[str, Array]:
        return {}

    def outline(self, x: np.ndarray) -> View:
        """A view with one mark for each point."""
        return View("plane", "Sample", {"": x.reshape(len(x), -1)})

    def views(self, x: np.ndarray) -> list[View]:
        return [self.outline(x)]

    def bare(self) -> "KnownSpace":
        """What can draw its points, and holds no object of a user's, so that a result can be pickled."""
        return self


class EmbeddedSpace(KnownSpace):
    """A space whose isometries act as rotations on unit vectors, so that kernels come from Gram matrices."""

    distance_scale: float = 1.0  # Makes the distance of the vectors that of the points as matrices.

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

    @property
    def freedom(self) -> int:
        """Its dimension as a manifold."""
        return self.ambient - 1

    def flows(self, backend: Backend, x: Array) -> list[tuple[Array, Array]]:
        """For each of a basis of its isometries, the velocities of the points and of their unit vectors."""
        raise ValueError(f"No test of fit is known on {self.name}.")

    def velocity(self, backend: Backend, x: Array, step: Array) -> Array:
        """Exact for vectors that are quadratic in the points, and for waves with a step of a quarter turn."""
        return (self.vectors(backend, x + step) - self.vectors(backend, x - step)) / 2

    def feature_count(self, split: bool) -> int:
        return self.ambient

    def features(self, backend: Backend, x: Array, split: bool) -> Array:
        return self.vectors(backend, x)

    def distance_kernels(self, pair: Any, columns: range, split: bool) -> list[Array]:
        return chord_kernels(pair, columns, split, self.step, self.distance_scale)
