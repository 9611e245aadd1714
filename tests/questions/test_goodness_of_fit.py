import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from tests.distributions.test_base import FAMILIES, name
from tests.helpers import host, margin, powers, rejection_rate, uniform
from unifgpu import distributions as laws

vmf = laws.VonMisesFisher


@pytest.mark.slow_on_jax
def test_the_vectorcardiogram_example(vectorcardiograms, library):
    x = library(np.concatenate([vectorcardiograms, np.cross(*vectorcardiograms.T.swapaxes(1, 2))[..., None]], axis=-1))
    assert host(ug.uniformity_test(x, "so3", "rayleigh", method="asymptotic").statistic) == pytest.approx(
        208.73, abs=0.01
    )
    for test, expected in [("rayleigh", 20.35), ("gine", 1.042)]:
        result = ug.goodness_of_fit(x, laws.IsotropicMatrixFisher, test, n_resamples=2999, rng=0)
        assert host(result.statistic) == pytest.approx(expected, rel=1e-3)
        assert host(result.pvalue) == pytest.approx(0.055, abs=margin(0.055, 3000, 20_000))
    assert host(result.details["fit"].kappa) == pytest.approx(5.666, abs=1e-3)
    printed = [[0.583, 0.629, 0.514], [0.660, -0.736, 0.151], [0.473, 0.252, -0.844]]
    np.testing.assert_allclose(host(result.details["fit"].U), printed, atol=6e-4)


def gine_f_kernel(x, y):
    angle = np.acos((x @ y.T).clip(-1, 1))
    return 1.5 - 2 / np.pi * (angle + np.sin(angle))


@pytest.mark.slow_on_jax
def test_the_weighted_statistic_and_its_split(place):
    x = vmf([0, 0, 1], 2).sample(20, rng=0)
    weights = np.exp(-vmf.fit(x).logpdf(x))
    same, opposite = gine_f_kernel(x, x), gine_f_kernel(x, -x)
    np.fill_diagonal(same, 1.5)
    np.fill_diagonal(opposite, -0.5)
    result = ug.goodness_of_fit(place(x), vmf, n_resamples=19)
    place.assert_close(result.statistic, weights @ same @ weights / 20)
    place.assert_close(result.components["symmetric"].statistic, weights @ (same + opposite) @ weights / 40)
    place.assert_close(result.components["asymmetric"].statistic, weights @ (same - opposite) @ weights / 40)
    place.assert_close(
        ug.goodness_of_fit(place(x), vmf, "rayleigh", n_resamples=19).statistic, 3 * np.sum((weights @ x) ** 2) / 20
    )


def test_root_weights_estimate_the_papers_statistic():
    law, x, y = vmf([0, 0, 1], 2), vmf([0, 1, 1], 2).sample(2000, rng=0), uniform("sphere", 3, 10**6)
    expected = 3 * 2000 * np.sum((np.exp(-law.logpdf(x) / 2) @ x / 2000 - np.exp(law.logpdf(y) / 2) @ y / 10**6) ** 2)
    # The integral's error adds N(0, 1/4) to each coordinate of a vector whose squared norm is the statistic.
    found = ug.goodness_of_fit(x, law, "rayleigh", weighting="root", n_resamples=1, rng=0).statistic
    assert found**0.5 == pytest.approx(expected**0.5, abs=2)


@pytest.mark.parametrize("law", FAMILIES, ids=name)
def test_size_of_each_family(law):
    (row,) = ug.power(type(law), "gine", {"": law}, n=40, n_samples=1000, n_resamples=999, rng=0)
    assert 0 < row.power < 0.05 + margin(0.05, 1000, 1000)


@pytest.mark.parametrize("weighting", ["inverse", "root", "none"])
def test_a_fully_specified_null_is_exact(weighting):
    law = vmf([0, 0, 1], 3)
    result = ug.goodness_of_fit(law.sample((1000, 15), rng=1), law, weighting=weighting, rng=0)
    assert rejection_rate(result) == pytest.approx(0.05, abs=margin(0.05, 1000, 1000))
    assert result.details["fit"] is law


def axes(*modes):
    return laws.Mixture([laws.Watson(mode, 25) for mode in modes])


