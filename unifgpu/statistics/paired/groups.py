"""Do several samples have one law? T = Σ_g n_g ‖t̄_g − t̄‖², for the feature map t of a kernel."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import planner
from ...backends import Array, mT
from ...fusion import Pair
from ...numerics.arrays import rows_at
from ...numerics.pairs.angles import SAME_POINT, Term
from ...numerics.pairs.tiles import Diagonal
from ...spaces import Groups, KnownSpace
from ..base import NotApplicable, Statistic
from ..registry import HOMOGENEITY, register
from ..sample import Sample
from .between import sums_between
from .cells import shares_in_cells, spreads_of_cells, studentised
from .gram import Gram, Metric, differences, gaussian, statistic_of, summed


def _dealt(sample: Sample, values: Array) -> Array:
    return (values if sample.order is None else rows_at(sample.backend, values, sample.order))[:, None, :]


def _members(sample: Sample, groups: Groups, count: int) -> Array:
    """(batch, count, n): 1 where a point has the label of each of the first groups."""
    labels = _dealt(sample, sample.backend.constant(groups.membership[None, :], sample.x.dtype))
    return sample.xp.astype(labels == sample.backend.arange(count, labels.dtype)[:, None], labels.dtype)


def contrasts(sample: Sample, groups: Groups) -> Array:
    """(batch, groups, n): each group's weights less their share of all, over the root of their sum.

    Of two groups, one tells all, unless they are studentised. A weight belongs to a label, and is reordered with it.
    """
    xp, one = sample.xp, len(groups.counts) == 2 and groups.cells is None
    own = _members(sample, groups, 1 if one else len(groups.counts))
    weights: Array | float = 1.0
    total = sample.n
    if groups.cells is not None:
        weights = sample.backend.constant(shares_in_cells(groups.cells), own.dtype)
        own, total = own * weights, xp.sum(weights)
    elif sample.weights is not None:
        weights, total = _dealt(sample, sample.weights[:1, :]), xp.sum(sample.weights[0, :])
        own = own * weights
    sums = xp.sum(own, axis=-1, keepdims=True)
    return (own - weights * (sums / total)) / xp.sqrt(sums * (1 - sums / total) if one else sums)


def _over_groups(sample: Sample, groups: Groups, forms: Array, spreads: Callable[[np.ndarray], Array]) -> Array:
    """The statistic, from each contrast's form (batch, groups, parts)."""
    if (cells := groups.cells) is None:
        return sample.xp.sum(forms, axis=1)
    backend, members = sample.backend, _members(sample, groups, len(groups.counts))
    shares = backend.constant(shares_in_cells(cells), forms.dtype)
    return studentised(backend, forms, members, shares, sample.shared("spreads", lambda: spreads(cells)))


def _weighted_kernels(pair: Pair, metric: Metric, groups: int, also_plain: bool) -> list[Array]:
    contrasts, kernels = range(metric.dim, metric.dim + groups), metric.kernels(pair)
    weight = pair.dot(contrasts, contrasts)
    return [weight * kernel for kernel in kernels] + kernels * also_plain


def _of_metric(groups: Groups, metric: Metric) -> Statistic:
    def features_of(sample: Sample) -> Array:
        return sample.shared((metric, "features"), lambda: metric.features(sample.backend, sample.x))

    def over_pairs(sample: Sample, features: Array, z: Array, also_plain: bool) -> Array:
        xp, outputs = sample.xp, metric.count * (1 + also_plain)
        points = xp.concat([features, xp.broadcast_to(mT(z), (*features.shape[:2], z.shape[1]))], axis=-1)
        return summed(sample, points, _weighted_kernels, metric, z.shape[1], also_plain, outputs=outputs)

    def totals(sample: Sample) -> Array:
        backend, xp, z, features = sample.backend, sample.xp, contrasts(sample, groups), features_of(sample)
        if groups.runs:  # Equal points count as one.
            ends = backend.constant(np.cumsum(groups.runs) - 1, backend.index_dtype)
            running = backend.gather(xp.cumulative_sum(z, axis=-1), ends)
            z = xp.concat([running[..., :1], running[..., 1:] - running[..., :-1]], axis=-1)
            features = backend.gather(features, ends, axis=1)
        if sample.order is None or features.shape[0] > 1:
            return differences(xp, over_pairs(sample, features, z, False))
        gram = sample.shared(metric, lambda: Gram(backend, metric, features))
        clusters: Any = sample.shared("clusters", lambda: None)
        if clusters is not None and planner.clusters_pay(sample.n, int(clusters.max()) + 1):
            between = functools.partial(sums_between, backend, metric, features, clusters)
            sums = sample.shared((metric, "clusters"), lambda: backend.asarray(between(), z.dtype))
            z = backend.gather(z, backend.constant(np.unique(clusters, return_index=True)[1], backend.index_dtype))
            forms = xp.stack([backend.row_dots(backend.matmul(z, each), z) for each in xp.unstack(sums)], axis=-1)
        else:
            forms = xp.reshape(gram.quadratic_forms(xp.reshape(z, (-1, z.shape[-1]))), (*z.shape[:2], -1))
        return _over_groups(
            sample, groups, forms, functools.partial(spreads_of_cells, backend, gram.levelled, gram.slices)
        )

    def with_means(sample: Sample) -> tuple[Array, Array]:
        """Of a study, in which each sample has points of its own."""
        xp, features, count = sample.xp, features_of(sample), metric.count
        sums = over_pairs(sample, features, contrasts(sample, groups), True)
        own = sample.backend.reduce_rows(metric.kernels(Diagonal(sample.backend, features)), (False,) * count)
        return differences(xp, sums[:, :count]), differences(xp, own - sums[:, count:] / sample.n)

    return statistic_of(totals, with_means, metric, takes_weights=True)


