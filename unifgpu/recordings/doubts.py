"""Warnings where the data plainly break what a test assumes.

They look at some thousands of rows, and change nothing.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ..backends import Array, Backend, mT
from ..messages import Argument, Words, argument, warn
from ..spaces import EmbeddedSpace, Groups, KnownSpace
from ..spaces.checks import Data
from ..statistics import Battery
from .grid import recorded_on_host
from .series import coordinates

_MOST_ROWS, _MOST_NUMBERS, _MOST_SAMPLES, _MOST_COLUMNS = 20_000, 500_000, 4, 24


def first_samples(data: Data) -> np.ndarray:
    rows = min(_MOST_ROWS, max(200, _MOST_NUMBERS // math.prod(data.space.point_shape)))
    return data.backend.to_numpy(data.x[: min(_MOST_SAMPLES, data.x.shape[0]), : min(rows, data.n), ...])


def as_observed(data: Data, counts: np.ndarray | None) -> Data:
    """Counted points as rows in a random order, up to about a million numbers."""
    if counts is None:
        return data
    repeats = np.ceil(counts * min(1, 2 * _MOST_NUMBERS / math.prod(data.space.point_shape) / counts.sum()))
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(data.n), repeats.astype(int)))
    return replace(data, x=data.backend.gather(data.x, data.backend.asarray(rows, data.backend.index_dtype), axis=1))


def likeness_of_neighbours(space: KnownSpace, series: Sequence[np.ndarray]) -> float | None:
    """Their correlation, if it is both large and beyond doubt, and they were not merely sorted.

    Directions that reverse from row to row are alike in the second eigenspace.
    """
    products, squares, variance = np.zeros((3, 2))
    for x in (x for x in series if len(x) > 3 and not is_sorted(space, x)):
        for part, z in enumerate(coordinates(space, x, 2)):
            lengths = np.linalg.norm(z, axis=1, keepdims=True)
            z = z / (lengths + np.median(lengths) + 1e-300)  # So that two outliers cannot decide.
            scatter = (z := z - z.mean(axis=0)).T @ z
            products[part] += np.vdot(z[1:], z[:-1])
            squares[part] += np.trace(scatter)
            variance[part] += np.vdot(scatter, scatter) / len(x)
    # Chance exceeds 3.3 standard errors about once in 2,000 samples. A correlation of 0.1 turns a size of 5% into 8%.
    alike = products > np.maximum(np.array([3.3, 4]) * np.sqrt(variance), 0.1 * squares + 1e-9)
    return float(np.max(products[alike] / squares[alike])) if alike.any() else None


def is_sorted(space: KnownSpace, x: np.ndarray) -> bool:
    """By some column, but for a few steps back: where an angle wraps round, or a new group starts."""
    steps = np.diff(space.sort_keys(np.asarray(x, float)), axis=0)
    up, down = (np.sum(sign * steps > 1e-9, axis=0) for sign in (1, -1))
    return bool(((np.minimum(up, down) <= np.maximum(1, (up + down) / 10)) & (up + down > 2)).any())


def warn_of_dependence(likeness: float | None, has_method: bool) -> None:
    if likeness is None:
        return
    serial, clusters = argument("serial", True), argument("clusters")
    cure: list[Words] = ["Pass ", serial, " if they are in time order, or ", clusters, " if they repeat a subject."]
    if not has_method:
        cure = [
            "This test has neither ",
            serial,
            " nor ",
            clusters,
            ": keep one row of each subject, or rows far apart in time.",
        ]
    warn(
        f"Neighbouring rows are far more alike than chance (correlation {likeness:.2f}), but the test takes them as "
        "independent, and so rejects too often. ",
        *cure,
    )


def warn_of_repeats(data: Data, has_method: bool) -> None:
    """Rows that repeat although their values lie on no grid were copied, as by a join or a resampling."""
    rows = data.backend.xp.reshape(data.x[0, : min(data.n, _MOST_ROWS), ...], (min(data.n, _MOST_ROWS), -1))
    x = data.backend.to_numpy(rows[:, :: -(-rows.shape[1] // 8)]).astype(float)
    _, firsts, counts = np.unique((x * np.sqrt(np.arange(2, 2 + x.shape[1]))).sum(axis=1), True, return_counts=True)
    # In many dimensions one copy outweighs thousands of other pairs.
    if np.sum(counts > 1) < (1 if rows.shape[1] > _MOST_COLUMNS else max(5, len(counts) / 20)) or len(counts) < 5:
        return
    gaps = np.diff(np.sort(x[firsts], axis=0), axis=0)
    smallest = np.where(gaps > 0, gaps, np.inf).min(axis=0)
    if (np.sum(gaps < 1.1 * smallest, axis=0) < 3 + len(gaps) / 50).all() and np.median(counts) < 10:
        cure: list[Words] = [", or give them one label in ", argument("clusters")]
        warn(
            f"{len(x) - len(counts):,} of {len(x):,} rows repeat another exactly, though they seem not to be rounded. "
            "Copies make the test reject too often. Keep one of each",
            *cure * has_method,
            ".",
        )


def _spread_and_dim(residuals: np.ndarray) -> tuple[float, float]:
    """Their sum of squares, and how many independent coordinates they are worth in an F-test."""
    scatter = residuals.T @ residuals + 1e-150
    return np.trace(scatter), np.trace(scatter) ** 2 / np.vdot(scatter, scatter)


def warn_of_sessions(data: Data, clusters: np.ndarray) -> None:
    """The paired test permutes a cluster's rows, and so takes an offset of each session for a difference."""
    from scipy.special import fdtrc

    groups = cast(Groups, data.space)
    cells = clusters * (count := len(groups.counts)) + groups.membership
    sizes = np.bincount(cells, minlength=count * (int(clusters.max()) + 1)).reshape(-1, count)
    pairs = np.flatnonzero(sizes[:, :2].all(axis=1))
    if len(pairs) < 3 or (freedom := len(cells) - np.count_nonzero(sizes)) < 5:
        return
    (z,) = coordinates(groups.space, data.backend.to_numpy(data.x[0, ...]), 1)
    means = np.transpose([np.bincount(cells, column, sizes.size) for column in z.T]) / sizes.reshape(-1, 1).clip(1)
    shifts, weights = means[count * pairs] - means[count * pairs + 1], 1 / (1 / sizes[pairs, :2]).sum(axis=1)
    between = weights @ np.square(shifts - np.average(shifts, 0, weights)).sum(axis=1) / (len(pairs) - 1)
    within, dim = _spread_and_dim(z - means[cells])
    if fdtrc(dim * (len(pairs) - 1), dim * freedom, between * freedom / within) < 0.01:
        warn(
            "The groups differ within clusters, but each cluster in its own way, as when every session has an offset. "
            "The test counts that as a difference. To ask for one that the clusters share, pass one mean for each "
            "cluster and group, or use common_mean_test."
        )


