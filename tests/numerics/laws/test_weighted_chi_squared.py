import math

import numpy as np
import pytest
from scipy import stats

from unifgpu.numerics.laws import circular
from unifgpu.numerics.laws.weighted_chi_squared import WeightedChiSquared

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
    np.testing.assert_allclose(law.sf(u), circular.watson(u), rtol=1e-8)
    assert law.sf(u)[3] == pytest.approx(3.756e-86, rel=1e-3, abs=0)
