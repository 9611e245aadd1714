"""One statistic from many components, through the interpolated p-values of Cabaña and Cabaña (2026), §4.2."""

from typing import Any, NamedTuple

import numpy as np

from ..backends import Array, Backend, mT

TIE_EXPONENT = 0.75  # Values within eps to this power of each other, relatively, count as tied.


class Tail(NamedTuple):
    """1 − ψ for each column of a reference (R, c): its rank p-value, made continuous along a Gamma law.

    The paper takes that law's mean and variance from the limit on the cube. We take them from the reference
    itself, which is the same there and also right for ranks and for estimated parameters.
    """

    ordered: Array
    mean: Array
    sd: Array
    shape: Array
    at_ordered: Any = None

    @classmethod
    def of(cls, backend: Backend, reference: Array) -> "Tail":
        xp = backend.xp
        rows = backend.transposed(xp.where(xp.isfinite(reference), reference, 0.0))
        mean = xp.mean(rows, axis=-1, keepdims=True)
        size = backend.clip(xp.abs(mean), backend.tiny(rows.dtype), None)
        variation = backend.clip(xp.std(rows / size, axis=-1, keepdims=True), backend.eps(rows.dtype), None)
        # A nearly constant column gets a shifted Gamma law, whose tail is quick to evaluate.
        tail = cls(backend.sort(rows), mean, variation * size, backend.clip(variation**-2, 0.5, 100.0))
        edge = xp.ones_like(mean)
        return tail._replace(at_ordered=xp.concat([edge, tail.gamma(backend, tail.ordered), 0 * edge], axis=-1))

    def gamma(self, backend: Backend, rows: Array) -> Array:
        x = backend.clip(self.shape + backend.xp.sqrt(self.shape) * (rows - self.mean) / self.sd, 0.0, 1e4)
        return backend.special("gammaincc", backend.xp.broadcast_to(self.shape, x.shape), x)

    def pvalues(self, backend: Backend, values: Array, eps: float | None = None) -> Array:
        xp = backend.xp
        rows, total = backend.transposed(values), self.ordered.shape[-1]
        margin = (eps or backend.eps(rows.dtype)) ** TIE_EXPONENT * xp.abs(rows)
        below, not_above = (backend.searchsorted(self.ordered, rows + sign * margin) for sign in (-1, 1))
        upper, lower = (xp.take_along_axis(self.at_ordered, below + step, axis=-1) for step in (0, 1))
        inside = (upper > lower) & (not_above == below)
        share = backend.clip((self.gamma(backend, rows) - lower) / xp.where(inside, upper - lower, 1.0), 0.0, 1.0)
        # The paper draws a tied value's place at random; the middle is as valid, and needs no seed.
        places = total - xp.astype(below + not_above, rows.dtype) / 2 + xp.where(inside, share, 0.5)
        pvalues = backend.clip(places / (total + 1), 4 * backend.tiny(rows.dtype), None)
        return mT(xp.where(xp.isnan(rows), xp.nan, pvalues))


def _sums(backend: Backend, pvalues: Array, groups: int) -> Array:
    quantiles = backend.xp.square(backend.special("ndtri", pvalues / 2))
    return backend.xp.sum(backend.xp.reshape(quantiles, (pvalues.shape[0], groups, -1)), axis=-1)


def fit_tail(backend: Backend, _: None, reference: Array) -> Tail:
    return Tail.of(backend, reference)


def tail_pvalues(backend: Backend, eps: float, tail: Tail, values: Array) -> Array:
    return tail.pvalues(backend, values, eps)


def fit_tail_of_sums(backend: Backend, _: None, pvalues: Array) -> Tail:
    return Tail.of(backend, _sums(backend, pvalues, groups=2))


def combine(backend: Backend, rule: str, tail_of_sums: Tail | None, pvalues: Array) -> Array:
    """The m-test's −log min p, the s-test's Σ Q(1 − p), or the first of these for two of the second."""
    if rule == "sum":
        return _sums(backend, pvalues, groups=1)[:, 0]
    if rule.startswith("min:"):
        pvalues = pvalues / backend.constant(np.array(rule[4:].split(","), float), pvalues.dtype)
    if tail_of_sums is not None:
        pvalues = tail_of_sums.pvalues(backend, _sums(backend, pvalues, groups=2))
    return -backend.xp.log(backend.xp.min(pvalues, axis=-1))
