import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from unifgpu import distributions as laws

NORMAL = laws.Normal([0, 0, 0])
X = NORMAL.sample(30, rng=0)


def test_the_normality_transforms_are_the_papers():
    z = (X - X.mean(0)) / X.std(0)
    values, vectors = np.linalg.eigh(z.T @ z / 30)
    y = z @ (vectors / np.sqrt(values)) @ vectors.T
    for transform, scale in [("shape", 1), ("tails", 30**0.5)]:
        found = ug.normality_test(X, f"s(transform='{transform}')", n_resamples=19).components
        expected = ug.uniformity_test(stats.norm.cdf(y / scale), "cube", n_resamples=19).components
        assert [part.statistic for part in found.values()] == pytest.approx(
            [part.statistic for part in expected.values()]
        )
