import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import margin, powers
from unifgpu import distributions as laws

NORMAL = laws.Normal([0, 0, 0])
X = NORMAL.sample(30, rng=0)


@pytest.mark.parametrize("n", [50, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("null", ["spherical_symmetry", "elliptical_symmetry"])
def test_size_with_estimates_under_heavy_tails(null, n):
    tails = {"normal": NORMAL, **{f"t{df}": laws.MultivariateT(df, 3) for df in (5, 3, 1)}}
    sizes = powers(null, "s", tails, n=n, n_samples=3000, n_resamples=3999, center="estimate").values()
    assert 0.025 <= min(sizes) <= max(sizes) <= 0.075


def test_the_nested_bootstrap_holds_its_size_on_cauchy_samples():
    x = laws.MultivariateT(1, 3).sample((150, 50), rng=0) @ np.array([[1, 3, 0], [0, 1, 0], [1, 0, 9]]) + 7
    pvalues = [ug.elliptical_symmetry_test(sample, n_resamples=79, rng=k).pvalue for k, sample in enumerate(x)]
    for level in (0.05, 0.5):
        assert np.mean(np.array(pvalues) <= level) == pytest.approx(level, abs=margin(level, 150))


def test_a_known_centre_is_used():
    moved = ug.spherical_symmetry_test(X + np.array([5, 0, -2]), center=[5, 0, -2], rng=0, n_resamples=199)
    assert moved.pvalue == ug.spherical_symmetry_test(X, rng=0, n_resamples=199).pvalue
    assert ug.spherical_symmetry_test(X + 2, rng=0, n_resamples=199).pvalue == 0.01
    assert (2,) not in moved.components
