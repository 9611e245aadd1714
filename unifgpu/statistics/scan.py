"""The most surprising cap, over all centres and radii."""

import functools
import math
from typing import Any

import numpy as np

from ..backends import Array, Seed, get_backend
from ..messages import warn
from ..numerics.caps import caps_of, on_the_cube
from ..numerics.lazy import lazy
from ..spaces import ZonalSpace
from .base import NotApplicable, Output, Statistic
from .registry import register
from .sample import Sample

_FIELD = 0.9  # To this radius, as a chord.
_MANY_CAPS = 3000
_RATIO = 1.6  # Of neighbouring radii.
# For each number of coordinates: the smallest radius, and that which holds about one of n points, over n^(−1/freedom).
_RADII = {2: (math.radians(0.5), 3.0), 3: (math.radians(1.5), 1.6), 4: (math.radians(6), 1.3)}


class Scan:
    """Its parts are the largest log likelihood ratio at each radius. It runs on the host."""

    def __init__(self, space: ZonalSpace, n: int, null: np.ndarray | None = None) -> None:
        self.space, self.n, self.axial, self.zoom = space, n, space.step == 2, 1.0
        if null is not None and not self.axial:
            self._middle = null.mean(axis=0) / np.linalg.norm(null.mean(axis=0))
            self.zoom = max(1.0, _FIELD / np.linalg.norm(null - self._middle, axis=1).max())
        self._given = None if null is None else self.zoomed(null)
        least, scale = _RADII[space.ambient]
        widest = math.radians(30 if self.axial else 45)
        count = 1 + max(1, int(math.log(widest / max(least, scale * n ** (-1 / space.freedom)), _RATIO) + 0.3))
        self.radii = [widest / _RATIO**k for k in range(count)]

    def zoomed(self, x: np.ndarray, back: bool = False) -> np.ndarray:
        """A small field is magnified about its middle, so that the caps suit it."""
        if self.zoom == 1:
            return x
        heights = (x @ self._middle)[..., None]
        across = x - heights * self._middle
        lengths = np.linalg.norm(across, axis=-1, keepdims=True) + 1e-30
        angles = np.minimum(np.atan2(lengths, heights) * self.zoom ** (-1 if back else 1), math.pi)
        return np.cos(angles) * self._middle + np.sin(angles) * across / lengths

    @lazy
    def null(self) -> np.ndarray:
        """The unit vectors of a large null sample."""
        return _uniform(self.space) if self._given is None else self._given

    @lazy
    def levels(self) -> list[tuple[Any, np.ndarray]]:
        """For each radius, its caps and their chances."""
        cube, each = (
            on_the_cube(self.null[None], self.axial),
            [caps_of(self.space.ambient, self.axial, r) for r in self.radii],
        )
        return [(caps, np.float32((caps.counts(*cube)[0] + 1) / (len(self.null) + 2))) for caps in each]  # type: ignore[misc]

    def doubt_its_radii(self) -> None:
        if (share := float(self.levels[-1][1].max())) > max(0.1, 20 / self.n):
            warn(
                f"One of the scan's smallest caps holds {share:.0%} of the background, so it cannot see a hotspot in "
                "there. Scan each small field on its own, which magnifies it."
            )

    def ratios(self, counts: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """Kulldorff's Λ, where a count exceeds its mean."""
        n, counts = np.float32(self.n), np.maximum(counts, self.n * chances)
        rest = (n - counts) * np.log1p(np.maximum((n * chances - counts) / (n - n * chances), np.float32(1e-7 - 1)))
        return counts * np.log(counts / (n * chances)) + rest

    def largest(self, counts: np.ndarray, chances: np.ndarray) -> np.ndarray:
        if len(chances) < _MANY_CAPS:
            return self.ratios(counts, chances).max(axis=-1)
        # Among so many, the largest is one of those that are 2.5 standard deviations up.
        found, means = np.zeros(len(counts), np.float32), self.n * chances
        samples, caps = np.divmod(np.flatnonzero(counts > means + 2.5 * np.sqrt(means) + 0.5), len(chances))
        np.maximum.at(found, samples, self.ratios(counts[samples, caps], chances[caps]))
        return found

    def __call__(self, sample: Sample) -> Array:
        x = np.nan_to_num(self.zoomed(sample.backend.to_numpy(sample.vectors)).astype(np.float32), nan=1)
        size = max(1, 2**18 // len(self.levels[-1][1]))

        def of_some(start: int) -> np.ndarray:
            cube = on_the_cube(x[start : start + size], self.axial)
            return np.stack([self.largest(caps.counts(*cube), chances) for caps, chances in self.levels], axis=-1)

        return sample.backend.asarray(np.concatenate(list(map(of_some, range(0, len(x), size)))), sample.x.dtype)

    def statistic(self) -> Statistic:
        names = tuple(f"{math.degrees(self.space.angle_scale * radius / self.zoom):.3g}°" for radius in self.radii)
        return Statistic(
            self,
            output=Output(names, combination="min"),
            invariant=False,
            ties="distort",
            traceable=False,
            elsewhere=lambda null: Scan(self.space, self.n, null).statistic(),
        )


@functools.lru_cache(maxsize=4)
def _uniform(space: ZonalSpace) -> np.ndarray:
    host = get_backend("numpy")
    return np.asarray(space.vectors(host, space.sample(host.stream(Seed(0), np.float64), (2**20,))), np.float32)


@register("circle", "sphere", "projective", "so3")
def scan(space: ZonalSpace, n: int) -> Statistic:
    """−log of the smallest p-value, among radii, of the largest log likelihood ratio of an excess in a cap.

    `details["hotspots"]` lists the separate regions that are significant over the whole space.

    Detects: one or a few hotspots of any size, and says where. Misses: holes, and fine structure that is spread out.
    Cost: O(n). Source: Kulldorff (1997).
    """
    if space.ambient > 3 and space.point_shape != (3, 3):
        raise NotApplicable('scan is for the circle, S², axes in three dimensions and rotations. Use "multiscale".')
    return Scan(space, n).statistic()
