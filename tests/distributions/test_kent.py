import numpy as np
import pytest
from scipy import optimize, stats
from scipy.spatial.transform import Rotation

import unifgpu as ug
from tests.helpers import SIGMAS, host, uniform
from unifgpu.distributions import Kent, VonMisesFisher

AXES = uniform("so3", None, 1)[0]
PARAMETERS = [(0.1, 0.3), (10, 2), (1e4, 0), (1e4, 5000), (100, 500)]


def test_the_normaliser_is_the_series_of_the_paper():
    assert 10 - Kent(np.eye(3), 10, 2).logpdf([1, 0, 0]) == pytest.approx(7.064393637067, abs=1e-11)
    x = uniform("sphere", 3, 5)
    np.testing.assert_allclose(Kent(AXES, 700, 0).logpdf(x), VonMisesFisher(AXES[:, 0], 700).logpdf(x))


@pytest.mark.parametrize(("kappa", "beta"), PARAMETERS)
def test_the_fit_is_the_maximum_and_gains_what_five_parameters_should(kappa, beta):
    law = Kent(AXES, kappa, beta)
    x = law.sample((100, 400), rng=0)
    fit = Kent.fit(x)
    best = fit.logpdf(x).sum(axis=1)
    assert 2 * np.mean(best - law.logpdf(x).sum(axis=1)) == pytest.approx(5, abs=SIGMAS * (10 / 100) ** 0.5)

    def loss(p):
        turned = fit.axes[0] @ Rotation.from_rotvec(p[:3] / (1 + kappa + beta) ** 0.5).as_matrix()
        return -Kent(turned, fit.kappa[0] * np.exp(p[3]), fit.beta[0] * np.exp(p[4])).logpdf(x[0]).sum()

    assert -optimize.minimize(loss, np.full(5, 0.01)).fun < best[0] + 1e-4


@pytest.mark.slow_on_jax
def test_a_tight_law_has_its_normal_limit_on_every_backend(library):
    x = library.sample(Kent(np.eye(3), 1e4, 3000), 20_000)
    for column, precision in zip(host(x).T[1:], (4000, 16_000), strict=True):
        assert stats.kstest(column * precision**0.5, stats.norm.cdf).pvalue > 1e-4
    fit = Kent.fit(x)
    assert [float(fit.kappa), float(fit.beta)] == pytest.approx([1e4, 3000], rel=0.04)


def test_it_fits_where_fisher_does_not(command, tmp_path):
    np.savetxt(tmp_path / "site", Kent(AXES, 50, 18).sample(100, rng=0))
    flags = ["test", tmp_path / "site", "--test", "omnibus", "--resamples", 99, "--seed", 0, "--json", "--family"]
    assert ['"pvalue": 0.01,' in command(*flags, family)[1] for family in ("von-mises-fisher", "kent")] == [True, False]
    with pytest.raises(ValueError, match="3 coordinates"):
        ug.goodness_of_fit(uniform("sphere", 4, 20), Kent)
