import itertools

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import uniform
from unifgpu.numerics.pairs.subset_norms import subset_norms


def test_subset_norms_match_the_peer(peer_values):
    for case in peer_values["cube_components"]:
        parts = ug.uniformity_test(case["x"], "cube", n_resamples=19).components
        found = [parts[tuple(subset)].statistic for subset in case["subsets"]]
        np.testing.assert_allclose(found, case["squared_norms"], rtol=0, atol=1e-10)


def test_subset_norms_are_the_integral_of_the_definition():
    x = uniform("cube", 2, 7)
    # Between data points the process is a polynomial, so Gauss's rule on each piece is exact.
    nodes, weights = np.polynomial.legendre.leggauss(2)
    rules = []
    for column in x.T:
        edges = np.sort([0, *column, 1])
        t = (edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2).ravel()
        rules.append(((column[:, None] <= t) - t, (np.diff(edges)[:, None] * weights / 2).ravel()))
    (f, u), (g, v) = rules
    expected = [f.sum(0) ** 2 @ u / 7, g.sum(0) ** 2 @ v / 7, u @ (f.T @ g) ** 2 @ v / 7]
    np.testing.assert_allclose(subset_norms(ug.get_backend(), x[None], ((0,), (1,), (0, 1)))[0], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("dim", "orders", "budget"),
    [(1, [1], None), (5, [1, 2, 3, 4, 5], None), (5, [2, 3], 9000), (12, [1, 2], None), (7, [6, 7], None)],
)
@pytest.mark.slow_on_jax
def test_subset_norms_match_a_plain_loop(place, dim, orders, budget):
    x = uniform("cube", dim, (2, 23))
    subsets = tuple(s for order in orders for s in itertools.combinations(range(dim), order))
    u, v = x[:, :, None], x[:, None]
    kernel = (u * u + v * v) / 2 - np.maximum(u, v) + 1 / 3
    expected = np.stack([kernel[..., list(s)].prod(-1).sum((1, 2)) / 23 for s in subsets], -1)
    place.assert_close(
        subset_norms(ug.get_backend(place.backend, memory_budget=budget), place(x), subsets), expected, scale=0
    )
