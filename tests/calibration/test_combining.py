import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from tests.helpers import margin, uniform
from unifgpu.calibration.combining import Tail


def test_interpolated_p_values_follow_the_paper():
    reference = np.sort(stats.gamma(3).rvs(9, random_state=0))
    guide = stats.gamma(reference.mean() ** 2 / reference.var(), scale=reference.var() / reference.mean())
    y = np.array([0.01, 2.5, 4, 30])
    edges, r = guide.cdf([0, *reference, np.inf]), np.searchsorted(reference, y)
    psi = (r + (guide.cdf(y) - edges[r]) / (edges[r + 1] - edges[r])) / 10
    np.testing.assert_allclose(
        Tail.of(ug.get_backend(), reference[:, None]).pvalues(ug.get_backend(), y[:, None])[:, 0], 1 - psi, atol=1e-12
    )


def test_the_m_test_is_exact_with_few_replicates():
    x = uniform("cube", 4, (1500, 10))
    pvalues = [ug.uniformity_test(sample, "cube", "m", n_resamples=39, rng=k).pvalue for k, sample in enumerate(x)]
    assert np.mean(np.array(pvalues) <= 0.05) == pytest.approx(0.05, abs=margin(0.05, 1500))
