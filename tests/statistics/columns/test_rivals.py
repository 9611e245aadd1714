"""The rivals in the tables of Cabaña and Cabaña, against SciPy or their definitions; and the limit laws of m and s."""

import numpy as np
import pytest
from scipy import linalg, special, stats

import unifgpu as ug
from tests.helpers import margin
from unifgpu import distributions as laws
from unifgpu.statistics.columns.limits import law_of_subset

N = 40
X = np.random.default_rng(0).gamma(5, size=(N, 3)) @ [[1, 0.5, 0], [0, 2, 1], [0, 0, 1]]
Y = stats.zscore(X) @ linalg.fractional_matrix_power(np.corrcoef(X.T), -0.5)


def test_shapiro_wilk_and_royston_agree_with_scipy():
    assert ug.statistic(X, "normality", "shapiro_wilk") == pytest.approx(stats.shapiro(Y, axis=0).statistic.mean())
    rho, nu = np.corrcoef(X.T)[np.triu_indices(3, 1)], 0.21364 + 0.015124 * np.log(N) ** 2 - 0.0018034 * np.log(N) ** 3
    effective = 3 / (1 + 2 * np.mean(rho**5 * (1 - 0.715 * (1 - rho) ** 0.715 / nu)))
    expected = effective * np.mean(stats.norm.ppf(stats.shapiro(X, axis=0).pvalue / 2) ** 2)
    assert ug.statistic(X, "normality", "royston") == pytest.approx(expected, rel=1e-5)


def test_doornik_hansen_is_its_definition():
    s, k, delta = stats.skew(Y), stats.kurtosis(Y, fisher=False), 45 * 47 / (6 * 37 * 41 * (N * N + 15 * N - 4))
    alpha = delta * (38 * (N * N + 27 * N - 70) + s**2 * 33 * (N * N + 2 * N - 5))
    chi = delta * (k - 1 - s**2) * (N**3 + 37 * N * N + 11 * N - 313)
    second = 3 * np.sqrt(alpha) * ((chi / (2 * alpha)) ** (1 / 3) - 1 + 1 / (9 * alpha))
    expected = np.sum(stats.skewtest(Y).statistic ** 2 + second**2)
    assert ug.statistic(X, "normality", "doornik_hansen") == pytest.approx(expected)
    null = ug.null_distribution("normality", ["doornik_hansen"], n=100, dim=3, rng=0)["doornik_hansen"]
    assert np.mean(null > stats.chi2(6).isf(0.05)) == pytest.approx(0.05, abs=0.015)


def test_schott_and_manzotti_are_their_definitions():
    y = Y * np.sqrt(1 - 1 / N)
    g, r = y @ y.T, np.sum(y * y, axis=1)
    k2, k3, k4 = np.mean(r**2) / 15, np.mean(r**3) / 105, np.mean(r**4) / 945
    a = k4 + k2**3 - 2 * k2 * k3
    b1, b2 = 1 / (24 * k4), -3 * a / (24 * k4**2 + 84 * a * k4)
    expected = N * (b1 * np.mean(g**4) + b2 * np.mean(np.outer(r, r) * g**2) - (3 * b1 + 5 * b2) * 15 * k2**2)
    assert ug.statistic(X, "elliptical_symmetry", "schott") == pytest.approx(expected)
    u = (y / np.sqrt(r)[:, None])[np.argsort(r)[2:]]
    expected = sum((2 * k + 1) * special.eval_legendre(k, u @ u.T).sum() for k in (3, 4)) / len(u)
    assert ug.statistic(X, "elliptical_symmetry", "manzotti") == pytest.approx(expected)


def test_ticm_is_its_definition():
    z = stats.zscore(X, ddof=1)
    k = np.exp(-((z[:, None] - z) ** 2))
    expected = k.prod(axis=2).mean() + k.mean(axis=(0, 1)).prod() - 2 * k.mean(axis=1).prod(axis=1).mean()
    assert ug.statistic(X, "independence", "ticm") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("null", "tests", "true", "false"),
    [
        ("normality", ["shapiro_wilk", "doornik_hansen"], laws.Normal(np.zeros(3)), laws.MultivariateT(df=3, dim=3)),
        ("normality", ["royston"], laws.Normal(covariance=0.1 * np.eye(3) + 0.9), laws.MultivariateT(df=3, dim=3)),
        (
            "elliptical_symmetry",
            ["schott", "manzotti"],
            laws.MultivariateT(df=5, dim=3),
            laws.IndependentColumns("uniform", 3),
        ),
        ("independence", ["ticm"], laws.IndependentColumns("exponential", 3), laws.GaussianCopula(0.5, 3)),
    ],
    ids=lambda case: case[0] if isinstance(case, list) else "",
)
def test_size_and_power(null, tests, true, false):
    for row in ug.power(null, tests, {"true": true, "false": false}, n=100, n_samples=500, n_resamples=999, rng=0):
        assert row.power > 0.5 if row.alternative == "false" else abs(row.power - 0.05) < margin(0.05, 500, 999)


def test_feltz_goldin_has_sphunifs_values():
    for turns, value in (([0, 0.2], 0.0076), ([0.05, 0.1, 0.25, 0.7, 0.72], 0.007923502666667)):
        assert ug.statistic(2 * np.pi * np.array(turns), "circle", "feltz_goldin") == pytest.approx(value)


@pytest.mark.parametrize(("size", "point"), list(enumerate([2.7682, 2.1017, 1.6874, 1.4294], start=1)))
def test_the_95_percent_point_of_a_subset(size, point):
    assert law_of_subset(size).pvalue(np.array([point / 6**size])) == pytest.approx(0.05, abs=1e-4)


@pytest.mark.parametrize(("space", "dim"), [("cube", 2), ("sphere", 4)])
@pytest.mark.slow
def test_the_limit_laws_of_m_and_s_are_near_the_simulated_ones(space, dim):
    x = laws.Uniform(space, dim).sample((20, 2000), rng=0)
    null = ug.null_distribution(space, ["m", "s"], n=2000, dim=dim, n_resamples=39_999, rng=0, backend="native")
    for test in "ms":
        by_law = ug.uniformity_test(x, space, test, method="asymptotic").pvalue
        np.testing.assert_allclose(by_law, ug.uniformity_test(x, space, test, null=null).pvalue, atol=0.02)


def test_the_limit_laws_of_m_and_s_have_their_size_and_power():
    both = {"true": laws.Uniform("cube", 3), "false": laws.GaussianCopula(0.6, 3)}
    for row in ug.power("cube", ["m", "s"], both, n=100, n_samples=4000, method="asymptotic", rng=0):
        assert row.power > 0.9 if row.alternative == "false" else abs(row.power - 0.05) < margin(0.05, 4000)


def test_the_limit_law_warns_of_many_columns_and_is_not_for_estimates():
    x = laws.Uniform("cube", 6).sample(100, rng=0)
    with pytest.warns(UserWarning, match="off by over 2 points"):
        ug.uniformity_test(x, "cube", "s", method="asymptotic")
    with pytest.raises(ValueError, match="no limit law"):
        ug.normality_test(x, "s", method="asymptotic")
