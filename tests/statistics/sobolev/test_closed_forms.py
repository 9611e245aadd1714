import math

import numpy as np
import pytest
from scipy import integrate

import unifgpu as ug
from tests.helpers import host, uniform


def test_gine_f_by_a_plain_loop():
    x, n = uniform("sphere", 4, 15), 15
    angles = [math.acos(x[i] @ x[j]) for i in range(n) for j in range(i)]
    ajne = n / 4 - sum(angles) / (n * math.pi)
    gine_g = n / 2 - 3 / (2 * n) * (math.gamma(1.5) / math.gamma(2)) ** 2 * sum(map(math.sin, angles))
    assert ug.statistic(x, "sphere", "gine_f") == pytest.approx(4 * ajne + gine_g, rel=1e-12)
    assert ug.statistic(x, "projective", "gine") == pytest.approx(gine_g, rel=1e-12)


def test_rotations_by_the_papers_formulas():
    x = uniform("so3", None, 15)
    distances = np.sqrt((3 - np.einsum("iab,jab->ij", x, x)) * (1 - np.eye(15)))
    assert ug.statistic(x, "so3", "rayleigh") == pytest.approx(45 * (x.mean(0) ** 2).sum())
    assert ug.statistic(x, "so3", "gine") == pytest.approx((0.5 - 3 * np.pi / 32 * distances).sum() / 15)


def test_torus_kernel():
    x = uniform("torus", 2, 12)

    def chord(a, b):
        return np.sqrt(2 - np.cos(a) - np.cos(b))

    mean = integrate.dblquad(chord, 0, np.pi, 0, np.pi, epsabs=1e-11)[0] / np.pi**2
    assert ug.statistic(x, "torus", "bakshaev") == pytest.approx(12 * mean - chord(*(x[:, None] - x).T).sum() / 12)
    on_torus, on_circle = (
        ug.uniformity_test(y, s, method="asymptotic").pvalue for y, s in [(x[:, :1], "torus"), (x[:, 0], "circle")]
    )
    assert on_torus == pytest.approx(on_circle, rel=1e-4)


def test_v_test_and_uniformity_loss():
    angles, x = uniform("circle", None, 30), uniform("sphere", 3, 30)
    assert ug.statistic(angles, "circle", "v_test(mu=1)") == pytest.approx(np.cos(angles - 1).sum() * math.sqrt(2 / 30))
    squared = ((x[:, None] - x) ** 2).sum(-1)[np.triu_indices(30, 1)]
    for method in ("monte_carlo", "asymptotic"):
        loss, softmax = ug.uniformity_tests(
            x, "sphere", ["uniformity_loss", "softmax(kappa=4)"], method=method, rng=0
        ).values()
        assert loss.statistic == pytest.approx(np.log(np.exp(-2 * squared).mean()))
        assert loss.pvalue == pytest.approx(softmax.pvalue)
    assert loss.details["value_under_uniformity"] == pytest.approx(math.log((1 - math.exp(-8)) / 8))


@pytest.mark.parametrize("dim", [768, 2048])
@pytest.mark.slow_on_jax
def test_high_dimension_is_finite_or_refused(library, dim):
    x = library(uniform("sphere", dim, 20))
    results = ug.uniformity_tests(x, "sphere", n_resamples=19, rng=0)
    assert all(np.isfinite(host(r.statistic)) and 0 < host(r.pvalue) <= 1 for r in results.values())
    refused = {"poisson": "underflows", "pycke": "only", "m": "subsets", "s": "subsets"}
    assert set(ug.available_tests("sphere")) - set(results) == {*refused, "multiscale", "scan"}
    for test, reason in refused.items():
        with pytest.raises(ValueError, match=reason):
            ug.uniformity_test(x, "sphere", test)


@pytest.mark.parametrize(
    ("space", "dim", "test"),
    [
        ("circle", None, "pycke"),
        ("circle", None, "log_gaps"),
        ("sphere", 3, "pycke"),
        ("sphere", 3, "stereo"),
        ("sphere", 9, "stereo"),
        ("sphere", 9, "coherence"),
    ],
)
@pytest.mark.slow_on_jax
def test_singular_kernels_say_when_they_meet_duplicates(library, space, dim, test):
    x = uniform(space, dim, 150)
    x[7] = x[3]
    with pytest.raises(ValueError, match="duplicates"):
        ug.uniformity_test(library(x), space, test)
    assert not np.isfinite(host(ug.statistic(library(x), space, test)))
