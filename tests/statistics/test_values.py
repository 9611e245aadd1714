"""Each statistic against something independent: a peer, a plain loop, or another statistic."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import unifgpu as ug
from tests.helpers import SPACES, host, standalone_tests, statistics, uniform


@pytest.mark.jax_float64
def test_statistics_match_sphunif(peer_values, place):
    for case in peer_values["uniformity"]:
        found = statistics(place(case["x"]), case["space"], list(case["statistic"]))
        for test, expected in case["statistic"].items():
            # sphunif interpolates the projected kernels.
            tolerance = 1e-3 if test.startswith("projected") else 2e-4 if place.single else 1e-8
            assert found[test] == pytest.approx(expected, rel=tolerance, abs=tolerance), test


@pytest.mark.parametrize(("space", "dim"), SPACES[:-1])
def test_every_backend_agrees_and_batch_equals_loop(place, space, dim):
    x, tests = (uniform(space, dim, (2, 3, 20)), [t for t in standalone_tests(space, dim) if t != "random_projections"])
    found = statistics(place(x), space, tests)
    for test in tests:
        loop = [[ug.statistic(sample, space, test) for sample in row] for row in x]
        place.assert_close(found[test], loop)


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


def test_frames_against_scipy():
    x = uniform("stiefel", (5, 2), 20)
    z, law = x.sum(axis=(1, 2)) / math.sqrt(10), stats.beta(2, 2, loc=-1, scale=2)
    result, expected = (
        ug.uniformity_test(x, "stiefel", "projection_ks", method="asymptotic"),
        stats.kstest(z, law.cdf),
    )
    assert (result.statistic, result.pvalue) == pytest.approx((expected.statistic, expected.pvalue))
    u = np.sort(law.cdf(z))
    assert ug.statistic(x, "stiefel", "projection_ad") == pytest.approx(
        -20 - np.mean((2 * np.arange(20) + 1) * np.log(u * (1 - u[::-1])))
    )
    s = 100 * (x.mean(0) ** 2).sum()
    assert ug.statistic(x, "stiefel", "rayleigh") == pytest.approx(s)
    assert ug.statistic(x, "stiefel", "rayleigh_modified") == pytest.approx((1 - 1 / 40 + s / 480) * s)


def test_projected_cvm_is_the_mean_over_directions():
    x, directions = uniform("sphere", 6, 10), uniform("sphere", 6, 200_000, rng=1)
    u = np.sort(special.betainc(2.5, 2.5, (1 + directions @ x.T) / 2))
    each = ((u - (np.arange(10) + 0.5) / 10) ** 2).sum(1) + 1 / 120
    assert ug.statistic(x, "sphere", "projected_cvm") == pytest.approx(each.mean(), abs=4 * stats.sem(each))


def test_random_projections_approach_the_largest_distance():
    x = uniform("sphere", 3, 12)
    u = np.sort((1 + uniform("sphere", 3, 100_000, rng=1) @ x.T) / 2)
    largest = math.sqrt(12) * (np.abs(u - (np.arange(12) + 0.5) / 12).max() + 1 / 24)
    assert ug.statistic(x, "sphere", "random_projections(k=50000)") == pytest.approx(largest, rel=0.01)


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


@pytest.mark.parametrize(
    ("space", "dim", "whole"),
    [("circle", None, "bakshaev"), ("sphere", 4, "bakshaev"), ("so3", None, "gine"), ("torus", 2, "bakshaev")],
)
def test_omnibus_is_the_smallest_p_value_of_three_parts(space, dim, whole):
    x = uniform(space, dim, (20, 30))
    result = ug.uniformity_test(x, space, method="asymptotic")
    parts, pvalues = np.moveaxis(list(result.components.values()), 1, 0)
    np.testing.assert_allclose(parts.sum(0), ug.statistic(x, space, whole))
    np.testing.assert_allclose(np.exp(-result.statistic), pvalues.min(0), rtol=5e-3)


def test_a_users_kernel_and_function():
    x = uniform("sphere", 3, 40)
    chord = ug.Kernel(lambda t, xp: -xp.sqrt(2 - 2 * t), name="chord")
    mine, theirs = ug.uniformity_tests(x, "sphere", [chord, "bakshaev"], method="asymptotic").values()
    assert (mine.statistic, mine.pvalue) == pytest.approx((theirs.statistic, theirs.pvalue))

    def resultant(samples):
        return np.linalg.norm(samples.sum(1), axis=-1)

    results = ug.uniformity_tests(x, "sphere", [resultant, "rayleigh"], rng=0)
    assert results["resultant"].pvalue == results["rayleigh"].pvalue
    with pytest.raises(ValueError, match="not positive definite"):
        ug.uniformity_test(x, "sphere", ug.Kernel(lambda t, xp: -t), method="asymptotic")
    with pytest.raises(ValueError, match="must be even"):
        ug.uniformity_test(x, "projective", chord)
    with pytest.raises(ValueError, match="one value per sample"):
        ug.uniformity_test(x, "sphere", np.sum)


@pytest.mark.parametrize("dim", [768, 2048])
@pytest.mark.slow_on_jax
def test_high_dimension_is_finite_or_refused(library, dim):
    x = library(uniform("sphere", dim, 20))
    results = ug.uniformity_tests(x, "sphere", n_resamples=19, rng=0)
    assert all(np.isfinite(host(r.statistic)) and 0 < host(r.pvalue) <= 1 for r in results.values())
    refused = {"poisson": "underflows", "pycke": "only", "m": "subsets", "s": "subsets"}
    assert set(ug.available_tests("sphere")) - set(results) == set(refused)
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


def test_all_leaves_singular_tests_out_with_a_warning():
    x = uniform("sphere", 3, 10)
    with pytest.warns(UserWarning, match="Left out"):
        results = ug.uniformity_tests(np.concatenate([x, x[:1]]), "sphere", n_resamples=19)
    assert set(ug.available_tests("sphere")) - set(results) == {"pycke", "stereo", "coherence"}


def test_a_million_angles_of_any_range():
    x = np.random.default_rng(0).uniform(-200 * np.pi, 200 * np.pi, 10**6)
    tests = ["kuiper", "watson", "watson_1976", "hodges_ajne", "max_gap", "max_uncovered", "rao", "vacancy"]
    results = ug.uniformity_tests(
        x, "circle", [*tests, "greenwood", "log_gaps", "num_uncovered", "gini", "gini_squared"]
    )
    assert all(r.method == "asymptotic" and 1e-4 < r.pvalue <= 1 for r in results.values())
    assert ug.statistic(x, "circle", "cressie") == pytest.approx(10**6 / 3, rel=0.01)
