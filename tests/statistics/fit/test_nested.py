import numpy as np
import pytest
from scipy import special

import unifgpu as ug
from tests.distributions.test_base import name
from tests.helpers import host, margin, powers, quick_on_jax, rejection_rate
from unifgpu import distributions as laws

FISHER = laws.VonMisesFisher([1, 2, 3], 3)
BINGHAM = laws.Bingham(np.diag([-4.0, -1, 0]))
CASES = [
    *(("score", law) for law in (laws.VonMises(1, 1), FISHER, laws.VonMisesFisher([1, 0, 0, 0, 1], 500))),
    *(("score", law) for law in (laws.Watson([0, 1, 1], -6), laws.IsotropicMatrixFisher(np.eye(3), 2))),
    *(("beran", law) for law in (laws.VonMises(1, 1), FISHER, laws.VonMisesFisher([0, 0, 1], 500), BINGHAM)),
    ("boulerice_ducharme", laws.VonMises(1, 2)),
    ("boulerice_ducharme(degree=3)", laws.VonMisesFisher([1, 2, 3], 3)),
    ("boulerice_ducharme", laws.Watson([0, 1, 1], 2)),
]


def ids(value):
    return value if isinstance(value, str) else name(value)


@pytest.mark.parametrize(("test", "law"), CASES, ids=ids)
@pytest.mark.filterwarnings("ignore:The χ² law")
def test_the_chi_squared_law_has_the_right_size(test, law):
    n = 2000 if test == "beran" else 300
    result = ug.goodness_of_fit(law.sample((500, n), rng=0), type(law), test, method="asymptotic")
    assert rejection_rate(result, 0.1) == pytest.approx(0.1, abs=margin(0.1, 500))


@pytest.mark.parametrize(("test", "law"), quick_on_jax(CASES, CASES[1]), ids=ids)
@pytest.mark.slow_on_jax
def test_every_backend_agrees(library, test, law):
    x = law.sample(80, rng=0)
    found, expected = (ug.goodness_of_fit(y, type(law), test, n_resamples=3, rng=0).statistic for y in (library(x), x))
    assert host(found) == pytest.approx(expected, rel=5e-3)


def test_the_elongation_part_is_kents_test():
    x = FISHER.sample(50, rng=0)
    fit = laws.VonMisesFisher.fit(x)
    v = x - np.outer(x @ fit.mu, fit.mu)
    _, low, high = np.linalg.eigvalsh(v.T @ v / 50)
    kent = 50 * (fit.kappa / 2) ** 2 * special.iv(0.5, fit.kappa) / special.iv(2.5, fit.kappa) * (high - low) ** 2
    assert ug.goodness_of_fit(x, laws.VonMisesFisher, "score", n_resamples=1).components[
        "elongation"
    ].statistic == pytest.approx(kent)


def on_circle(angles):
    return np.stack([np.cos(angles), np.sin(angles), np.cos(2 * angles), np.sin(2 * angles)], axis=-1) * 2**0.5


def test_beran_and_boulerice_ducharme_are_their_definitions_on_the_circle():
    x, grid = laws.VonMises(1, 2).sample(60, rng=0), np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    fit = laws.VonMises.fit(x)
    f, t, on_grid = np.exp(fit.logpdf(grid)), on_circle(x), on_circle(grid)
    r = (t.mean(axis=0) - f @ on_grid / 2000)[2:]
    beran = 60 * r @ np.linalg.inv(np.cov(t.T, bias=True))[2:, 2:] @ r
    u, a = (on_grid - f @ on_grid / 2000)[:, :2], f**0.5 @ on_grid / 2000
    c, j, h = (on_grid.T * f**0.5) @ u / 2000, (u.T * f) @ u / 2000, np.exp(-fit.logpdf(x) / 2) @ t / 60 - a
    smooth = 60 * h @ np.linalg.solve(np.eye(4) - np.outer(a, a) - c @ np.linalg.solve(j, c.T), h)
    found = [
        ug.goodness_of_fit(x, laws.VonMises, test, n_resamples=1).statistic for test in ("beran", "boulerice_ducharme")
    ]
    assert found == pytest.approx([beran, smooth], rel=1e-6)


def test_the_bootstraps_hold_their_size_and_see_an_oval():
    tests, oval = ["score", "beran", "boulerice_ducharme"], laws.Kent(np.eye(3), 2, 1.5)
    found = powers(laws.VonMisesFisher, tests, {"true": FISHER, "oval": oval}, n=100, n_samples=300, n_resamples=299)
    for test in tests:
        assert found[test, "true"] < 0.05 + margin(0.05, 300, 300)
        assert found[test, "oval"] > 0.9


def test_beran_sees_one_sided_axes_and_others_say_what_they_test():
    x = BINGHAM.sample(100, rng=0)
    assert (
        ug.goodness_of_fit(x * np.sign(x[:, 2:]), laws.Bingham, "beran", space="sphere", method="asymptotic").pvalue
        < 1e-9
    )
    with pytest.raises(ValueError, match='score is a test of VonMises.*"omnibus"'):
        ug.goodness_of_fit(x, laws.Bingham, "score")
    with pytest.warns(UserWarning, match="needs a dispersed fit"):
        ug.goodness_of_fit(
            laws.VonMises(0, 50).sample(50, rng=0), laws.VonMises, "boulerice_ducharme", method="asymptotic"
        )
