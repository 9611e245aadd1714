import pytest
from scipy import stats

from tests.helpers import SIGMAS, host
from unifgpu import distributions as laws


@pytest.mark.parametrize(
    ("copula", "tau"),
    [
        (laws.GaussianCopula(0.5, 3), 1 / 3),
        (laws.ClaytonCopula(2, 3), 0.5),
        (laws.ClaytonCopula(98, 2), 0.98),
        (laws.GumbelCopula(4, 3), 0.75),
        (laws.GumbelCopula(1, 2), 0),
        (laws.BucherPakzadCopula(), 0),
    ],
    ids=str,
)
@pytest.mark.slow_on_jax
def test_copulas_have_uniform_margins_and_their_tau(library, copula, tau):
    u = host(library.sample(copula, 10_000))
    assert all(stats.kstest(column, "uniform").pvalue > 1e-4 for column in u.T)
    assert stats.kendalltau(u[:, 0], u[:, 1]).statistic == pytest.approx(tau, abs=SIGMAS * (4 / 90_000) ** 0.5)
