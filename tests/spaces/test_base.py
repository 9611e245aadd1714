import itertools

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.transform import Rotation

import unifgpu as ug
from tests.helpers import margin, rejection_rate, standalone_tests, statistics, uniform
from unifgpu.spaces import space_of_dim


def zonal(t, dim, k):
    if dim == 2:
        return 2 * np.cos(k * np.acos(t.clip(-1, 1)))
    return (1 + k / (dim / 2 - 1)) * special.eval_gegenbauer(k, dim / 2 - 1, t)


def eigenspace_kernel(space, x, k):
    """(4.1) and (4.3) of Jupp (2008), and the lattice sum on the torus."""
    if space == "circle":
        return 2 * np.cos(k * (x[:, None] - x))
    if space == "so3":
        return zonal(np.sqrt(np.abs(np.einsum("iab,jab->ij", x, x) + 1) / 4), 4, 2 * k)
    if space == "torus":
        lattice = np.array(list(itertools.product(range(-5, 6) if x.shape[1] < 4 else range(-2, 3), repeat=x.shape[1])))
        lengths = (lattice**2).sum(1)
        waves = np.exp(1j * x @ lattice[lengths == np.unique(lengths)[k]].T)
        return (waves @ waves.conj().T).real
    return zonal(x @ x.T, x.shape[1], k * (2 if space == "projective" else 1))


@pytest.mark.parametrize("n", [4, 150])  # By pairs, and by harmonics.
@pytest.mark.parametrize(
    ("space", "dim"),
    [
        ("circle", None),
        ("sphere", 2),
        ("sphere", 3),
        ("sphere", 5),
        ("sphere", 30),
        ("projective", 3),
        ("so3", None),
        ("torus", 1),
        ("torus", 2),
        ("torus", 5),
    ],
)
@pytest.mark.slow_on_jax
def test_spectrum_is_the_double_sum_of_the_paper(library, space, dim, n):
    x, weights = uniform(space, dim, n), [1, 0.5, 0, 2, 0.25]
    expected = sum(w * eigenspace_kernel(space, x, k).sum() / n for k, w in enumerate(weights, 1))
    library.assert_close(ug.statistic(library(x), space, f"sobolev(weights={weights})"), expected)


@pytest.mark.parametrize(
    ("space", "dim", "expected"),
    [("sphere", 3, [3, 8, 15]), ("projective", 3, [5, 14, 27]), ("so3", None, [9, 34, 83]), ("torus", 2, [4, 8, 12])],
)
def test_cumulative_dimensions(space, dim, expected):
    assert np.cumsum([space_of_dim(space, dim).eigenspace_dimension(k) for k in (1, 2, 3)]).tolist() == expected


def isometry(space, x, rng):
    signs = rng.choice([-1, 1], (len(x), 1))
    if space in ("circle", "torus"):
        return (x if space == "circle" else -x[:, ::-1]) + rng.uniform(0, 6, x.shape[1:])
    if space == "so3":
        return Rotation.random(rng=rng).as_matrix() @ x.mT @ Rotation.random(rng=rng).as_matrix()
    if space == "stiefel":
        return (
            stats.ortho_group.rvs(x.shape[1], random_state=rng)
            @ x
            @ stats.ortho_group.rvs(x.shape[2], random_state=rng)
        )
    return (x * signs if space == "projective" else x) @ stats.ortho_group.rvs(x.shape[1], random_state=rng)


@pytest.mark.parametrize(
    ("space", "dim"),
    [
        ("circle", None),
        ("sphere", 3),
        ("sphere", 6),
        ("projective", 3),
        ("so3", None),
        ("torus", 3),
        ("stiefel", (5, 2)),
    ],
)
def test_statistics_ignore_isometries_and_order(space, dim):
    rng, x = np.random.default_rng(0), uniform(space, dim, 25)
    with_a_direction = {"v_test", "projection_ks", "projection_ad", "random_projections"}
    tests = sorted({"omnibus", *standalone_tests(space, dim)} - with_a_direction)
    before, after = (statistics(x, space, tests), statistics(rng.permutation(isometry(space, x, rng)), space, tests))
    assert after == pytest.approx(before, rel=1e-8, abs=1e-9)


class Interval(ug.Space):
    """[0, π] with the cosines as its eigenfunctions."""

    def sample(self, stream, shape):
        return np.pi * stream.uniform(shape)

    def eigenspace_dimension(self, k):
        return 1

    def eigenspace_kernel(self, k, x, y):
        xp = x.__array_namespace__()
        return 2 * xp.cos(k * x) * xp.cos(k * y)


def test_a_space_of_ones_own():
    x = np.random.default_rng(0).uniform(0, np.pi, (2000, 30))
    assert ug.available_tests(Interval()) == ["data_driven", "sobolev"]
    np.testing.assert_allclose(
        ug.statistic(x, Interval(), "sobolev(weights=[0, 1])"), 2 * np.cos(2 * x).sum(1) ** 2 / 30, atol=1e-10
    )
    for test, method in [("data_driven", "monte_carlo"), ("sobolev", "asymptotic")]:
        result = ug.uniformity_test(x, Interval(), test, method=method, n_resamples=1999, rng=0)
        assert rejection_rate(result) == pytest.approx(0.05, abs=margin(0.05, 2000, 2000))
    assert ug.uniformity_test(x[0] / 3 + np.pi / 3, Interval(), "data_driven", rng=0).details["k"] >= 2


@pytest.mark.parametrize("backend", ["numpy", "jax"])
@pytest.mark.slow_on_jax
def test_groups_and_pairs_on_a_space_of_ones_own(backend):
    pytest.importorskip(backend)
    x, y = np.random.default_rng(0).uniform(0, np.pi, (2, 40))
    options = {"n_resamples": 199, "rng": 0, "backend": backend}
    assert ug.homogeneity_test([x, y / 3], Interval(), **options).pvalue < 0.05
    first = ug.association_test(x, y, (Interval(), Interval()), **options).components["degree 1"]
    assert first.statistic == pytest.approx(40 * (2 * np.cov(np.cos(x), np.cos(y), bias=True)[0, 1]) ** 2, rel=1e-5)
    for spaces in [(Interval(), Interval()), (Interval(), "euclidean"), ("circle", Interval())]:
        assert ug.association_test(x, np.pi - x, spaces, **options).pvalue < 0.05