def kernel_of_groups(groups: Groups, term_on: Callable[[KnownSpace], Term]) -> Statistic:
    return _of_metric(groups, Metric(groups.space, term=term_on(groups.space)))


@register(HOMOGENEITY, name="omnibus")
def omnibus_of_groups(groups: Groups, n: int) -> Statistic:
    """−log of the smallest p-value among the three parts of `energy`.

    Detects: every difference, and says whether it lies in the mean direction, in the spread or axis, or is finer.
    Misses: none. Cost: O(n²). Source: Giné (1975), Wellner (1979), split by this library.
    """
    return _of_metric(groups, Metric(groups.space, split=True))


@register(HOMOGENEITY, name="energy")
def energy_of_groups(groups: Groups, n: int) -> Statistic:
    """T for the kernel −‖x − y‖. For two groups it is the energy distance times n₁n₂/n.

    Detects: every difference, one of place best. Misses: none. Cost: O(n²). Source: Székely and Rizzo (2004).
    """
    return _of_metric(groups, Metric(groups.space))


@register(HOMOGENEITY)
def mmd(groups: Groups, n: int, bandwidth: float | None = None) -> Statistic:
    """T for the kernel exp(−‖x − y‖²/2h²). For two groups it is the squared maximum mean discrepancy times n₁n₂/n.

    By default 2h² is the mean squared distance in the pooled sample.

    Detects: every difference, best on the scale of h. Misses: none, but outliers widen the default h.
    Cost: O(n²). Source: Gretton and co-authors (2012).
    """
    return _of_metric(groups, gaussian(groups.space, bandwidth))


@register(HOMOGENEITY, name="watson")
def watson_of_groups(groups: Groups, n: int) -> Statistic:
    """U² = Σ_g n_g Var(F_g − F), over the pooled angles, for F the empirical cdfs. It is for the circle.

    Detects: every difference, one of place best. Misses: none. Cost: O(n). Source: Watson (1962), Maag (1966).
    """
    if not groups.space.is_circle:
        raise NotApplicable('watson compares angles on the circle. Use "omnibus" or "energy".')

    def order_and_ends(sample: Sample) -> tuple[Array, Array]:
        """The order of the angles, and for each the place of the last that equals it."""
        backend, xp, margin = sample.backend, sample.xp, max(SAME_POINT, sample.backend.eps(sample.x.dtype))
        turns = sample.x / (2 * math.pi) + margin
        turns = turns - xp.floor(turns)
        ordered = backend.sort(turns)
        return backend.argsort(turns), backend.searchsorted(ordered, ordered + margin) - 1

    def compute(sample: Sample) -> Array:
        xp, z, (order, ends) = (
            sample.xp,
            contrasts(sample, groups),
            sample.shared("order", lambda: order_and_ends(sample)),
        )

        def at(values: Array, places: Array) -> Array:
            if places.shape[0] == 1:
                return sample.backend.gather(values, places[0, :])
            return xp.take_along_axis(*xp.broadcast_arrays(values, places[:, None, :]), axis=-1)

        def spreads(cells: np.ndarray) -> Array:
            """U² has the kernel min(u, v) − uv, for u the share of the angles that lie below one."""
            backend, n = sample.backend, sample.n
            below = backend.searchsorted(ends, backend.argsort(order))
            u = xp.astype(below, z.dtype) / n

            def block(rows: slice, columns: slice) -> Array:
                a, b = u[:, rows, None], u[:, None, columns]
                return xp.minimum(a, b) - a * b

            return spreads_of_cells(backend, block, [slice(k, min(k + 512, n)) for k in range(0, n, 512)], cells)

        forms = xp.var(at(xp.cumulative_sum(at(z, order), axis=-1), ends), axis=-1)
        return _over_groups(sample, groups, forms[..., None], spreads)

    return Statistic(compute, traceable=False)
