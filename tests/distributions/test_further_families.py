"""The families of the circle, the torus, frames and subspaces, and the alternatives about an axis."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import unifgpu as ug
from tests.helpers import host, margin, parts
from unifgpu import distributions as laws
from unifgpu.numerics import ascent
from unifgpu.numerics.laws.weighted_chi_squared import WeightedChiSquared
from unifgpu.spaces import Circle
from unifgpu.statistics.fit.weighted import weighted_statistic

F = np.array([[1.0, 0.3], [0, 0.6], [0.5, 0], [0, 0]])
LAWS = [
    laws.WrappedCauchy(1, 0.4),
    laws.WrappedNormal(6, 0.4),
    laws.Cardioid(2, 0.3),
    laws.VonMisesMixture([1, 4], [3, 2], [0.6, 0.4]),
    laws.SineVonMises([1, 5], [0.6, 0.4], 0.5),
    laws.MatrixVonMisesFisher(F),
    laws.MatrixAngularCentralGaussian(np.diag([1.4, 1, 1, 0.6]), 2),
]
EXTREME = [
    laws.WrappedCauchy(1, 0.95),
    laws.WrappedNormal(6, 0.995),
    laws.WrappedNormal(6, 0.2),
    laws.Cardioid(2, 0.5),
    laws.VonMisesMixture.of(3)([1, 3, 5], [8, 9, 20], [0.5, 0.3, 0.2]),
    laws.SineVonMises([1, 5], [30, 50], -25),
    laws.SineVonMises([1, 5], [1, 2], 6),
    laws.MatrixVonMisesFisher(12 * F[:3]),
    laws.MatrixVonMisesFisher(F[:2]),
    laws.MatrixVonMisesFisher(5 * F[:, :1]),
]
every = pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
extreme_too = pytest.mark.parametrize("law", LAWS + EXTREME, ids=lambda law: type(law).__name__)


def uniform_like(law):
    return laws.Uniform(law.space, law.point_shape or None)


@extreme_too
def test_a_density_integrates_to_one(law):
    grid = np.arange(512) * np.pi / 256
    nodes = {"circle": grid, "torus": np.stack(np.meshgrid(grid, grid), -1).reshape(-1, 2)}.get(law.space)
    density = np.exp(law.logpdf(uniform_like(law).sample(200_000, rng=0) if nodes is None else nodes))
    assert density.mean() == pytest.approx(1, abs=4 * stats.sem(density) if nodes is None else 1e-9)


@pytest.mark.parametrize("backend", ["numpy", "native"])
@extreme_too
def test_a_fit_recovers_the_law_that_was_sampled(law, backend):
    """Twice the gain in log likelihood is χ², on at most 9 parameters, only if sampler, density and fit all agree."""
    x = law.sample(10_000, rng=0, backend=backend)
    fitted = type(law).fit(x)
    assert -1e-6 < 2 * np.sum(fitted.logpdf(x) - law.logpdf(x)) < stats.chi2(9).isf(1e-4)
    for name, value in vars(law).items():
        np.testing.assert_allclose(getattr(fitted, name), value, rtol=0.1, atol=0.2)
    assert repr(pickle.loads(pickle.dumps(fitted))) == repr(fitted)


def test_densities_and_a_fit_equal_scipys():
    x, turns = np.linspace(0, 6, 9), 2 * np.pi * np.arange(-9, 10)[:, None]
    cauchy, level = stats.wrapcauchy(0.4).logpdf((x - 1) % (2 * np.pi)), np.log(2 * np.pi)
    np.testing.assert_allclose(LAWS[0].logpdf(x), cauchy + level)
    for rho in (0.1, 0.32, 0.33, 0.9):
        normal = np.log(stats.norm(6, np.sqrt(-2 * np.log(rho))).pdf(x + turns).sum(axis=0))
        np.testing.assert_allclose(laws.WrappedNormal(6, rho).logpdf(x), normal + level, atol=1e-12)
    mixed = 0.6 * stats.vonmises(3, 1).pdf(x) + 0.4 * stats.vonmises(2, 4).pdf(x)
    np.testing.assert_allclose(LAWS[3].logpdf(x), np.log(mixed) + level)
    y = LAWS[0].sample(50, rng=0)
    best = optimize.fmin(lambda p: -laws.WrappedCauchy(*p).logpdf(y).sum(), [1, 0.4], xtol=1e-8, disp=False)
    np.testing.assert_allclose(list(vars(laws.WrappedCauchy.fit(y)).values()), best, rtol=1e-5)


@pytest.mark.slow_on_jax
@every
def test_every_backend_agrees_and_a_batch_is_a_loop(law, library):
    x, options = law.sample((2, 60), rng=1), {"n_resamples": 19, "rng": 0}
    found = ug.goodness_of_fit(library(x), type(law), "omnibus", **options)
    expected = [parts(ug.goodness_of_fit(each, type(law), "omnibus", **options)) for each in x]
    tolerance = 1e-2 if library.single else 1e-5  # A maximum's place has half the digits of its value.
    np.testing.assert_allclose(
        [host(part.statistic) for part in found.components.values()], np.transpose(expected), rtol=tolerance
    )


@every
def test_steins_kernel_has_mean_zero_under_the_law(law):
    """The statistic then stays bounded as n grows. With a wrong score or kernel it would grow like n."""
    small, large = (ug.goodness_of_fit(law.sample((200, n), rng=0), law, "omnibus", n_resamples=19) for n in (30, 150))
    for name, part in small.components.items():
        assert large.components[name].statistic.mean() == pytest.approx(part.statistic.mean(), rel=0.1)


@pytest.mark.parametrize(
    ("law", "samples"),
    [
        *((law, 150) for law in LAWS if law is not LAWS[3]),
        *(pytest.param(law, 2000, marks=pytest.mark.slow) for law in LAWS),
    ],
    ids=lambda law: type(law).__name__,
)
def test_size_and_power(law, samples):
    point = law.sample(1, rng=5)[0]

    def with_a_clump(shape, rng):
        x = law.sample(shape, rng=rng)
        x[:, :25] = point if law.space != "circle" else np.linspace(0, 6, 5).repeat(5) + 0.05 * rng.normal(size=25)
        return x

    options = {"n": 60, "n_samples": samples, "n_resamples": 2 * samples, "rng": 0}
    rows = list(ug.power(type(law), ["omnibus", "gine"], {"true": law}, **options))
    error = margin(0.05, samples, 2 * samples)
    assert all(row.power < 0.05 + error for row in rows)
    # On laws so dispersed, gine and the families of many parameters are conservative: see docs/methods/fit.md.
    assert law.space != "circle" or rows[0].power > 0.05 - error
    teeth = laws.Mixture([laws.VonMises(k * np.pi / 2, 100) for k in range(4)])
    x = (teeth.sample((1, 200), rng=0) if law.space == "circle" else with_a_clump((1, 80), np.random.default_rng(0)))[0]
    assert ug.goodness_of_fit(x, type(law), "omnibus", n_resamples=39, rng=0).pvalue <= 0.05


@every
def test_a_fit_that_fails_is_an_error(law):
    if isinstance(law, laws.Cardioid):
        assert type(law).fit([1.0] * 9).rho == pytest.approx(0.5)  # Its likelihood is bounded.
    else:
        with pytest.raises(ValueError, match="does not converge"):
            type(law).fit(law.sample(1, rng=0).repeat(9, axis=0))


@pytest.mark.parametrize("test", ["gine", "omnibus"])
def test_replicates_that_fail_are_counted_against_a_rejection(test, monkeypatch):
    x = laws.VonMisesMixture([1, 4], [3, 2]).sample(12, rng=3)
    result = ug.goodness_of_fit(x, laws.VonMisesMixture, test, n_resamples=199, rng=0)
    assert result.details["failed_replicates"] > 0
    assert result.pvalue >= result.details["failed_replicates"] / 200
    monkeypatch.setattr(ascent, "_MOST_STEPS", 1)
    with pytest.raises(ValueError, match="does not converge"):
        ug.goodness_of_fit(x, laws.VonMisesMixture, test)


def test_the_limit_law_has_the_reviewed_weights():
    limit = weighted_statistic(Circle(), 1000, "rayleigh")[1].law.given([laws.VonMises(0, 1)], True, 1000)
    reviewed, x = WeightedChiSquared(np.array([0.3637, 0.3110]), np.ones(2), 0.6747), np.array([0.5, 2.03, 4])
    np.testing.assert_allclose(limit.pvalue(np.log(x)), reviewed.sf(x), rtol=1e-3)


DISPERSED = [
    laws.VonMises(1, 1),
    laws.VonMisesFisher([0, 0, 1], 1),
    laws.Watson([0, 0, 1], 1.5),
    laws.Bingham(np.diag([-1.0, -0.5, 0])),
    laws.Kent(np.eye(3), 1, 0.3),
    laws.AngularCentralGaussian(np.diag([1.0, 1.5, 2])),
    laws.IsotropicMatrixFisher(np.eye(3), 0.4),
    laws.MatrixFisher(np.diag([0.6, 0.4, 0.2])),
    *LAWS,
]


@pytest.mark.slow
@pytest.mark.parametrize("law", DISPERSED, ids=lambda law: type(law).__name__)
def test_the_limit_law_is_near_the_bootstrap_at_2000_points(law):
    x = law.sample(2000, rng=0)
    null = ug.goodness_of_fit(x, type(law), n_resamples=9999, rng=0, backend="native").null_distribution
    levels = np.array([0.5, 0.2, 0.1, 0.05, 0.01])
    tail = ug.goodness_of_fit(x, type(law), method="asymptotic")._tail
    np.testing.assert_allclose(tail(np.quantile(null, 1 - levels)), levels, atol=0.02)


def test_the_limit_law_takes_batches_and_given_laws_and_knows_its_reach():
    law, x = LAWS[4], LAWS[4].sample((2, 1500), rng=0)
    for null in (law, type(law)):
        both = ug.goodness_of_fit(x, null, method="asymptotic").pvalue
        assert both[1] == pytest.approx(ug.goodness_of_fit(x[1], null, method="asymptotic").pvalue)
    with pytest.raises(ValueError, match="so concentrated"):
        ug.goodness_of_fit(laws.VonMises(0, 9).sample(500, rng=0), laws.VonMises, method="asymptotic")
    with pytest.raises(ValueError, match="no limit law"):
        ug.goodness_of_fit(x, law, weighting="none", method="asymptotic")


POLE = [0.6, 0, 0.8]


@pytest.mark.parametrize("backend", ["numpy", "native", "torch"])
@pytest.mark.parametrize(
    ("law", "density"),
    [
        (laws.SmallCircle(POLE, 1.5), lambda t: np.exp(-1.5 * (t - 0.5) ** 2)),
        (laws.SmallCircle(POLE, 1e6, -0.2), lambda t: np.exp(-1e6 * (t + 0.2) ** 2)),
        (laws.Belt(POLE, -0.1, 0.3), lambda t: 1.0 * (abs(t - 0.1) <= 0.2)),
        (laws.PoissonKernel(POLE, 0.5), lambda t: (1.25 - t) ** -1.5),
        (laws.LocalDeparture(POLE, [0.2, 0.1], 0.9), lambda t: 1 + 0.9 * (0.6 * t + 0.25 * (3 * t * t - 1))),
    ],
    ids=lambda law: type(law).__name__,
)
def test_an_alternative_about_an_axis_has_its_density(law, density, backend):
    t, x = np.linspace(-1, 1, 200_001), host(law.sample((4, 5000), rng=0, backend=backend)).reshape(-1, 3)
    cdf = np.cumsum(density(t))
    assert stats.kstest(x @ POLE, lambda s: np.interp(s, t, cdf / cdf[-1])).pvalue > 1e-3
    np.testing.assert_allclose(np.linalg.norm(x, axis=1), 1)


def test_antipodal_pairs_and_a_negative_density():
    x = laws.AntipodalPairs(3, 0.5).sample(4001, rng=0)
    assert (
        stats.kstest(-np.sum(x[:2000] * x[2001:], axis=1), stats.uniform(np.cos(0.5), 1 - np.cos(0.5)).cdf).pvalue
        > 1e-3
    )
    with pytest.raises(ValueError, match="0.3333 at most"):
        laws.LocalDeparture(POLE, [1])


def test_a_mixture_falls_back_on_one_law_where_every_search_collapses():
    x = laws.VonMises(0, 3).sample((60, 30), rng=0)
    with pytest.warns(UserWarning, match="do not support 2 components"):
        fit = laws.VonMisesMixture.fit(x)
    assert (fit.logpdf(x).sum(axis=1) >= laws.VonMises.fit(x).logpdf(x).sum(axis=1) - 1e-6).all()
