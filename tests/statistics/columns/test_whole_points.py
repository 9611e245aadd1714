import numpy as np
import pytest
from scipy import special, stats

import unifgpu as ug
from tests.helpers import host, margin, powers, quick_on_jax
from unifgpu import distributions as laws
from unifgpu.questions import problem_of

# Thirty points that any program can make again.
X = np.sin(np.arange(1.0, 91).reshape(30, 3) ** 2) * [1, 2, 3] + np.cos(np.arange(30.0))[:, None]
NULLS = {"henze_zirkler": "normality", "energy": "normality", "dehu": "normality", "multivariance": "independence"}
NULLS |= {"banerjee_ghosh": "spherical_symmetry", "harmonics": "elliptical_symmetry"}


def result(x, test, **options):
    return getattr(ug, f"{NULLS[test]}_test")(x, test, n_resamples=19, rng=0, **options)


@pytest.mark.slow_on_jax
def test_values_of_the_peers(place, path):
    """pingouin's multivariate_normality, and mvnorm.e and dcov of R's energy."""
    assert host(result(place(X), "henze_zirkler").statistic) == pytest.approx(0.71710777, rel=1e-4)
    assert host(result(place(X), "energy").statistic) == pytest.approx(0.8596057, rel=1e-4)
    spreads = np.abs(X[:, None, :2] - X[:, :2]).mean(axis=(0, 1)).prod()
    assert host(result(place(X[:, :2]), "multivariance").statistic) * spreads == pytest.approx(0.2876515**2, rel=1e-4)


def test_dehu_is_the_integral_that_defines_it():
    y = stats.zscore(X[:, 0])
    t, weights = special.roots_hermite(150)
    terms = (y**2 - 1)[:, None] * np.exp(1j * np.outer(y, t * 2**0.5))
    phi = np.exp(1j * np.outer(y, t * 2**0.5))
    integral = 30 * weights @ np.abs(terms.mean(axis=0) + 2 * t**2 * phi.mean(axis=0)) ** 2 / np.pi**0.5
    assert result(X[:, :1], "dehu").statistic == pytest.approx(integral)


def test_harmonics_are_their_double_sums():
    x = X - [0.1, 0, 0.2]
    reduced = problem_of("elliptical_symmetry", 3, 30, "harmonics", center=0).prepared(ug.get_backend(), x[None])[0]
    radii = np.linalg.norm(reduced, axis=1)
    a, cosines = stats.rankdata(radii), reduced @ reduced.T / np.outer(radii, radii)
    expected = [a @ ((2 * k + 1) * special.eval_legendre(k, cosines)) @ a / (a @ a) for k in range(1, 5)]
    assert [part.statistic for part in result(x, "harmonics", center=0).components.values()] == pytest.approx(expected)


@pytest.mark.parametrize("test", quick_on_jax(["dehu", "harmonics", "multivariance"]))
def test_every_backend_agrees_and_units_change_nothing(library, test):
    def values(x):
        found = result(x, test)
        return [host(part.statistic) for part in found.components.values() or [found]]

    np.testing.assert_allclose(values(library(X * [1, 1000, 0.01] + 3)), values(X), rtol=2e-3)


@pytest.mark.parametrize(
    ("test", "true", "false", "printed"),
    [
        ("henze_zirkler", laws.Normal([0, 0, 0]), laws.IndependentColumns("exponential", 3), 1.0),
        ("energy", laws.Normal([0, 0, 0]), laws.IndependentColumns("exponential", 3), 1.0),
        ("dehu", laws.Normal([0, 0, 0]), laws.MultivariateT(5, 3), 0.76),
        ("banerjee_ghosh", laws.MultivariateT(1, 3), laws.Normal(covariance=[[1, 1, 0], [1, 2, 1], [0, 1, 2]]), 0.505),
        ("multivariance", laws.IndependentColumns("t", 3, 1), laws.GaussianCopula(0.2, 3), 0.388),
        ("harmonics", laws.MultivariateT(1, 3), laws.NormalMargins(laws.ClaytonCopula(2, 3)), 0.70),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_size_and_the_power_in_print(test, true, false, printed):
    found = powers(NULLS[test], test, {"true": true, "false": false}, n=50, n_samples=1000, n_resamples=1999)
    assert found[test, "true"] == pytest.approx(0.05, abs=margin(0.05, 1000, 1000))
    assert found[test, "false"] == pytest.approx(printed, abs=margin(printed, 1000, 1000, 1000))


@pytest.mark.parametrize("null", ["spherical_symmetry", "elliptical_symmetry", "independence"])
def test_they_share_a_study_with_the_tests_of_the_cube(null):
    law = laws.NormalMargins(laws.GumbelCopula(4, 2))
    found = powers(null, "all", {"": law}, n=300, n_samples=10, n_resamples=99)
    assert min(power for (test, _), power in found.items() if test != "schott") > 0.5  # Schott's is blind to skewness.
