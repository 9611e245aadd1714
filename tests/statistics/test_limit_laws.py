import numpy as np
import pytest
from scipy import special

import unifgpu as ug
from tests.helpers import SPACES, margin, rejection_rate, uniform
from unifgpu.distributions import IsotropicMatrixFisher, VonMises, VonMisesFisher
from unifgpu.numerics.laws.weighted_chi_squared import WeightedChiSquared
from unifgpu.numerics.polynomials import harmonic_dimension
from unifgpu.questions import problem_of


def test_limit_laws_match_sphunif(peer_values):
    for case in peer_values["uniformity"]:
        expected = {test: p for test, p in case["asymptotic_pvalue"].items() if test != "riesz(s=0.5)"}
        results = ug.uniformity_tests(case["x"], case["space"], list(expected), method="asymptotic")
        assert {test: result.pvalue for test, result in results.items()} == pytest.approx(expected, abs=2e-3)


def riesz_series(dim, s, terms):
    """The weights of ‖x − y‖^s in closed form, and their dimensions."""
    k = np.arange(1, terms + 1)
    mean = (
        2 ** (s + dim - 2)
        * special.gamma(dim / 2)
        * special.gamma((dim - 1 + s) / 2)
        / (np.pi**0.5 * special.gamma(dim - 1 + s / 2))
    )
    weights = -mean * np.cumprod((k - 1 - s / 2) / (k + dim - 2 + s / 2))
    return weights, np.array([float(harmonic_dimension(dim, j)) for j in k.tolist()]), mean


def test_riesz_keeps_the_tail_of_its_series_that_sphunif_drops(peer_values):
    """Its weights decay so slowly that a cut series loses part of the mean, and p comes out too small."""
    for case in peer_values["uniformity"]:
        result = ug.uniformity_test(case["x"], case["space"], "riesz(s=0.5)", method="asymptotic")
        weights, dimensions, mean = riesz_series(
            len(np.atleast_1d(case["x"][0])) if case["space"] == "sphere" else 2, 0.5, 10_000
        )
        whole, cut = (
            WeightedChiSquared(weights, dimensions, m).sf(result.statistic) for m in (mean, weights @ dimensions)
        )
        assert result.pvalue == pytest.approx(whole, abs=1e-5)
        assert case["asymptotic_pvalue"]["riesz(s=0.5)"] < cut + 2e-3 < whole + 2e-3


def test_venus(venus):
    expected = {
        "rayleigh": (5.080083, 0.166),
        "bingham": (8.792865, 0.1176),
        "ajne": (0.389938, 0.1559),
        "gine_g": (0.741971, 0.1167),
        "gine_f": (2.301724, 0.1096),
        "projected_cvm": (0.258442, 0.1272),
        "projected_ad": (1.5077, 0.1149),
    }
    for test, result in ug.uniformity_tests(venus, "sphere", list(expected), method="asymptotic").items():
        assert result.statistic == pytest.approx(expected[test][0], abs=1e-3 if test == "projected_ad" else 1e-6)
        assert result.pvalue == pytest.approx(expected[test][1], abs=2e-3)


def law(space, dim, test, n=100):
    return problem_of(space, dim, n, [test]).battery.statistics[test].law


def test_far_tails_against_exact_cases():
    assert law("circle", None, "projected_cvm").pvalue(np.array(20.0)) == pytest.approx(3.756e-86, rel=1e-3, abs=0)
    assert law("so3", None, "rayleigh").pvalue(np.array(500.0)) == pytest.approx(
        special.chdtrc(9, 500), rel=1e-6, abs=0
    )
    tail = law("sphere", 3, "gine_f").pvalue(np.linspace(0.5, 200, 400))
    assert (np.diff(tail) < 0).all()
    assert tail[-1] > 0


@pytest.mark.parametrize(
    ("space", "dim"), [*SPACES[:2], pytest.param(*SPACES[2], marks=pytest.mark.slow), *SPACES[3:-1], ("sphere", 500)]
)
def test_each_law_has_the_right_size_from_where_auto_may_use_it(space, dim):
    statistics = problem_of(space, dim, 300, "all").battery.statistics
    tests = [name for name, s in statistics.items() if s.law and s.law.accurate_from() <= 300]
    samples = 600 if dim == 500 else 3000
    table = ug.power(
        space, tests, {"": ug.distributions.Uniform(space, dim)}, n=300, n_samples=samples, method="asymptotic", rng=0
    )
    for row in table:
        assert row.power < 0.05 + margin(0.05, samples), row
        assert row.power > 0.05 - margin(0.05, samples) or row.test == "hodges_ajne", row  # A count has few levels.


