"""Where points would lie if nothing were going on: by a law, a function such as an exposure, or reference points."""

import functools
import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..backends import Array, Seed, Stream, get_backend
from ..distributions.base import Distribution, draw_from
from ..messages import blaming, warn
from ..numerics.arrays import as_floats, on_host
from ..numerics.harmonics.high_degrees import fourier_sums
from ..numerics.lazy import lazy
from ..numerics.quantities import in_frame_of
from ..spaces import EmbeddedSpace, KnownSpace
from ..spaces.checks import Data, checked
from .centre import Centre
from .grid import Grid, Lattice

_SURVEYED, _MOST_NUMBERS = 2**19, 2**23
_CELLS_OF_CIRCLE = 2**20
_PLACES_IN_CELL = 1000
_OF_ANGLES = ("circle", "torus")
_MARGIN = 1.03  # On the largest value of a function that was seen.
_LEAST_ACCEPTED = 1e-4


class Background(ABC):
    """Its tables are made once, from a fixed seed. An error in them can cost power, but replicates share it."""

    def __init__(self, space: EmbeddedSpace) -> None:
        self.space, self._host = space, get_backend("numpy")
        self._count = min(_SURVEYED, _MOST_NUMBERS // math.prod(space.point_shape))
        self._tables: dict[Any, Any] = {}

    @abstractmethod
    def draw(self, stream: Stream, shape: tuple[int, ...]) -> Array: ...

    def density(self, x: np.ndarray) -> np.ndarray | None:
        """Up to a constant, where it is known."""
        return None

    def kept(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._tables:
            with self._host.computing():
                self._tables[key] = make()
        return self._tables[key]

    @lazy
    def survey(self) -> np.ndarray:
        """A large sample."""
        with self._host.computing():
            return np.asarray(self.draw(self._host.stream(Seed(0), np.float64), (self._count,)))

    @lazy
    def vectors(self) -> np.ndarray:
        return np.asarray(self.space.vectors(self._host, self.survey))

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.survey[:1000].astype(np.float32).tobytes()).hexdigest()[:16]

    def centre(self, count: int) -> Centre:
        count = 2 ** math.ceil(math.log2(count))
        return self.kept(count, functools.partial(Centre.of, self.space, self.survey, count))

    def fourier_means(self, top: int) -> np.ndarray:
        return self.kept(
            ("fourier", top), lambda: fourier_sums(self._host, self.vectors[None], top) / len(self.vectors)
        )

    @lazy
    def cdf(self) -> np.ndarray | None:
        """On the circle, at the ends of equal cells."""
        values = (
            self.density((np.arange(_CELLS_OF_CIRCLE) + 0.5) * math.tau / _CELLS_OF_CIRCLE)
            if self.space.is_circle
            else None
        )
        return None if values is None else np.append(0, np.cumsum(values)) / values.sum()

    def check(self, data: Data, grid: Grid | Lattice | None) -> None:
        x = on_host(data.x).astype(float).reshape(-1, *data.x.shape[2:])
        if (values := self.density(x)) is None:
            return
        unseen, stream = values == 0, self._host.stream(Seed(0), np.float64)
        for _ in range(_PLACES_IN_CELL):
            if not (grid and unseen.any()):
                break
            # Rounding may have taken a point over the edge.
            unseen[unseen] = self.density(np.asarray(grid.spread(stream, x[unseen])[0])) == 0
        where = "lies where the background is 0. Check the coordinates of both, or drop the row."
        data.refuse(data.backend.asarray(unseen.reshape(data.x.shape[:2]), data.backend.xp.bool), where)


class _OfLaw(Background):
    def __init__(self, space: EmbeddedSpace, law: Any) -> None:
        super().__init__(space)
        self._law = law
        if (
            not getattr(law, "_is_pointwise", True)
            and type(law).__module__.startswith(Distribution.__module__.partition(".")[0])
            and not hasattr(law, "components")
        ):
            raise ValueError(f"The points of a background are independent, and those of {type(law).__name__} are not.")
        if checked(self.draw(self._host.stream(Seed(0), np.float64), (9,)), space.name).space != space:
            raise ValueError(f"Its points do not have the data's shape {space.point_shape}.")

    def draw(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        return draw_from(self._law, stream, shape)

    def density(self, x: np.ndarray) -> np.ndarray | None:
        return (
            np.exp(np.where((logs := self._law.logpdf(x)) > -np.inf, logs.clip(-700), -np.inf))
            if hasattr(self._law, "logpdf")
            else None
        )


class _OfFunction(Background):
    """Uniform points are thinned by it, on the host."""

    def __init__(self, space: EmbeddedSpace, function: Callable[[np.ndarray], Any]) -> None:
        super().__init__(space)
        self._function = function
        values = self.density(self._uniform(Seed(0), self._count))
        self._bound, self._accepted = _MARGIN * values.max(), values.mean() / _MARGIN / (values.max() or 1)
        if self._accepted < _LEAST_ACCEPTED:
            raise ValueError("It is 0, or far below its peak, nearly everywhere. Give reference points that follow it.")
        self._count = int(min(self._count, max(2**14, 2**23 * self._accepted)))
        if space.name == "projective" and not self._is_alike_at(np.negative):
            warn(
                "background(points) differs between x and −x, which are one axis, and so their mean is taken. If it "
                "was written for one hemisphere, the p-value is wrong. Make it even, as abs(x[:, 2]) is."
            )
        if space.name in _OF_ANGLES and not self._is_alike_at(_signed):
            own = "−π to π" if isinstance(function, _Signed) else "0 to 2π"
            warn(
                f"background(points) differs between θ and θ − 2π, and is read from {own}. If it was written for the "
                "other range, the p-value is wrong. Make it periodic, as np.interp(..., period=2 * np.pi) does."
            )

    def _is_alike_at(self, twin: Callable[[np.ndarray], np.ndarray]) -> bool:
        x, function = self._uniform(Seed(1), 1000), getattr(self._function, "plain", self._function)
        try:
            with np.errstate(all="ignore"):
                values, twins = (np.asarray(function(each), float) for each in (x.copy(), twin(x)))
        except (ValueError, IndexError):
            return False
        return bool(np.mean(np.isclose(values, twins, atol=1e-6 * values.max())) > 0.98)

    def _uniform(self, seed: Seed, count: int) -> np.ndarray:
        return np.asarray(self.space.sample(self._host.stream(seed, np.float64), (count,)))

    def density(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = np.asarray(self._function(x.copy()), float)
        if values.shape != x.shape[:1] or not (np.isfinite(values) & (values >= 0)).all():
            raise ValueError(
                f"background(points) must give a finite number of at least 0 for each of its {len(x)} points."
            )
        return values

    def draw(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        seed, kept, missing = stream.fork().seed, [], math.prod(shape)
        rng = np.random.default_rng(seed.sequence())
        while missing > 0:
            x = self._uniform(Seed(int(rng.integers(2**63))), min(2**18, int(1.05 * missing / self._accepted) + 64))
            if (values := self.density(x)).max() > self._bound:
                raise ValueError(
                    "The background has a peak too narrow to be bounded. Give reference points that follow it."
                )
            kept.append(x[rng.random(len(x)) * self._bound < values][:missing])
            missing -= len(kept[-1])
        return stream.backend.asarray(np.concatenate(kept).reshape(*shape, *x.shape[1:]), stream.dtype)


def _signed(angles: np.ndarray) -> np.ndarray:
    return angles - math.tau * (angles > math.pi)


class _Signed(NamedTuple):
    plain: Callable[[np.ndarray], Any]

    def __call__(self, angles: np.ndarray) -> Any:
        return self.plain(_signed(angles))


def beside(x: Any, space: Any, given: Any) -> Any:
    """A background in the terms of the caller's points: their frame, or their range of angles."""
    takes_angles = space in _OF_ANGLES and callable(given) and not isinstance(given, type)
    return _Signed(given) if takes_angles and (on_host(as_floats(x)[1]) < 0).any() else in_frame_of(x, given)


class Reference(Background):
    """Half of its points centre the kernels. Replicates are subsets of the others and the data, pooled."""

    def __init__(self, space: EmbeddedSpace, points: Any) -> None:
        super().__init__(space)
        data = checked(points, space.name, smallest_n=20)
        if data.batch_shape or data.space != space:
            raise ValueError(
                f"Reference points are one sample of the data's space, not of shape {tuple(data.x.shape)}."
            )
        x = np.random.default_rng(0).permutation(on_host(data.x)[0].astype(float))
        vars(self).update(survey=x[: min(len(x) // 2, self._count)])
        self.others = x[len(self.survey) :]

    def draw(self, stream: Stream, shape: tuple[int, ...]) -> Array:
        picks = np.random.default_rng(stream.fork().seed.sequence()).integers(len(self.others), size=shape)
        return stream.backend.asarray(self.others[picks], stream.dtype)

    def subsets(
        self, stream: Stream, shape: tuple[int, ...], x: Array, grid: Grid | Lattice | None, distinct: bool = True
    ) -> Array:
        """Of those and `x`, which is one sample or one for each."""
        rng, own, (count, n) = np.random.default_rng(stream.fork().seed.sequence()), stream.backend.to_numpy(x), shape
        picks = np.array([rng.choice(n + len(self.others), n, replace=not distinct) for _ in range(count)])
        found, (samples, places) = self.others[np.maximum(picks - n, 0)], np.nonzero(picks < n)
        found[samples, places] = own[samples % len(own), picks[samples, places]]
        points = stream.backend.asarray(found, stream.dtype)
        return grid.snap(stream.backend, points) if grid else points

    @lazy
    def _distinct(self) -> np.ndarray:
        return np.unique(_keys(np.concatenate([self.survey, self.others])))

    def check(self, data: Data, grid: Grid | Lattice | None) -> None:
        count, own = len(self.others) + len(self.survey), _keys(on_host(data.x[0, ...]))
        some = self.others[:1000]
        moves = grid and np.mean(_keys(np.asarray(grid.snap(self._host, some))) != _keys(some)) > 0.1
        if len(self._distinct) < min(0.9 * count, 20 * data.n) and (moves or np.isin(own, self._distinct).mean() < 0.5):
            warn(
                f"Only {len(self._distinct):,} of the {count:,} reference points are distinct, and they are not "
                "rounded as the data are, which makes the p-value wrong. Use points that are neither binned nor "
                "copied, or round the data alike."
            )
        if count < 10 * data.n:
            warn(
                f"{count:,} reference points are few for {data.n:,}. The p-value is exact, but their noise costs "
                "power. Use ten times as many as the data; or, for two samples of like size, homogeneity_test."
            )


def _keys(x: np.ndarray) -> np.ndarray:
    """A number for each point, which equal points share, in either precision and either range of angles."""
    flat = x.reshape(len(x), -1)[:, :9].astype(float)
    return (np.round((flat + 0.1234567) % math.tau, 5) * np.sqrt(np.arange(2, 2 + flat.shape[1]))).sum(axis=1)


def background_on(space: KnownSpace, given: Any) -> Background:
    if not isinstance(space, EmbeddedSpace):
        raise ValueError(
            f"background= has no method on the {space.phrase}. For a law on the cube, use product_law_test."
        )
    with blaming("background"):
        if isinstance(given, type):
            raise ValueError("It must be one law, not a family. To fit a family, use goodness_of_fit.")
        if isinstance(given, Distribution) or (hasattr(given, "sample") and hasattr(given, "logpdf")):
            return _OfLaw(space, given)
        return _OfFunction(space, given) if callable(given) else Reference(space, given)
