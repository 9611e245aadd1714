import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import uniform
from unifgpu.calibration.pvalues import exceedance, ordered


def test_p_values_count_ties_and_never_trust_a_nan(place):
    null = place([[1.0], [2.0], [3.0], [np.nan]])
    observed = place([[0.5], [2 + 2 * place.backend.eps(place.dtype)], [2.5], [np.inf], [np.nan]])
    place.assert_close(
        exceedance(place.backend, 1e-5, ordered(place.backend, 1, null), observed)[:, 0], [1, 0.8, 0.6, 0.4, np.nan]
    )


def test_the_p_value_follows_from_the_null_distribution():
    for test, result in ug.uniformity_tests(uniform("sphere", 3, 20), "sphere", n_resamples=199, rng=0).items():
        sign = -1 if test == "coherence" else 1
        exceeding = np.sum(sign * result.null_distribution >= sign * result.statistic)
        assert result.pvalue == pytest.approx((1 + exceeding) / (1 + result.null_distribution.size)), test
