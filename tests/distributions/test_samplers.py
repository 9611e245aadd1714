import numpy as np
import pytest
from scipy import stats

from tests.helpers import SIGMAS, host, quick_on_jax, uniform
from unifgpu import distributions as laws

TILT = np.array([[1.0, 0.5, 0], [-0.3, 0.4, 0.2], [0, 0.6, -0.5]])
FAMILIES = [
    laws.VonMises(1, 2),
    laws.VonMisesFisher([1, -2], 1.5),
    laws.VonMisesFisher([-1, 2, 3], 3),
    laws.VonMisesFisher([1, 0, 0, 0, 1], 2),
    laws.Watson([0, 1, 1], 3),
    laws.Watson([0, 1, 1, 2], -4),
    laws.Bingham(2 * (TILT + TILT.T)),
    laws.Bingham(np.diag([-4.0, -3, -2, -1, 0])),
    laws.AngularCentralGaussian([[1, 0.5, 0], [0.5, 1.5, 0], [0, 0, 0.5]]),
    laws.IsotropicMatrixFisher(uniform("so3", None, 1)[0], 0.8),
    laws.MatrixFisher(TILT),
]
LAWS = [
    *FAMILIES,
    laws.Uniform("stiefel", (3, 2)),
    laws.Mixture([laws.Normal([0, 1]), laws.MultivariateT(3, 2)]),
    laws.ProjectedNormal([0, 1, 0]),
    laws.SkewNormal([1, 2]),
    laws.Radial(0.7, 3),
    laws.OnSphere(laws.GumbelCopula(2, 4)),
    laws.NormalMargins(laws.ClaytonCopula(2, 3)),
    laws.GaussianCopula(0.5, 3),
    laws.BucherPakzadCopula(),
    laws.OrthonormalisedEntries("skew_normal", 4, 2, 10),
    laws.MatrixVonMisesFisher(TILT),
]


def name(law):
    return type(law).__name__


def features(x):
    flat = np.stack([np.cos(x), np.sin(x)], -1) if x.ndim == 1 else x.reshape(len(x), -1)
    return np.concatenate([flat, (flat[:, :, None] * flat[:, None]).reshape(len(x), -1)], axis=1)


def assert_has_density(x, reference, density):
    """The first two moments of x are those of the uniform `reference`, weighted by `density`."""
    drawn, weighted = features(x), features(reference) * density[:, None]
    error = np.hypot(stats.sem(drawn), stats.sem(weighted))
    assert (np.abs(drawn.mean(0) - weighted.mean(0)) < (SIGMAS + 0.5) * error).all()  # Up to 90 moments at once.


@pytest.mark.parametrize("law", quick_on_jax(FAMILIES, FAMILIES[2], FAMILIES[4], FAMILIES[-1]), ids=name)
def test_sampler_density_and_fit_agree(library, law):
    x = library.sample(law, 20_000)
    reference = uniform(law.space, law.point_shape, 100_000, rng=1)
    density = np.exp(host(law.logpdf(library(reference))).astype(float))
    assert density.mean() == pytest.approx(1, abs=SIGMAS * stats.sem(density))
    assert_has_density(host(x), reference, density)
    # Twice the gain in likelihood is χ² with at most 14 degrees of freedom; a wrong fit loses likelihood.
    gain = host(type(law).fit(x).logpdf(x) - law.logpdf(x)).astype(float).sum()
    assert -0.05 < 2 * gain < stats.chi2.isf(1e-4, 14)


@pytest.mark.parametrize("law", FAMILIES, ids=name)
def test_a_batch_of_fits_equals_a_loop(law):
    x = law.sample((2, 3, 25), rng=0)
    fitted = type(law).fit(x)
    np.testing.assert_allclose(fitted.logpdf(x), [[type(law).fit(s).logpdf(s) for s in row] for row in x], atol=1e-8)
    assert fitted.sample((2, 3, 4), rng=0).shape == (2, 3, 4, *law.point_shape)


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


@pytest.mark.parametrize("F", [TILT, 1.5 * TILT[:, :2], np.full((4, 2), 0.5)], ids=["square", "tall", "rank one"])
def test_matrix_von_mises_fisher_has_its_density(F):
    x, reference = (laws.MatrixVonMisesFisher(F).sample(20_000, rng=0), uniform("stiefel", F.shape, 200_000, rng=1))
    density = np.exp((F * reference).sum(axis=(1, 2)))
    np.testing.assert_allclose(
        x.mT @ x, np.broadcast_to(np.eye(F.shape[1]), (20_000, F.shape[1], F.shape[1])), atol=1e-10
    )
    assert_has_density(x, reference, density / density.mean())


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


@pytest.mark.parametrize(
    ("law", "margin"),
    [
        (laws.Normal([1, 0], [[4, 1], [1, 1]]), stats.norm(1, 2)),
        (laws.MultivariateT(3, 2), stats.t(3)),
        (laws.SkewNormal([4, 0]), stats.skewnorm(4)),
        (laws.Radial(0.5, 3), stats.norm()),
        (laws.NormalMargins(laws.GumbelCopula(3, 2)), stats.norm()),
        (laws.IndependentColumns("chi2", 2, 1), stats.chi2(1, loc=-1)),
        (laws.IndependentColumns("weibull", 2, 0.5), stats.weibull_min(0.5, loc=-2)),
        (laws.IndependentColumns("skew_normal", 2, 10), stats.skewnorm(10, loc=-stats.skewnorm(10).mean())),
        (
            laws.Mixture([laws.Normal([0]), laws.Normal([9])], [1, 3]),
            stats.Mixture([stats.Normal(), stats.Normal(mu=9)], weights=[0.25, 0.75]),
        ),
    ],
    ids=name,
)
def test_margins_agree_with_scipy(law, margin):
    assert stats.kstest(law.sample(20_000, rng=0)[:, 0], margin.cdf).pvalue > 1e-4


@pytest.mark.parametrize("law", FAMILIES, ids=name)
def test_identical_points_have_no_fit(law):
    with pytest.raises(ValueError, match="does not converge"):
        type(law).fit(np.repeat(law.sample(1, rng=0), 10, axis=0))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: laws.VonMisesFisher([0, 0, 0], 1), "non-zero vector"),
        (lambda: laws.VonMisesFisher([0, 1], -1), "at least 0"),
        (lambda: laws.VonMises(np.nan, 1), "finite"),
        (lambda: laws.Bingham(TILT), "symmetric"),
        (lambda: laws.AngularCentralGaussian(np.diag([1, -1])), "positive definite"),
        (lambda: laws.IsotropicMatrixFisher(TILT, 1), "rotation"),
        (lambda: laws.Uniform("sphere"), "needs dim=d"),
        (lambda: laws.Mixture([laws.Normal([0]), laws.Normal([0, 0])]).sample(3), "one space"),
        (lambda: laws.Watson([0, 1], 1).logpdf(np.ones((5, 3))), "shape"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
