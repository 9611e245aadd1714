"""The kernels of the polynomials of each degree on a Grassmann manifold, in exact arithmetic.

They are polynomials in p_k = Σ y^k, over the squared cosines y of the principal angles between two subspaces. Those
have the law of a Jacobi ensemble, whose moments follow from E Δf = 0, for Δ the radial part of the Laplacian.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

Monomial = tuple[int, ...]  # (1, 1, 2) is p_1² p_2.
Polynomial = dict[Monomial, Fraction]


def _sum(terms: Iterable[tuple[Fraction | int, Polynomial]]) -> Polynomial:
    total: Polynomial = defaultdict(Fraction)
    for factor, polynomial in terms:
        for monomial, coefficient in polynomial.items():
            total[monomial] += factor * coefficient
    return dict(total)


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    return _sum((c, {tuple(sorted(m + n)): d for n, d in b.items()}) for m, c in a.items())


class _Ensemble:
    """For subspaces of dimension r ≤ p/2 in R^p. Only p_1, ..., p_r are independent."""

    def __init__(self, p: int, r: int) -> None:
        self._p, self._r = p, r
        self._moments: dict[Monomial, Fraction] = {(): Fraction(1)}
        self.power_sum, self._elementary = functools.cache(self._power_sum), functools.cache(self._elementary_of)

    def monomials(self, degree: int) -> list[Monomial]:
        parts = range(1, min(self._r, degree) + 1)
        choices = (itertools.combinations_with_replacement(parts, count) for count in range(degree + 1))
        return [monomial for monomial in itertools.chain(*choices) if sum(monomial) == degree]

    # Newton's identities.

    def _elementary_of(self, k: int) -> Polynomial:
        terms = (
            (Fraction((-1) ** (j - 1), k), _product(self._elementary(k - j), self.power_sum(j)))
            for j in range(1, k + 1)
        )
        return _sum(terms) if k else {(): Fraction(1)}

    def _power_sum(self, k: int) -> Polynomial:
        if k <= self._r:
            return {(k,): Fraction(1)} if k else {(): Fraction(self._r)}
        return _sum(
            ((-1) ** (j - 1), _product(self._elementary(j), self.power_sum(k - j))) for j in range(1, self._r + 1)
        )

    def _laplacian(self, monomial: Monomial) -> Polynomial:
        """Σ_i [y(1 − y) ∂² + (½ − (p/2 − r + 1) y) ∂ + Σ_{j≠i} y_i (1 − y_i)/(y_i − y_j) ∂_i]."""
        p, half = self.power_sum, Fraction(1, 2)

        def repulsion(m: int) -> Polynomial:
            return _sum([*((half, _product(p(s), p(m - 1 - s))) for s in range(m)), (-m * half, p(m - 1))])

        def rest(*places: int) -> Polynomial:
            return {tuple(k for place, k in enumerate(monomial) if place not in places): Fraction(1)}

        terms: list[tuple[Fraction | int, Polynomial]] = []
        for i, k in enumerate(monomial):
            own: list[tuple[Fraction | int, Polynomial]] = [
                (k - half, p(k - 1)),
                (self._r - k - self._p * half, p(k)),
                (1, repulsion(k)),
                (-1, repulsion(k + 1)),
            ]
            terms.append((k, _product(_sum(own), rest(i))))
        for (i, k), (j, m) in itertools.permutations(enumerate(monomial), 2):
            terms.append((k * m, _product(_sum([(1, p(k + m - 1)), (-1, p(k + m))]), rest(i, j))))
        return _sum(terms)

    def _solve_moments(self, degree: int) -> None:
        unknown = self.monomials(degree)
        rows = []
        for equation in map(self._laplacian, unknown):
            known = self.mean({m: c for m, c in equation.items() if sum(m) < degree})
            rows.append([*(equation.get(m, Fraction(0)) for m in unknown), -known])
        for k in range(len(rows)):
            rows.insert(k, rows.pop(next(i for i in range(k, len(rows)) if rows[i][k])))
            pivot = [x / rows[k][k] for x in rows[k]]
            rows = [
                pivot if i == k else [x - row[k] * y for x, y in zip(row, pivot, strict=True)]
                for i, row in enumerate(rows)
            ]
        self._moments |= {m: row[-1] for m, row in zip(unknown, rows, strict=True)}

    def mean(self, polynomial: Polynomial) -> Fraction:
        for monomial in polynomial:
            if monomial not in self._moments:
                self._solve_moments(sum(monomial))
        return sum((c * self._moments[m] for m, c in polynomial.items()), Fraction(0))


def _at_equal_subspaces(polynomial: Polynomial, r: int) -> Fraction:
    return sum((c * r ** len(m) for m, c in polynomial.items()), Fraction(0))


@functools.cache
def _orthogonal(p: int, r: int, degree: int) -> tuple[_Ensemble, list[tuple[int, Polynomial, Fraction]]]:
    """The orthogonal polynomials up to this degree, each with its degree and its mean square."""
    ensemble, found = _orthogonal(p, r, degree - 1) if degree else (_Ensemble(p, r), [])
    found = list(found)
    for monomial in ensemble.monomials(degree):
        start = {monomial: Fraction(1)}
        new = _sum([(1, start), *((-ensemble.mean(_product(start, q)) / square, q) for _, q, square in found)])
        found.append((degree, new, ensemble.mean(_product(start, new))))
    return ensemble, found


@functools.cache
def subspace_kernel(p: int, r: int, degree: int) -> tuple[dict[Monomial, float], int]:
    """The kernel, and the dimension of its space of functions."""
    own = [(q, square) for k, q, square in _orthogonal(p, r, degree)[1] if k == degree]
    kernel = _sum((_at_equal_subspaces(q, r) / square, q) for q, square in own)
    return {m: float(c) for m, c in kernel.items() if c}, math.floor(_at_equal_subspaces(kernel, r))
