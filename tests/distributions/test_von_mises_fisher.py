import numpy as np
import pytest
from scipy import stats

from tests.helpers import SIGMAS
from unifgpu import distributions as laws


@pytest.mark.parametrize("dim", [2, 3, 10, 2048])
@pytest.mark.parametrize("kappa", [0, 1e-3, 1, 50, 1e5])
def test_von_mises_fisher_at_the_extremes(dim, kappa):
    from scipy import integrate

    mu = np.ones(dim) / dim**0.5
    law = laws.VonMisesFisher(mu, kappa)
    x = law.sample(2000, rng=0)
    np.testing.assert_allclose(np.linalg.norm(x, axis=1), 1, rtol=1e-12)
    angle = np.linspace(1e-9, np.pi - 1e-9, 400_001)
    log_uniform = (dim - 2) * np.log(np.sin(angle))
    log_tilted = log_uniform + kappa * (np.cos(angle) - 1)
    cdf = integrate.cumulative_trapezoid(np.exp(log_tilted - log_tilted.max()), angle, initial=0)
    assert stats.kstest(np.acos((x @ mu).clip(-1, 1)), lambda a: np.interp(a, angle, cdf / cdf[-1])).pvalue > 1e-4
    at_mode = np.log(np.trapezoid(np.exp(log_uniform), angle) / cdf[-1]) - log_tilted.max()
    assert law.logpdf(mu) == pytest.approx(at_mode, abs=1e-5)
    if kappa > 20 * dim:
        assert laws.VonMisesFisher.fit(x).kappa == pytest.approx(kappa, rel=SIGMAS * (2 / (2000 * (dim - 1))) ** 0.5)


def test_von_mises_fisher_agrees_with_scipy():
    law = laws.VonMisesFisher([0, 0.6, 0.8], 7)
    x = law.sample(50, rng=0)
    np.testing.assert_allclose(law.logpdf(x), stats.vonmises_fisher(law.mu, 7).logpdf(x) + np.log(4 * np.pi))
    assert laws.VonMisesFisher.fit(x).kappa == pytest.approx(stats.vonmises_fisher.fit(x)[1], rel=1e-8)
