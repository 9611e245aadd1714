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
    laws.Kent(uniform("so3", None, 1)[0], 3, 1),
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
@pytest.mark.slow_on_jax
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


@pytest.mark.parametrize("law", FAMILIES, ids=name)
def test_identical_points_have_no_fit(law):
    with pytest.raises(ValueError, match="does not converge"):
        type(law).fit(np.repeat(law.sample(1, rng=0), 10, axis=0))
