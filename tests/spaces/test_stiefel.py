import numpy as np
import pytest
from scipy import stats

from tests.helpers import host
from unifgpu.distributions import Uniform


@pytest.mark.parametrize(("p", "r"), [(5, 1), (5, 2), (4, 4)])
def test_frames_are_orthonormal_and_haar(place, p, r):
    x = host(place.sample(Uniform("stiefel", (p, r)), 4000))
    place.assert_close(x.mT @ x, np.broadcast_to(np.eye(r), (4000, r, r)))
    assert stats.kstest((1 + x[:, -1, -1]) / 2, stats.beta((p - 1) / 2, (p - 1) / 2).cdf).pvalue > 1e-4
