import numpy as np
import pandas as pd
import pytest
from scipy import stats

import unifgpu as ug
from tests.helpers import margin
from unifgpu import distributions as laws

NORMAL = laws.Normal([0, 0, 0])
X = NORMAL.sample(30, rng=0)


@pytest.mark.parametrize("n", [20, pytest.param(100, marks=pytest.mark.slow)])
def test_size_with_discrete_columns(n):
    x = np.random.default_rng(0).integers(0, [3, 3, 2], (600, n, 3))
    pvalues = np.array([ug.independence_test(sample, n_resamples=79, rng=k).pvalue for k, sample in enumerate(x)])
    assert np.mean(pvalues <= 0.05) == pytest.approx(0.05, abs=margin(0.05, 600))


def test_pairs_among_fifty_columns_are_named():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 50))).add_prefix("v")
    frame["v41"] += 3 * frame["v7"]
    result = ug.independence_test(frame, "m(max_order=2)", n_resamples=999, rng=0)
    assert len(result.components) == 50 * 49 / 2
    assert result.pvalue <= 0.01
    assert "strongest parts  v7 × v41" in str(result)


def test_a_product_law_is_the_cube_after_its_cdfs():
    result = ug.product_law_test(X, [stats.norm(), stats.norm.cdf, stats.norm()], n_resamples=199, rng=0)
    assert result.pvalue == ug.uniformity_test(stats.norm.cdf(X), "cube", n_resamples=199, rng=0).pvalue
    with pytest.raises(ValueError, match="outside"):
        ug.product_law_test(X, [np.exp] * 3)
