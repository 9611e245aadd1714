import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

import unifgpu as ug
from tests.helpers import host, uniform
from unifgpu.numerics import circular_laws
from unifgpu.numerics.projected import projected_cdf, projected_log_tails, projected_quantile
from unifgpu.numerics.quadratic_forms import WeightedChiSquared
from unifgpu.numerics.ranks import mid_ranks, plain_ranks
from unifgpu.numerics.subset_norms import subset_norms
from unifgpu.numerics.tilted import TiltedDirichlet

TAILS = np.array([0.999, 0.9, 0.5, 0.3, 0.05, 1e-5, 1e-30, 1e-100, 1e-300])


@pytest.mark.parametrize("df", [1, 2, 3, 9, 1000, 1e7])
def test_weighted_chi_squared_is_accurate_far_out(df):
    law = WeightedChiSquared(np.array([0.5]), np.array([float(df)]), df / 2)
    np.testing.assert_allclose(law.sf(stats.chi2.isf(TAILS, df) / 2), TAILS, rtol=1e-6)
    assert law.sf(np.array([-1.0, 0.0, np.inf])).tolist() == [1, 1, 0]


def test_weighted_chi_squared_matches_watsons_series():
    k = np.arange(1.0, 257)
    law = WeightedChiSquared.from_series(1 / (2 * math.pi * k) ** 2, 2 + 0 * k, 1 / 12, 1 / 360)
    u = np.array([0.01, 0.1, 1, 10, 11.7])
    np.testing.assert_allclose(law.sf(u), circular_laws.watson(u), rtol=1e-8)
    assert law.sf(u)[3] == pytest.approx(3.756e-86, rel=1e-3, abs=0)


def test_airy_law_has_the_known_mean_and_joins_its_tail():
    x = np.linspace(0, 3, 3001)
    assert np.trapezoid(circular_laws.excursion_area(x), x) == pytest.approx(math.sqrt(math.pi / 8), abs=1e-6)
    near, far = circular_laws.excursion_area(np.array([1.6 - 1e-9, 1.6]))
    assert near == pytest.approx(far, rel=1e-3)


@pytest.mark.parametrize("p", [2, 3, 4, 11, 100, 4096])
def test_projected_law_in_both_tails(place, p):
    z = host(place(np.linspace(-1, 1, 401)[1:-1] * min(1, 12 / math.sqrt(p)))).astype(float)
    expected = special.betainc((p - 1) / 2, (p - 1) / 2, (1 + z) / 2)
    below, above = projected_log_tails(place.backend, place(z), p)
    place.assert_close(projected_cdf(place.backend, place(z), p), expected, scale=1e-30)
    place.assert_close(below, np.log(expected))
    place.assert_close(above, np.log(special.betainc((p - 1) / 2, (p - 1) / 2, (1 - z) / 2)))
    u = np.linspace(0.001, 0.999, 51)
    place.assert_close(
        projected_quantile(place.backend, place(u), p), 2 * special.betaincinv((p - 1) / 2, (p - 1) / 2, u) - 1
    )


@pytest.mark.parametrize(("a", "b"), [(0.5, 0.5), (1, 0.5), (0.5, 1.5), (5, 5), (300, 0.5)])
def test_tilted_normaliser_is_kummers_function(a, b):
    rate = np.array([0, 0.1, 3, 40, 290, 700])
    law = TiltedDirichlet(ug.get_backend(), np.stack([rate, 0 * rate], -1), (a, b))
    np.testing.assert_allclose(law.log_normaliser(), np.log(special.hyp1f1(b, a + b, rate)) - rate, atol=1e-8)


def test_ranks(place):
    x = np.random.default_rng(0).normal(size=(2, 3, 30))
    place.assert_close(plain_ranks(place.backend, place(x)), stats.rankdata(x, axis=-1) / 31)
    place.assert_close(mid_ranks(place.backend, place(x.round())), stats.rankdata(x.round(), axis=-1) / 31)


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
def test_subset_norms_match_a_plain_loop(place, dim, orders, budget):
    x = uniform("cube", dim, (2, 23))
    subsets = tuple(s for order in orders for s in itertools.combinations(range(dim), order))
    u, v = x[:, :, None], x[:, None]
    kernel = (u * u + v * v) / 2 - np.maximum(u, v) + 1 / 3
    expected = np.stack([kernel[..., list(s)].prod(-1).sum((1, 2)) / 23 for s in subsets], -1)
    place.assert_close(
        subset_norms(ug.get_backend(place.backend, memory_budget=budget), place(x), subsets), expected, scale=0
    )
