import numpy as np
import pandas as pd
import pytest

import unifgpu as ug
from tests.helpers import host, margin, powers
from unifgpu import distributions as laws

NORMAL = laws.Normal([0, 0, 0])
SKEWED = laws.Normal([5, -3, 100], [[4, 1.9, 0], [1.9, 1, 0], [0, 0, 1e6]])
TESTS = [ug.normality_test, ug.spherical_symmetry_test, ug.elliptical_symmetry_test, ug.independence_test]
X = NORMAL.sample(30, rng=0)


@pytest.mark.parametrize("n", [20, 100])
@pytest.mark.parametrize(
    ("null", "law"),
    [
        ("normality", SKEWED),
        ("spherical_symmetry", laws.MultivariateT(1, 3)),
        ("independence", laws.IndependentColumns("exponential", 3)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_size(null, law, n):
    found = powers(null, ["omnibus", "m", "s(min_order=2)"], {"": law}, n=n, n_samples=3000, n_resamples=3999)
    assert list(found.values()) == pytest.approx([0.05] * 3, abs=margin(0.05, 3000, 2000))


def equicorrelated(rho):
    return laws.Normal(covariance=rho + (1 - rho) * np.eye(3))


@pytest.mark.parametrize(
    ("null", "test", "law", "at_least"),
    [
        ("normality", "omnibus", laws.MultivariateT(5, 3), 0.75),
        ("normality", "omnibus", laws.Uniform("cube", 3), 0.50),
        ("elliptical_symmetry", "s", laws.Mixture([NORMAL, laws.Normal([3, 3, 3])], [0.3, 0.7]), 0.45),
        # Rows of the paper's Tables 1, 3, 5, 7 and 9, less 5 points.
        ("sphere", "s", laws.VonMisesFisher([1, 0, 0], 0.8), 0.745 - 0.05),
        ("normality", "s(transform='tails')", laws.NormalMargins(laws.ClaytonCopula(2, 3)), 0.438 - 0.05),
        ("spherical_symmetry", "s", equicorrelated(0.5), 0.584 - 0.05),
        ("elliptical_symmetry", "s", laws.NormalMargins(laws.ClaytonCopula(3, 3)), 0.340 - 0.05),
        ("independence", "s", laws.GaussianCopula(0.4, 3), 0.919 - 0.05),
        ("independence", "m", laws.BucherPakzadCopula(), 0.996 - 0.05),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_power_at_n_50(null, test, law, at_least):
    assert powers(null, test, {"": law}, n=50, n_samples=4000)[test, ""] >= at_least


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.slow_on_jax
def test_backends_agree_on_components_and_batch_equals_loop(place, test):
    x = NORMAL.sample((2, 25), rng=1)
    batch = test(place(x), "s", n_resamples=39, rng=0)
    for subset, part in test(x[1], "s", n_resamples=19).components.items():
        place.assert_close(batch.components[subset].statistic[1], part.statistic)
    place.assert_close(test(place(x[1]), "s", n_resamples=39, rng=0).pvalue, host(batch.pvalue)[1])


@pytest.mark.parametrize("test", [ug.normality_test, ug.elliptical_symmetry_test, ug.independence_test])
def test_units_change_nothing(test):
    x = SKEWED.sample(40, rng=0)
    plain, scaled = (test(y, n_resamples=199, rng=0) for y in (x, x * [1e-6, 1e5, 1e200] + [1e-5, 3, 0]))
    assert (scaled.statistic, scaled.pvalue) == pytest.approx((plain.statistic, plain.pvalue), rel=1e-6)


@pytest.mark.parametrize(
    ("null", "test"),
    [
        ("normality", ug.normality_test),
        ("spherical_symmetry", ug.spherical_symmetry_test),
        ("independence", ug.independence_test),
    ],
)
def test_a_null_is_reusable(null, test):
    stored = ug.null_distribution(null, ["m"], n=30, dim=3, n_resamples=199, rng=0)
    assert test(X, "m", null=stored).pvalue == test(X, "m", n_resamples=199, rng=0).pvalue


def test_a_null_that_depends_on_the_data_is_not():
    with pytest.raises(ValueError, match="depends on the data"):
        ug.independence_test(X.round(), null=ug.null_distribution("independence", ["s"], n=30, dim=3, n_resamples=19))
    with pytest.raises(ValueError, match="depends on the data"):
        ug.spherical_symmetry_test(
            X, center="estimate", null=ug.null_distribution("spherical_symmetry", ["s"], n=30, dim=3, n_resamples=19)
        )


@pytest.mark.parametrize(
    ("test", "x", "options", "message"),
    [
        (ug.normality_test, np.c_[X, X[:, 0] + 1e9 * X[:, 2]], {}, "singular.*Drop one"),
        (ug.elliptical_symmetry_test, np.c_[X, X[:, 0] - X[:, 2]], {}, "singular: columns 0, 2, 3"),
        (ug.normality_test, pd.DataFrame(X).assign(level=0.1), {}, "'level' is constant"),
        (ug.independence_test, np.c_[X, np.ones(30)], {}, "3 is constant"),
        (ug.normality_test, X[:3], {}, "3 rows cannot give the covariance of 3 columns"),
        (ug.normality_test, X[:4], {"test": "s"}, "n ≥ 5"),
        (ug.normality_test, X[:, 0], {}, r"x\[:, None\]"),
        (ug.spherical_symmetry_test, X, {"center": X[4]}, "Row 4 is at the centre"),
        (ug.spherical_symmetry_test, X, {"center": [0, 0]}, "3 coordinates"),
        (ug.independence_test, np.tile(X, 100), {}, "10,000 subsets"),
        (ug.independence_test, X, {"test": "s(min_order=4)"}, "No subset"),
        (ug.independence_test, X, {"n_resamples": 5}, "at least 19"),
    ],
)
def test_degenerate_data_get_a_clear_error(test, x, options, message):
    with pytest.raises(ValueError, match=message):
        test(x, **options)
