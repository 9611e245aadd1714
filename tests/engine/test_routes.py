"""Where method="auto" approximates. `python -m benchmarks.approximations` measures sizes and powers at full scale."""

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import host, margin, quick_on_jax, uniform
from unifgpu import planner
from unifgpu.backends import Seed
from unifgpu.engine.job import Job
from unifgpu.engine.plan import plan
from unifgpu.engine.problem import Observed
from unifgpu.questions import problem_of
from unifgpu.spaces.checks import Data

IN_RD = [ug.normality_test, ug.independence_test, ug.spherical_symmetry_test, ug.elliptical_symmetry_test]
laws = ug.distributions


@pytest.fixture
def early(monkeypatch):
    """Every approximation starts at a tenth of its size or less."""
    monkeypatch.setattr(planner, "_LARGEST_N_FOR_PAIRS", 1000)
    monkeypatch.setattr(planner, "_MOST_WORK_FOR_EXACT_NULL", 0)
    monkeypatch.setattr(planner, "n_for_null", lambda *_: 100)


@pytest.mark.parametrize(
    ("space", "tests"),
    quick_on_jax(
        [
            ("sphere", ("omnibus", "gine_f", "ajne", "projected_ad", "poisson", "uniformity_loss")),
            ("projective", ("omnibus",)),
            ("so3", ("omnibus", "gine")),
            ("circle", ("softmax", "projected_ad")),
        ]
    ),
)
def test_truncated_harmonics_give_the_exact_p_value(library, early, space, tests):
    x = library(uniform(space, 3, (2, 3000)))
    exact = ug.uniformity_tests(x, space, tests, method="asymptotic")
    for name, result in ug.uniformity_tests(x, space, tests).items():
        assert "harmonics up to degree" in str(result)
        assert "approximation" not in exact[name].details
        np.testing.assert_allclose(host(result.pvalue), host(exact[name].pvalue), atol=0.03)


@pytest.mark.parametrize("space", ["sphere", "projective", "so3"])
def test_a_tight_clump_counts_as_much_as_in_the_exact_statistic(early, space):
    x = uniform(space, 3, 3000)
    x[:150] = x[0]
    truncated, exact = (ug.uniformity_test(x, space, method=way).components["rest"] for way in ("auto", "asymptotic"))
    assert truncated.statistic == pytest.approx(exact.statistic, rel=0.01)


def test_narrow_and_singular_kernels_and_the_statistic_alone_stay_exact(early):
    x = uniform("sphere", 3, 3000)
    for result in ug.uniformity_tests(
        x, "sphere", ["pycke", "poisson(rho=0.95)", "coherence"], n_resamples=999
    ).values():
        assert "approximation" not in result.details
    assert (
        ug.statistic(x, "sphere", "gine_f") == ug.uniformity_test(x, "sphere", "gine_f", method="asymptotic").statistic
    )


@pytest.mark.parametrize(
    ("null", "dim", "n", "resamples", "approximated"),
    [
        ("normality", 3, 600, 9999, False),
        ("normality", 3, 1000, 9999, True),
        ("normality", 3, 5000, 199, False),
        ("normality", 3, 5000, 9999, True),
        ("normality", 2, 10**6, 19, True),
        ("cube", 6, 500, 9999, False),
        ("sphere", 3, 10**5, 9999, False),
        ("sphere", 3, 10**6, 9999, True),
        ("sphere", 5, 10**6, 9999, False),
        ("circle", None, 10**7, 9999, False),
    ],
)
def test_auto_approximates_only_what_would_take_long(null, dim, n, resamples, approximated):
    problem, host = problem_of(null, dim, n, "omnibus"), ug.get_backend()
    x = np.random.default_rng(0).random((1, n, *problem.space.point_shape))
    observed = Observed.of(problem, Data(host, problem.space, x, ()), host)
    (route,) = plan(problem, Job(host, resamples, Seed(0), "auto"), observed)
    assert ("approximation" in route.words["omnibus"]) == approximated


@pytest.mark.slow_on_jax
@pytest.mark.parametrize("test", IN_RD)
def test_a_smaller_null_is_named_sees_a_departure_and_can_be_refused(library, early, test):
    x = library.sample(laws.NormalMargins(laws.ClaytonCopula(4, 2)), 400)
    result = test(x, n_resamples=99, rng=0)
    assert float(result.pvalue) <= 0.04
    assert (result.n, "null simulated at n = 100" in str(result)) == (400, True)
    assert "approximation" not in test(x, method="monte_carlo", n_resamples=19).details


def test_a_smaller_null_holds_its_size_with_tied_columns(early):
    x = np.floor(np.random.default_rng(0).random((200, 800, 2)) ** 2 * [2, 4])
    pvalues = np.array([ug.independence_test(sample, n_resamples=79, rng=k).pvalue for k, sample in enumerate(x)])
    assert np.mean(pvalues <= 0.25) == pytest.approx(0.25, abs=margin(0.25, 200))


def test_rare_values_keep_the_exact_null(early):
    x = np.random.default_rng(0).random((800, 2)) < 0.02
    assert "approximation" not in ug.independence_test(x, n_resamples=19).details
