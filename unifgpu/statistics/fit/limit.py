"""The limit law of a weighted Sobolev statistic (Jupp 2005, Theorem 2), which depends on the fitted law.

It is Σ λ χ²₁, over the eigenvalues of K(x, y)/(f(x) f(y)) under f, once the scores of the parameters are projected out.
Those come from the kernel's matrix on evenly spread nodes.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ...backends import Seed, Stream, get_backend
from ...messages import argument
from ...numerics.laws.weighted_chi_squared import WeightedChiSquared
from ...numerics.pairs.angles import Duplicates, Pairs
from ...numerics.pairs.tiles import Tile
from ...spaces import embedded, is_zonal
from ..base import Law, NotApplicable
from ..sobolev.kernel import SobolevKernel

_NODES = 2048
_POINTS_PER_KURTOSIS = 40  # Of the weights 1/f. With fewer, a few points in the tails decide the statistic.
_LARGEST_ADDED_VARIANCE = 0.25  # As a share of the law's. It moves a p-value of 0.05 by up to 0.02.


def _needs_a_fit(values: np.ndarray) -> NoReturn:
    raise NotApplicable("This limit law differs from fit to fit. Use ", argument("method", "monte_carlo"), ".")


def _require(n: int, needed: float) -> None:
    if not n >= needed:
        amount = f"{needed:,.0f} or more" if needed < 1e9 else "far more"
        raise NotApplicable(
            f"For a law so concentrated, the limit law needs {amount} points, not {n}. Use ",
            argument("method", "monte_carlo"),
            ".",
        )


class _Even(Stream):
    """Sobol's points, as the one draw that a space takes."""

    def uniform(self, shape: tuple[int, ...]) -> Any:
        from scipy.stats import qmc

        return qmc.Sobol(math.prod(shape[1:]), seed=0).random(shape[0]).reshape(shape)

    def normal(self, shape: tuple[int, ...]) -> Any:
        return self.backend.special("ndtri", self.uniform(shape))


@functools.lru_cache(maxsize=2)
def _nodes_and_matrix(kernel: SobolevKernel) -> tuple[np.ndarray, np.ndarray]:
    host, space = get_backend("numpy"), embedded(kernel.space)
    nodes = np.asarray(space.sample(_Even(host, Seed(0), np.float64), (_NODES // 4 if space.is_circle else _NODES,)))
    vectors = space.vectors(host, nodes)
    pairs = Pairs.at(Tile(host, vectors), space.ambient, host.inner_products(vectors, vectors), Duplicates.POSSIBLE)
    matrix = sum(c * (term(pairs) - space.mean(term)) for term, c in kernel.terms)
    for k, weight in enumerate(kernel.weights if is_zonal(space) else (), start=1):
        matrix = matrix + weight * space.kernel_scale(k) * pairs.gegenbauer(space.degree(k))  # type: ignore[attr-defined]
    return nodes, np.asarray(matrix) / len(nodes)


@dataclass(frozen=True)
class LawOfFit(Law):
    kernel: SobolevKernel

    @classmethod
    def of(cls, kernel: SobolevKernel) -> "LawOfFit":
        return cls("weighted chi-squared", _needs_a_fit, lambda: math.inf, kernel)

    def given(self, laws: list[Any], estimated: bool, n: int) -> Law:
        """For the logarithms of the statistics of samples with these laws, or all with one."""
        limits = [self._limit(law, estimated, n) for law in laws]

        def pvalue(logs: np.ndarray) -> np.ndarray:
            if len(limits) == 1:
                return limits[0].sf(np.exp(logs))
            return np.array([limit.sf(np.exp(value)) for limit, value in zip(limits, logs, strict=True)])

        return Law(self.name, pvalue, self.accurate_from)

    def _limit(self, law: Any, estimated: bool, n: int) -> WeightedChiSquared:
        host, space, (nodes, matrix) = get_backend("numpy"), embedded(self.kernel.space), _nodes_and_matrix(self.kernel)
        density = np.exp(np.asarray(law.logpdf(nodes.copy()), float))
        _require(n, _POINTS_PER_KURTOSIS * np.mean(density**-3) / np.mean(1 / density) ** 2)
        # The pairs i = j add this variance, over n.
        of_diagonal = matrix.trace() ** 2 * (np.mean(density**-3) - np.mean(1 / density) ** 2)
        spanned = np.ones((len(nodes), 1))
        if estimated:
            own, points = (law._on_vectors(), space.vectors(host, nodes)) if is_zonal(space) else (law, nodes)
            spanned = np.hstack([spanned, own._parameter_scores(host, points)])
        spanned = np.sqrt(density)[:, None] * spanned
        basis, sizes, _ = np.linalg.svd(spanned / (np.linalg.norm(spanned, axis=0) + 1e-300), full_matrices=False)
        basis, matrix = basis[:, sizes > 1e-7], matrix / np.sqrt(np.outer(density, density))
        matrix = matrix - basis @ (basis.T @ matrix)
        # Each function that is projected out also takes one node's share of the finest degrees, as in a regression.
        values = np.linalg.eigvalsh(matrix - matrix @ basis @ basis.T)
        values = values / (1 - basis.shape[1] / len(nodes) * bool(self.kernel.terms))
        if not values[-1] > 1e-9 * np.abs(_nodes_and_matrix(self.kernel)[1].trace()):
            raise NotApplicable('The fit makes this statistic 0. Use another test, such as "gine".')
        limit = WeightedChiSquared.from_series(values, np.ones_like(values), float(values.sum()))
        _require(n, of_diagonal / (_LARGEST_ADDED_VARIANCE * limit.sd**2))
        return limit