def rotations():
    turns = ug.convert.from_euler([[0, 0, 0], [120, 0, 0], [0, 120, 60]], "ZYX")
    return laws.Mixture([laws.IsotropicMatrixFisher(turn, 10) for turn in turns])


def elongated(shape, rng):
    x = laws.Bingham(np.diag([-40.0, -2, 0])).sample(shape, rng=rng)
    return x * np.sign(x[..., 2:])


@pytest.mark.parametrize(
    ("family", "law", "weighting"),
    [
        (vmf, laws.ProjectedNormal([0, 0, 1], np.diag([2, 0.1, 0.5])), "inverse"),
        (vmf, elongated, "none"),
        (vmf, laws.Mixture([vmf([0, 0, 1], 10), vmf([1, 0, -0.5], 10)]), "inverse"),
        (vmf, laws.Mixture([vmf([0, 0, 1], 100), vmf([0.4, 0, 1], 100)]), "none"),
        (laws.VonMises, laws.Mixture([laws.VonMises(0, 8), laws.VonMises(2.5, 8)]), "inverse"),
        (laws.Watson, axes([0, 0, 1], [0, 1, 0], [1, 0, 0]), "inverse"),
        (laws.Bingham, axes([0, 0, 1], [0, 1, 0], [1, 0, 0]), "root"),
        (laws.AngularCentralGaussian, axes([0, 0, 1], [0, 1, 0], [1, 0, 0]), "inverse"),
        (laws.IsotropicMatrixFisher, rotations(), "none"),
        (laws.MatrixFisher, rotations(), "none"),
    ],
    ids=lambda value: value if isinstance(value, str) else getattr(value, "__name__", ""),
)
def test_power(family, law, weighting):
    n = 300 if weighting == "inverse" else 80
    assert powers(family, "gine", {"": law}, n=n, n_samples=40, n_resamples=199, weighting=weighting)["gine", ""] > 0.8


def test_lack_of_antipodal_symmetry_is_its_own_component():
    x = laws.Watson([0, 0, 1], 2).sample(100, rng=0)
    one_sided = x * np.sign(x[:, 2:])
    parts = ug.goodness_of_fit(one_sided, laws.Watson, space="sphere", n_resamples=199, rng=0).components
    assert parts["asymmetric"].pvalue == 0.005 < 0.05 < parts["symmetric"].pvalue
    as_axes = [ug.goodness_of_fit(y, laws.Watson, n_resamples=19).statistic for y in (x, one_sided)]
    assert as_axes == pytest.approx([parts["symmetric"].statistic] * 2)


def test_an_outlier_whose_weight_overflows(library):
    x = np.concatenate([vmf([0, 0, 1], 1e5).sample(600, rng=0), [[0, 0, -1]]])
    result = ug.goodness_of_fit(library(x), vmf, "rayleigh", n_resamples=99, rng=0)
    assert host(result.pvalue) == pytest.approx(0.01)
    assert host(result.statistic) == np.inf


class Cardioid:
    """A family of one's own, written for one sample at a time."""

    space = "circle"

    def __init__(self, mu):
        self.mu = mu

    @classmethod
    def fit(cls, x):
        return cls(stats.circmean(x))

    def logpdf(self, x):
        return np.log1p(0.6 * np.cos(x - self.mu))

    def sample(self, shape, rng):
        x = rng.uniform(0, 2 * np.pi, shape)
        return self.mu + np.where(rng.random(shape) < (1 + 0.6 * np.cos(x)) / 2, x, x + np.pi)


def test_a_family_of_ones_own():
    x = np.stack([Cardioid(1).sample(100, np.random.default_rng(0)), laws.VonMises(1, 5).sample(100, rng=0)])
    result = ug.goodness_of_fit(x, Cardioid, n_resamples=99, rng=0)
    assert result.pvalue[1] == 0.01 < result.pvalue[0]
    assert result.details["fit"][1].mu == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (vmf, {"test": "coherence"}, "Sobolev kernel"),
        (vmf, {"space": "projective"}, "lives on"),
        (vmf([0, 1], 1), {}, "shape"),
        (vmf([0, 0, 1], [1, 2]), {}, "one law"),
        (laws.Normal, {}, "has no fit"),
    ],
)
def test_mistakes_are_refused(family, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ug.goodness_of_fit(uniform("sphere", 3, 10), family, **options)
