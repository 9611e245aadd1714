"""One statistic from many components, through the interpolated p-values of Cabaña and Cabaña (2026), §4.2."""

from typing import Any

from ..backends import Array, Backend


def tie_tolerance(backend: Backend, dtype: Any, discrete: bool = False) -> float:
    """The relative difference that still counts as a tie. Duplicate points put √eps of noise into angles."""
    return backend.eps(dtype) ** (0.5 if discrete else 0.75)


class InterpolatedTail:
    """1 − ψ for each column of `reference` (R, c): its rank p-value, made continuous along a Gamma law.

    The paper takes that law's mean and variance from the limit on the cube. We take them from the reference
    itself, which is the same there and also right for ranks and for estimated parameters.
    """

    def __init__(self, backend: Backend, reference: Array) -> None:
        xp = backend.xp
        self._backend = backend
        rows = backend.transposed(xp.where(xp.isfinite(reference), reference, 0.0))
        self._sorted = backend.sort(rows)
        self._mean = xp.mean(rows, axis=-1, keepdims=True)
        size = backend.clip(xp.abs(self._mean), backend.tiny(rows.dtype), None)
        variation = backend.clip(xp.std(rows / size, axis=-1, keepdims=True), backend.eps(rows.dtype), None)
        self._sd = variation * size
        # A nearly constant column gets a shifted Gamma law, whose tail is quick to evaluate.
        self._shape = backend.clip(variation**-2, 0.5, 100.0)
        edge = xp.ones_like(self._mean)
        self._tails = xp.concat([edge, self._gamma_tail(self._sorted), 0 * edge], axis=-1)

    def _gamma_tail(self, rows: Array) -> Array:
        backend, xp = self._backend, self._backend.xp
        x = backend.clip(self._shape + xp.sqrt(self._shape) * (rows - self._mean) / self._sd, 0.0, 1e4)
        return backend.special("gammaincc", xp.broadcast_to(self._shape, x.shape), x)

    def __call__(self, values: Array) -> Array:
        backend, xp = self._backend, self._backend.xp
        rows, total = backend.transposed(values), self._sorted.shape[-1]
        margin = tie_tolerance(backend, rows.dtype) * xp.abs(rows)
        below, not_above = (backend.searchsorted(self._sorted, rows + sign * margin) for sign in (-1, 1))
        upper, lower = (xp.take_along_axis(self._tails, below + step, axis=-1) for step in (0, 1))
        inside = (upper > lower) & (not_above == below)
        share = backend.clip(
            (self._gamma_tail(rows) - lower) / xp.where(inside, upper - lower, 1.0), 0.0, 1.0
        )
        # The paper draws a tied value's place at random; the middle is as valid, and needs no seed.
        places = total - xp.astype(below + not_above, rows.dtype) / 2 + xp.where(inside, share, 0.5)
        pvalues = backend.clip(places / (total + 1), 4 * backend.tiny(rows.dtype), None)
        return xp.where(xp.isnan(rows), xp.nan, pvalues).mT


class Combination:
    """The m-test's −log min p, the s-test's Σ Q(1 − p), or the first of these for two of the second."""

    def __init__(self, backend: Backend, rule: str, reference: Array) -> None:
        self._backend, self._rule = backend, rule
        self._tail = InterpolatedTail(backend, reference)
        if rule == "min_of_two_sums":
            self._tail_of_sums = InterpolatedTail(backend, self._sums(self._tail(reference), groups=2))

    def _sums(self, pvalues: Array, groups: int) -> Array:
        xp = self._backend.xp
        quantiles = xp.square(self._backend.special("ndtri", pvalues / 2))
        return xp.sum(xp.reshape(quantiles, (pvalues.shape[0], groups, -1)), axis=-1)

    def __call__(self, values: Array) -> Array:
        xp, pvalues = self._backend.xp, self._tail(values)
        if self._rule == "sum":
            return self._sums(pvalues, groups=1)[:, 0]
        if self._rule == "min_of_two_sums":
            pvalues = self._tail_of_sums(self._sums(pvalues, groups=2))
        return -xp.log(xp.min(pvalues, axis=-1))
