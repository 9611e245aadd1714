import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from tests.helpers import SIGMAS, uniform
from unifgpu import distributions as laws

TILT = np.array([[1.0, 0.5, 0], [-0.3, 0.4, 0.2], [0, 0.6, -0.5]])


def features(x):
    flat = np.stack([np.cos(x), np.sin(x)], -1) if x.ndim == 1 else x.reshape(len(x), -1)
    return np.concatenate([flat, (flat[:, :, None] * flat[:, None]).reshape(len(x), -1)], axis=1)


def assert_has_density(x, reference, density):
    """The first two moments of x are those of the uniform `reference`, weighted by `density`."""
    drawn, weighted = features(x), features(reference) * density[:, None]
    error = np.hypot(stats.sem(drawn), stats.sem(weighted))
    assert (np.abs(drawn.mean(0) - weighted.mean(0)) < (SIGMAS + 0.5) * error).all()  # Up to 90 moments at once.


@pytest.mark.parametrize("F", [TILT, 1.5 * TILT[:, :2], np.full((4, 2), 0.5)], ids=["square", "tall", "rank one"])
def test_matrix_von_mises_fisher_has_its_density(F):
    x, reference = (laws.MatrixVonMisesFisher(F).sample(20_000, rng=0), uniform("stiefel", F.shape, 200_000, rng=1))
    density = np.exp((F * reference).sum(axis=(1, 2)))
    np.testing.assert_allclose(
        x.mT @ x, np.broadcast_to(np.eye(F.shape[1]), (20_000, F.shape[1], F.shape[1])), atol=1e-10
    )
    assert_has_density(x, reference, density / density.mean())


def test_a_huge_concentration_is_drawn_as_its_normal_limit():
    x = ug.distributions.MatrixVonMisesFisher(1e8 * np.eye(3)[:, :2]).sample(4000, rng=0)
    assert 1e4 * x.std(axis=0)[[0, 2], 1] == pytest.approx([0.5**0.5, 1], rel=0.05)
