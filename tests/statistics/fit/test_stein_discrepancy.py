import numpy as np
import pytest
import torch

import unifgpu as ug
from tests.distributions.test_base import FAMILIES, name
from tests.helpers import SIGMAS, host, margin, powers, quick_on_jax
from unifgpu import distributions as laws
from unifgpu.fusion import Formula
from unifgpu.numerics.pairs.tiles import Tile
from unifgpu.statistics.fit.stein_discrepancy import _stein_kernels

POLE = [0, 0, 1]


def parts(x, family, **options):
    result = ug.goodness_of_fit(x, family, "omnibus", n_resamples=1, rng=0, **options)
    return [float(part.statistic) for part in result.components.values()]


@pytest.mark.slow_on_jax
def test_five_points_have_the_values_of_the_prototype(place, path):
    x = place([[1, 0, 0], [0.6, 0.8, 0], [0.6, 0, 0.8], [0.8, -0.6, 0], [2 / 3, 2 / 3, -1 / 3]])
    np.testing.assert_allclose(
        np.power(parts(x, laws.VonMisesFisher), [3, 3, 1]), [0.2115325, 2.557286, -1.487485], 1e-4
    )


def test_the_vectorcardiogram_fit_is_rejected(vectorcardiograms):
    x = np.concatenate([vectorcardiograms, np.cross(*vectorcardiograms.transpose(2, 0, 1))[..., None]], axis=-1)
    np.testing.assert_allclose(
        np.power(parts(x, laws.IsotropicMatrixFisher), [3, 3, 1]), [5.4672, 12.3287, 0.4862], 1e-3
    )
    assert ug.goodness_of_fit(x, laws.IsotropicMatrixFisher, "omnibus", n_resamples=1999, rng=0).pvalue < 0.015
    score = ug.goodness_of_fit(x, laws.IsotropicMatrixFisher, "score", method="asymptotic")
    assert score.components["elongation"].statistic == pytest.approx(23.3, abs=0.05)


@pytest.mark.parametrize("law", [law for law in FAMILIES if law.space in ("sphere", "projective")], ids=name)
def test_the_kernel_has_mean_zero_and_the_log_density_its_variance(law):
    backend, x = ug.get_backend(), law.sample((1, 100_000), rng=0)
    gradient = law._gradient(backend, x)
    points = np.concatenate([x, gradient - np.vecdot(gradient, x)[..., None] * x, 3 + 0 * x[..., :1]], axis=-1)
    kernels = Formula(_stein_kernels, (x.shape[-1], law.space == "projective"), ())(
        Tile(backend, points[:, :1], points[:, 1:])
    )
    for values in kernels:
        assert abs(values.mean()) < SIGMAS * values.std() / values.size**0.5
    if not isinstance(law, laws.AngularCentralGaussian):
        assert law._variance_of_log_density(backend, float) == pytest.approx(law.logpdf(x).var(), rel=0.04)


@pytest.mark.parametrize("law", FAMILIES, ids=name)
def test_size_of_each_family(law):
    (row,) = ug.power(type(law), "omnibus", {"": law}, n=40, n_samples=600, n_resamples=599, rng=0)
    assert row.power == pytest.approx(0.05, abs=margin(0.05, 600, 600))


def test_a_given_law_is_tested_exactly_with_few_resamples():
    law = laws.VonMises(0, 2)
    pvalues = [
        ug.goodness_of_fit(law.sample(8, rng=k), law, "omnibus", n_resamples=4, rng=k + 1000).pvalue for k in range(300)
    ]
    assert np.mean(np.array(pvalues) <= 0.2) == pytest.approx(0.2, abs=margin(0.2, 300))


@pytest.mark.parametrize(
    ("law", "part"),
    [
        (laws.ProjectedNormal(POLE, np.diag([0.02, 0.003, 0])), "shape"),
        (
            laws.Mixture([laws.VonMisesFisher([np.cos(k * 2.094), np.sin(k * 2.094), 5], 200) for k in range(3)]),
            "modes",
        ),
        (laws.Mixture([laws.VonMisesFisher(POLE, 200), laws.VonMisesFisher(POLE, 15)], [0.8, 0.2]), "tails"),
    ],
)
def test_the_components_name_the_misfit(law, part):
    result = ug.goodness_of_fit(law.sample(150, rng=0), laws.VonMisesFisher, "omnibus", n_resamples=199, rng=0)
    assert result.pvalue == result.components[part].pvalue == 0.005
    assert result.pvalue == (1 + np.sum(result.null_distribution >= result.statistic)) / 200


def test_it_sees_what_the_default_misses_and_the_default_says_so():
    elongated = laws.ProjectedNormal(POLE, np.diag([0.3, 0.4 / 3, 0]))
    found = powers(laws.VonMisesFisher, ["omnibus", "gine"], {"": elongated}, n=100, n_samples=200, n_resamples=399)
    assert found["omnibus", ""] > 0.85 > 0.1 > found["gine", ""]
    assert '"omnibus"' in str(ug.goodness_of_fit(elongated.sample(50, rng=0), laws.VonMisesFisher, n_resamples=1))
    assert "note" not in ug.goodness_of_fit(laws.VonMises(0, 1).sample(50, rng=0), laws.VonMises, n_resamples=1).details


TIGHT = [laws.VonMises(1, 500), laws.VonMisesFisher([1, 2, 3], 500), laws.IsotropicMatrixFisher(np.eye(3), 500)]


@pytest.mark.parametrize("law", quick_on_jax([*TIGHT, laws.Kent(np.eye(3), 500, 100)]), ids=name)
def test_every_backend_agrees_in_a_tight_cluster(library, law):
    x = library(law.sample(100, rng=0))
    np.testing.assert_allclose(parts(x, type(law)), parts(host(x).astype(float), type(law), normalize=True), 3e-3, 3e-3)


class InTorch:
    """Von Mises's law as a user might write it."""

    space = "circle"

    def __init__(self, law):
        self.law = law

    def sample(self, shape, rng):
        return self.law.sample(shape, rng=rng, backend="numpy")

    @classmethod
    def fit(cls, x):
        return cls(laws.VonMises.fit(np.asarray(x)))

    def logpdf(self, x):
        return float(self.law.kappa) * torch.cos(torch.as_tensor(x) - float(self.law.mu))


class WithScore(InTorch):
    def score(self, x):
        return -self.law.kappa * np.sin(x - self.law.mu)


class OfRotations:
    space, sample = "so3", staticmethod(laws.MatrixFisher(np.diag([2.0, 1, 0])).sample)

    def logpdf(self, x):
        return 2 * x[..., 0, 0] + x[..., 1, 1]


def test_a_users_family_gives_its_score_or_is_differentiated():
    x = laws.VonMises(1, 2).sample(30, rng=0)
    expected = parts(x, laws.VonMises)[:2]
    assert parts(x, WithScore) == pytest.approx(expected)
    assert parts(x, InTorch, backend="torch") == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"gradient of InTorch.logpdf.*score\(x\)"):
        parts(x, InTorch)
    x = OfRotations.sample(30, rng=0)
    for backend in ("torch", "jax"):
        assert parts(x, OfRotations(), backend=backend) == pytest.approx(
            parts(x, laws.MatrixFisher(np.diag([2.0, 1, 0])))[:2], 1e-4
        )
