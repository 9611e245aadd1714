"""What a field's table reports of a sample."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import plots
from ..backends import RngLike, get_backend, seed_of
from ..calibration.result import in_words, plain
from ..distributions.von_mises_fisher import VonMisesFisher
from ..engine.summaries import shape_of_axes
from ..numerics.arrays import on_host
from ..numerics.linalg import unit
from ..numerics.means import moments
from ..recordings.clusters import numbered
from ..recordings.doubts import likeness_of_neighbours, warn_of_dependence
from ..recordings.labels import sorted_labels
from ..recordings.recording import Recording
from ..recordings.units import Units
from ..spaces import ZonalSpace
from ..spaces.checks import SampleLike, checked
from ..spaces.zonal import mean_vector
from ..statistics.means import fisher_k
from .mean import reported
from .of_means import with_a_mean
from .regions import Region, picture_of

_MOST_COORDINATES, _MOST_SHOWN = 16, 8


@dataclass(frozen=True, repr=False, eq=False)
class Description(Mapping[str, Any]):
    """Numbers by name, with angles in radians. Of many samples each is an array. It prints as a table, in degrees."""

    _rows: list[dict[str, Any]]
    _shape: tuple[int, ...]
    _space: ZonalSpace
    _samples: list[np.ndarray]
    _regions: list[Region | None]

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(key for row in self._rows for key in row))

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __getitem__(self, key: str) -> Any:
        if not (known := [row[key] for row in self._rows if key in row]):
            raise KeyError(key)
        if not self._shape:
            return known[0]
        blank = "" if isinstance(known[0], str) else np.full(np.shape(known[0]), np.nan)
        each = np.array([row.get(key, blank) for row in self._rows])
        return each.reshape(*self._shape, *each.shape[1:])

    def to_dict(self) -> dict[str, Any]:
        """In plain numbers, lists and texts that `json` takes."""
        return plain(dict(self))

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each sample."""
        import pandas

        return pandas.DataFrame(self._rows)

    def plot(self, path: Any = None) -> Any:
        """Draw the points with the 95% confidence regions of their means, and return the figure."""
        return self._plot(path, None)

    def _plot(self, path: Any, dial: str | None) -> Any:
        layers = {
            str(row.get("label", k or "")): x for k, (row, x) in enumerate(zip(self._rows, self._samples, strict=True))
        }
        return plots.plot_sample(self._space, layers, picture_of(self._regions), path, dial)

    def _in_words(self) -> list[dict[str, str]]:
        keys = [key for key in self if key != "ellipse_axes"]
        return [{key: in_words(key, row.get(key, "")) for key in keys} for row in self._rows]

    def __repr__(self) -> str:
        shown, names = (
            replace(self, _rows=self._rows[:_MOST_SHOWN])._in_words(),
            {"mean_direction": self._space.direction},
        )
        lines = [[names.get(key, key.replace("_", " ")), *(row[key] for row in shown)] for key in shown[0]]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        more = [f"... and {len(self._rows) - len(shown):,} more samples"] * (len(shown) < len(self._rows))
        return "\n".join([*("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines), *more])


def _of_directions(x: np.ndarray, independent: bool) -> dict[str, Any]:
    from scipy.special import fdtri

    host, (n, dim), length = get_backend("numpy"), x.shape, float(np.linalg.norm(x.sum(axis=0)))
    found = {"R": length, "mean_resultant_length": length / n}
    found |= {"circular_sd": math.sqrt(max(0, -2 * math.log(length / n + 1e-300)))} if dim == 2 else {}
    if length > 1e-12 * n and n - length > 1e-14 * n:
        found["kappa"], k = float(VonMisesFisher.estimate(host, x).kappa), float(fisher_k(host, x[None])[0])
        drop = fdtri(dim - 1, (dim - 1) * (n - 1), 0.95) * (dim - 1) / 2 / k / length
        found |= {"k": k} if dim <= 3 else {}
        found |= {"angular_sd": math.radians(81) / k**0.5} if dim == 3 else {}
        found |= {"alpha95": 2 * math.asin(math.sqrt(min(1, drop / 2)))} if independent and dim <= 3 else {}
        found |= {"note": "k and alpha95 need one tight mode"} if k < dim and dim <= 3 else {}
    return found


def _of_axes(x: np.ndarray) -> dict[str, Any]:
    found = shape_of_axes(x, None)
    if x.shape[1] == 3 and found["eigenvalues"].min() > 1e-14:
        cluster, girdle = -np.diff(np.log(found["eigenvalues"]))
        found |= {"woodcock_k": float(cluster / (girdle or np.nan)), "woodcock_c": float(cluster + girdle)}
    return found


def _of_embeddings(x: np.ndarray, units: Units) -> dict[str, float]:
    """Means over the pairs of points that share no cluster, and so without bias."""
    n, parts = (
        len(x),
        np.split(x[np.argsort(units.numbers)], np.cumsum(units.sizes)[:-1]) if units.sizes.max() > 1 else [],
    )

    def squares(a: np.ndarray) -> np.ndarray:
        return np.array([np.square(a.sum(axis=0)).sum(), np.square(a @ a.T if len(a) < a.shape[1] else a.T @ a).sum()])

    cosine, square = (squares(x) - (sum(map(squares, parts)) if parts else n)) / (
        n * n - units.sizes @ units.sizes or np.nan
    )
    return {"anisotropy": float(cosine), "effective_rank": float(1 / max(square, 1e-300))}


def describe(
    x: SampleLike,
    space: str,
    *,
    rng: RngLike = 0,
    nan_policy: str = "raise",
    normalize: bool = False,
    clusters: ArrayLike | None = None,
    serial: bool | int = False,
    by: ArrayLike | None = None,
) -> Description:
    """The mean, spread and shape of directions, axes or rotations. It is computed on the host, in float64.

    Parameters
    ----------
    x, space
        As in `mean_test`.
    rng
        For the bootstrap of the ellipse.
    nan_policy, normalize, clusters, serial, by
        As in `uniformity_test`. The ellipse allows for clusters; "alpha95" cannot, and is then left out.

    Returns
    -------
    mapping
        It has `plot()`, `to_pandas()` and `to_dict()`. Angles are in radians, and all but the mean print in degrees.

        - "n", "mean_direction", and "ellipse": the semi-axes of the mean's 95% bootstrap region, along "ellipse_axes".
        - Of directions: the resultant's length "R", "mean_resultant_length", the maximum likelihood "kappa", and
          Fisher's "k" and "alpha95"; on the circle "circular_sd", and on S² "angular_sd", which is 81°/√k.
        - Of axes: the "eigenvalues", and in three dimensions the "shape", a girdle's "pole", and Woodcock's shape and
          strength, "woodcock_k" and "woodcock_c".
        - Of vectors in over three dimensions: "anisotropy", the mean cosine between points, and "effective_rank",
          the inverse of its mean square. On uniform data they are about 0 and d.

    Examples
    --------
    >>> import unifgpu as ug
    >>> x = ug.distributions.VonMisesFisher([0, 0, 1], kappa=20).sample(24, rng=0)
    >>> print(round(ug.describe(x, "sphere")["k"], 1))
    21.3
    """
    data, host, seed = checked(x, space, nan_policy, normalize), get_backend("numpy"), seed_of(rng)
    own, points = with_a_mean(data.space), on_host(data.x).astype(float)
    if by is not None and data.batch_shape:
        raise ValueError("by= labels the rows of one table, but x is a batch. Drop it, or join the samples.")
    labels, numbers = (None, np.zeros(data.n, int)) if by is None else sorted_labels(by, data)
    recording = Recording.of(data, clusters=clusters, serial=serial)
    parts = [
        (each[rows], rows) for each in points for k in np.unique(numbers) for rows in [np.flatnonzero(numbers == k)]
    ]
    if not recording.is_dependent:
        warn_of_dependence(likeness_of_neighbours(own, [sample for sample, _ in parts[:20]]), True)
    found, regions = [], []
    for sample, rows in parts:
        with host.computing():
            vectors: Any = unit(host, own.vectors(host, sample))
            units = Units.of(
                (len(rows),), None if recording.clusters is None else numbered(recording.clusters[rows].tolist())
            )
            sums = (
                units.sums(host, moments(host, vectors[None], own.step == 2))[0]
                if own.ambient <= _MOST_COORDINATES
                else None
            )
            regions.append(region := None if sums is None else Region.of(np.asarray(sums), own.step == 2, seed))
            row = {
                "n": len(rows),
                "mean_direction": reported(own, mean_vector(host, vectors[None], None, own.step == 2), ()),
            }
            row |= _of_directions(vectors, not recording.is_dependent) if own.step == 1 else _of_axes(vectors)
        row |= (
            {"ellipse": np.minimum(own.angle_scale * region.angles, math.pi), "ellipse_axes": region.axes}
            if region
            else {}
        )
        row |= _of_embeddings(vectors, units) if own.ambient > 3 and own.angle_scale == 1 else {}
        found.append(row if labels is None else {"label": labels[numbers[rows[0]]]} | row)
    return Description(
        found, data.batch_shape if labels is None else (len(found),), own, [each for each, _ in parts], regions
    )