def has_unlike_memories(data: Data, clusters: np.ndarray, level: float) -> bool:
    """Whether the rows of a small group's clusters are clearly more alike than those of the others.

    Its mean then varies more than that of any dealing, though single rows may have one law.
    """
    from scipy.special import fdtrc

    groups = cast(Groups, data.space)
    shares, labels = np.array(groups.counts) / data.n, groups.membership
    owners = labels[np.unique(clusters, return_index=True)[1]]
    if shares.max() < 1.2 * shares.min() or (owners[clusters] != labels).any():
        return False
    (z,) = coordinates(groups.space, data.backend.to_numpy(data.x[0, ...]), 1)
    z = np.vstack([x - x.mean(axis=0) for x in np.split(z, np.cumsum(groups.counts)[:-1])])
    sums, freedom = np.array([np.bincount(clusters, column) for column in z.T]), (np.bincount(owners) - 1).clip(1)
    # How many times as much each group's mean varies as that of independent rows would.
    factors = np.bincount(owners, np.sum(sums**2, axis=0)) / (np.bincount(labels, np.sum(z**2, axis=1)) + 1e-300)
    factors, others = factors * (1 + 1 / freedom), freedom.sum() - freedom
    _, dim = _spread_and_dim(z)
    chances = fdtrc(dim * freedom, dim * others, factors * others / (freedom @ factors - freedom * factors + 1e-300))
    matters = (1 - shares) @ factors / (len(shares) - 1) > 1.2 * shares @ factors
    return bool(matters and chances.min() * (len(shares) - 1) < level)