@pytest.mark.parametrize(
    "test", ["rao", "vacancy", "gini", "log_gaps", "data_driven", "num_uncovered", "greenwood", "gini_squared"]
)
@pytest.mark.slow
def test_slow_limits_have_the_right_size_from_where_auto_may_use_them(test):
    n = int(law("circle", None, test).accurate_from()) + 1
    samples = min(4000, 5 * 10**7 // n)
    (row,) = ug.power(
        "circle", test, {"": ug.distributions.Uniform("circle")}, n=n, n_samples=samples, method="asymptotic", rng=0
    )
    assert row.power == pytest.approx(0.05, abs=margin(0.05, samples))


@pytest.mark.parametrize(
    ("space", "dim", "test", "n"),
    [
        ("circle", None, "hodges_ajne", 15),
        ("circle", None, "max_gap", 8),
        ("circle", None, "max_uncovered", 200),
        ("stiefel", (5, 2), "projection_ks", 5),
        ("stiefel", (5, 2), "projection_ad", 5),
    ],
)
def test_exact_laws_agree_with_simulation_in_small_samples(space, dim, test, n):
    x = uniform(space, dim, (40, n))
    exact, simulated = (
        ug.uniformity_test(x, space, test, method=m, n_resamples=200_000, rng=0).pvalue
        for m in ("asymptotic", "monte_carlo")
    )
    np.testing.assert_allclose(exact, simulated, atol=margin(0.5, 200_000))


def test_auto_looks_at_sizes_only():
    def method(space, dim, n, test, **options):
        return ug.uniformity_test(uniform(space, dim, n), space, test, **options).method

    assert method("sphere", 3, 50, "gine_f") == "monte_carlo"
    assert method("sphere", 3, 600, "gine_f") == "asymptotic"
    assert method("sphere", 3, 600, "gine_f", n_resamples=99) == "monte_carlo"
    assert method("circle", None, 4000, "greenwood") == "monte_carlo"


@pytest.mark.parametrize("method", ["auto", "monte_carlo", "asymptotic"])
@pytest.mark.parametrize("options", ["", "max_degree=1", "max_degree=10", "corrected=True"])
@pytest.mark.parametrize(
    ("space", "cluster"),
    [
        ("sphere", VonMisesFisher([0, 0, 1], 1e4)),
        ("projective", VonMisesFisher([0, 0, 1], 1e4)),
        ("so3", IsotropicMatrixFisher(np.eye(3), 1e3)),
    ],
    ids=["sphere", "projective", "so3"],
)
def test_a_tight_cluster_gets_a_tiny_p_value(space, cluster, options, method):
    result = ug.uniformity_test(
        cluster.sample(200, rng=0), space, f"data_driven({options})", method=method, n_resamples=199, rng=0
    )
    assert result.pvalue <= (1e-20 if method == "asymptotic" else 1 / 200)


def test_s_star_is_reported_as_printed():
    x = VonMisesFisher([0, 0, 1], 1e4).sample(200, rng=0)
    plain, corrected = ug.uniformity_tests(
        x, "sphere", ["data_driven", "data_driven(corrected=True)"], method="asymptotic"
    ).values()
    assert corrected.details["s_star"] == pytest.approx((1 + (1.37 - 0.31 * plain.statistic) / 200) * plain.statistic)
    assert corrected.details["s_star"] < 0 < corrected.statistic
    assert plain.details["k"] == 5
    with pytest.raises(ValueError, match="known only on"):
        ug.statistic(VonMises(0, 1).sample(9), "circle", "data_driven(corrected=True)")


@pytest.mark.parametrize(
    ("space", "dim", "first_degree", "size"),
    [("sphere", 3, 0.8407, 0.187), ("projective", 3, 0.9044, 0.123), ("so3", None, 0.9790, 0.055)],
)
def test_jupps_tables_at_n_5(space, dim, first_degree, size):
    result = ug.uniformity_test(
        uniform(space, dim, (10_000, 5)), space, "data_driven(max_degree=10)", method="asymptotic"
    )
    assert np.mean(result.details["k"] == 1) == pytest.approx(first_degree, abs=margin(first_degree, 10_000, 10_000))
    assert rejection_rate(result) == pytest.approx(size, abs=margin(size, 10_000, 10_000))
