import math

import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from tests.helpers import uniform


def test_frames_against_scipy():
    x = uniform("stiefel", (5, 2), 20)
    z, law = x.sum(axis=(1, 2)) / math.sqrt(10), stats.beta(2, 2, loc=-1, scale=2)
    result, expected = (
        ug.uniformity_test(x, "stiefel", "projection_ks", method="asymptotic"),
        stats.kstest(z, law.cdf),
    )
    assert (result.statistic, result.pvalue) == pytest.approx((expected.statistic, expected.pvalue))
    u = np.sort(law.cdf(z))
    assert ug.statistic(x, "stiefel", "projection_ad") == pytest.approx(
        -20 - np.mean((2 * np.arange(20) + 1) * np.log(u * (1 - u[::-1])))
    )
    s = 100 * (x.mean(0) ** 2).sum()
    assert ug.statistic(x, "stiefel", "rayleigh") == pytest.approx(s)
    assert ug.statistic(x, "stiefel", "rayleigh_modified") == pytest.approx((1 - 1 / 40 + s / 480) * s)


def test_random_projections_approach_the_largest_distance():
    x = uniform("sphere", 3, 12)
    u = np.sort((1 + uniform("sphere", 3, 100_000, rng=1) @ x.T) / 2)
    largest = math.sqrt(12) * (np.abs(u - (np.arange(12) + 0.5) / 12).max() + 1 / 24)
    assert ug.statistic(x, "sphere", "random_projections(k=50000)") == pytest.approx(largest, rel=0.01)