def _is_too_even(backend: Backend, x: Array, contrast: np.ndarray | None) -> tuple[bool, bool]:
    """Whether the rows' mean, and their scatter, lie far nearer to 0 and the identity than chance allows.

    With a `contrast`, it is whether those of two groups lie far nearer to each other.
    """
    from scipy.special import chdtr

    xp, (n, dim) = backend.xp, x.shape
    x = x if contrast is None else x - xp.mean(x, axis=0)
    x = x / xp.max(xp.abs(x))
    shares = backend.asarray(np.ones((1, n)) if contrast is None else contrast[None, :], x.dtype)
    few, size = x[:, : min(dim, _MOST_COLUMNS)], float(xp.mean(x * x))
    totals = backend.to_numpy(backend.matmul(shares, x)), backend.to_numpy(backend.matmul(mT(few) * shares, few))
    identity, rows = size * np.eye(few.shape[1]), backend.to_numpy(x[:: -(-n // 200), :]).astype(float)
    squares = rows[:, : len(identity), None] * rows[:, None, : len(identity)] - identity
    both = (totals[0], rows), (totals[1] - (contrast is None) * n * identity, squares.reshape(len(rows), -1))

    def is_small(total: np.ndarray, terms: np.ndarray) -> bool:
        """Its squared length is about χ², with as many degrees of freedom as the terms have."""
        terms = terms if contrast is None else terms - terms.mean(axis=0)
        gram = terms @ terms.T
        variance, overlap = np.mean(gram.diagonal()), np.mean(np.square(gram[np.triu_indices(len(gram), 1)]))
        freedom = min(variance**2 / overlap, total.size)
        expected = variance * (n if contrast is None else np.vdot(contrast, contrast))
        share = np.sum(np.square(total, dtype=float)) / expected
        return bool(freedom > 2 and share < 0.6 and chdtr(freedom, freedom * share) < 1e-5)

    centred, whitened = itertools.starmap(is_small, both)
    return centred, whitened


def warn_of_evenness(
    backend: Backend, x: Array, contrast: np.ndarray | None = None, mean: bool = True, scatter: bool = True
) -> None:
    """Rows (n, d) that were centred or whitened on themselves are not independent. A null may allow for either."""
    if x.shape[0] < 10 or x.shape[1] < 3:
        return
    centred, whitened = np.logical_and((mean, scatter), _is_too_even(backend, x, contrast)).tolist()
    if not (centred or whitened):
        return
    what, done = ("covariances", "whitened") if whitened else ("means", "centred")
    if contrast is not None:
        warn(
            f"The groups' {what} agree far better than chance allows, as they do if each was {done} on itself, or if "
            "the rows are paired. The p-value is then wrong. Transform the pooled rows instead, or pass ",
            argument("clusters"),
            " for pairs.",
        )
        return
    test = "elliptical_symmetry_test(x)" if whitened else 'spherical_symmetry_test(x, center="estimate")'
    flags = "--hypothesis elliptical-symmetry" if whitened else "--hypothesis spherical-symmetry --center estimate"
    warn(
        f"Degree {1 + whitened} is far more even than chance allows, as it is in rows that were {done} on themselves "
        "or spread out by training. They are not independent, so the p-value is wrong. Test the raw rows with ",
        Argument("hypothesis", f"{test} or, in many columns, normality_test(x)", f"{flags} or normality"),
        ", which refit in every replicate.",
    )


def _step_of(column: np.ndarray) -> tuple[float, float]:
    """The step of the grid on which these values lie, or 0; and their spread."""
    values = np.sort(column[~np.isnan(column)])
    if values.size < 10:
        return 0.0, 1.0
    spread = float(min(values.std(), np.ptp(np.quantile(values, [0.1, 0.9])) / 2.563 or np.inf))
    gaps = np.diff(values)
    wide = gaps[gaps > 2e-4 * spread]
    if wide.size < 2 or wide.size > 0.8 * gaps.size:
        return 0.0, 1.0
    step = np.quantile(wide, 0.25, method="lower")
    step = float(np.mean(wide[np.abs(wide / step - 1) < 0.1]))
    return (step, spread) if np.mean(np.abs(wide / step - np.round(wide / step)) < 0.05) >= 0.9 else (0.0, 1.0)


def _steps(data: Data) -> Iterator[tuple[float, float]]:
    for column, period in zip(
        recorded_on_host(data.space, first_samples(data)[:1])[0].T[:50], data.space.periods, strict=False
    ):
        centre = np.angle(np.nansum(np.exp(1j * column)))
        yield _step_of((column - centre + math.pi) % math.tau if period else column)


def warn_of_grid(data: Data, power: float, limit: float, of_null: float | None = None) -> None:
    """Rounding lifts a size of 5% to about 7% where n · (step/spread)^power = `limit`. The null may fix the spread."""
    found = list(_steps(data)) if data.space.periods else []
    if not any(data.n * (step / (of_null or spread)) ** power > limit for step, spread in found):
        return
    steps = [step for step, _ in found]
    steps = steps[:1] if np.allclose(steps, steps[0], rtol=0.01) else steps
    angular = any(data.space.periods)
    shown = ", ".join(f"{math.degrees(step):.4g}°" if angular else f"{step:.4g}" for step in steps)
    values = ", ".join(f"{step:.6g}" for step in steps)
    python = f"resolution={f'[{values}]' if steps[1:] else values}"
    shell = f"--resolution {'with that step' if angular else values.replace(' ', '')}"
    warn(
        f"The values look rounded to {shown}, which at this n and spread makes the test reject too often. Pass ",
        Argument("resolution", python, shell),
        ".",
    )


def warn_of_tied_angles(data: Data, battery: Battery) -> None:
    """Tests of uniformity on the circle differ widely in how much rounding they bear."""
    backend, xp, n = data.backend, data.backend.xp, data.n
    statistics = battery.statistics
    of_gaps = [name for name, statistic in statistics.items() if statistic.ties == "dominate"]
    others = [name for name, s in statistics.items() if s.ties == "distort" or (s.work.terms and s.ties != "break")]
    if not (of_gaps or others):
        return
    gaps = xp.diff(backend.sort(data.x), axis=-1)
    tied = gaps < 1e-9
    share = float(xp.mean(xp.astype(tied, gaps.dtype)))
    # Continuous float32 angles also tie now and then.
    if share <= 0.01 + n * backend.eps(gaps.dtype) or share == 1:
        return
    step = float(xp.min(xp.where(tied, math.tau, gaps)))
    # Rounding adds about n/cells² of the first harmonic's weight to a smooth statistic.
    sensitive = list(dict.fromkeys(of_gaps + (others if n * (step / math.tau) ** 2 > 0.005 else [])))
    if sensitive:
        names = ", ".join(sensitive[:4]) + (" and others" if len(sensitive) > 4 else "")
        warn(
            f"The angles look rounded, perhaps to {math.degrees(step):.4g}°: {share:.0%} repeat another. That makes "
            f"{names} reject too often. Pass the step",
            Argument("resolution", ", in radians, as resolution=.", " as --resolution."),
        )


def share_of_ties(x: np.ndarray) -> float:
    """Of the pairs of points in one sample, those that are equal."""
    counts = np.unique(x.reshape(len(x), -1)[:100_000, :8].astype(float).round(6) + 0.0, axis=0, return_counts=True)[1]
    return float(counts @ (counts - 1) / counts.sum() / max(1, counts.sum() - 1))


def is_tied_closely(data: Data, scans: bool) -> bool:
    """Whether a grid is coarse where the points crowd. The more of them crowd there, the finer it must be."""
    share, freedom = share_of_ties(first_samples(data)[0]), cast(EmbeddedSpace, data.space).freedom
    return data.n * share ** (1 + 1 / freedom) > 0.02 or (scans and freedom > 1 and data.n * share > 0.1)


def warn_of_unlike_grids(groups: Sequence[Data]) -> None:
    """Rounding adds step²/12 to a variance, and so widens one group more than another."""
    steps, spreads = np.transpose([list(_steps(data)) for data in groups])  # (columns, groups)
    added = np.mean(np.square(steps / np.take_along_axis(spreads, steps.argmax(axis=1)[:, None], 1)), axis=0)
    (least, n), *_, (most, m) = sorted(zip(added, (data.n for data in groups), strict=True))
    if (most - least) ** 2 / (1 / n + 1 / m) > 90:
        warn(
            "One group looks rounded more coarsely than another, which widens it and may make the p-value too small. "
            "Round all groups to the coarsest step."
        )
