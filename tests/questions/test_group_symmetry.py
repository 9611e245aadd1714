import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import unifgpu as ug
from benchmarks.audit.following import petals, with_outliers
from tests.helpers import host, margin, rejection_rate
from unifgpu import distributions as laws
from unifgpu import planner

AXIS = np.array([1.0, 2, 2]) / 3
X = laws.VonMisesFisher([0, 1, 1], 2).sample(25, rng=0)
FEW = {"n_resamples": 99, "rng": 0}


def turns(count):
    return Rotation.from_rotvec(np.outer(np.arange(count) * math.tau / count, AXIS)).as_matrix()


@pytest.mark.parametrize(
    ("group", "elements"), [("antipodal", [np.eye(3), -np.eye(3)]), ("reflection", turns(2)), (3, turns(3))]
)
def test_the_statistic_is_the_distance_from_the_symmetrised_sample(place, group, elements):
    def kernel(a, b):
        return np.exp(a @ b.T).sum()

    expected = (kernel(X, X) - np.mean([kernel(X, X @ g) for g in elements])) / len(X)
    question = ug.GroupSymmetry("sphere", group, None if group == "antipodal" else AXIS)
    place.assert_close(ug.statistic(place(X), question, ug.Kernel(lambda t, xp: xp.exp(t))), expected, 10)


def test_rayleigh_and_bingham_are_the_tests_of_location_and_scatter():
    """As García-Portugués, Paindaveine and Verdebout (2020) define them."""
    for axis in (AXIS, None):
        basis = np.linalg.svd([X.mean(axis=0) if axis is None else axis])[2][1:]
        signs = X @ basis.T / np.linalg.norm(X @ basis.T, axis=1, keepdims=True)
        location, scatter = (
            2 * 25 * np.sum(signs.mean(axis=0) ** 2),
            4 * 25 * (np.sum((signs.T @ signs / 25) ** 2) - 0.5),
        )
        found = [
            ug.statistic(X, ug.GroupSymmetry("sphere", "rotation", axis), test) for test in ("rayleigh", "bingham")
        ]
        assert found == pytest.approx([location, scatter])


def test_harmonics_give_what_pairs_give(monkeypatch):
    x, question = laws.VonMises(0, 1).sample(200, rng=0), ug.GroupSymmetry("circle", 3)
    quick = ug.symmetry_test(x, "circle", 3, test="sobolev(weights=[1, 2, 3, 4])", **FEW)
    assert "harmonics up to" in quick.details["route"]
    monkeypatch.setattr(planner, "degree_of_orbits", lambda *_: None)
    assert quick.statistic == pytest.approx(ug.statistic(x, question, quick.test))


@pytest.mark.parametrize(
    ("space", "group", "law"),
    [
        ("circle", "antipodal", laws.VonMises(0, 1.5)),
        ("circle", 4, laws.VonMisesMixture([0, math.pi], [4, 4])),
        ("circle", "reflection", laws.VonMisesMixture([0, 1.2], [30, 3], [0.6, 0.4])),
        ("sphere", "rotation", laws.Kent(np.eye(3), 20, 8)),
        ("projective", 3, laws.Bingham(np.diag([-40.0, -6, 0]))),
        ("so3", "rotation", laws.MatrixFisher(np.diag([20.0, 2, 1]))),
    ],
)
def test_it_has_power(space, group, law):
    assert rejection_rate(ug.symmetry_test(law.sample((10, 60), rng=0), space, group, **FEW)) >= 0.8


def test_an_estimated_axis_turns_with_the_data():
    one, other = (ug.symmetry_test(x, "sphere", "reflection", **FEW) for x in (X, X @ turns(5)[1].T))
    assert (other.statistic, other.pvalue) == pytest.approx((one.statistic, one.pvalue))
    np.testing.assert_allclose(other.details["axis"], turns(5)[1] @ one.details["axis"])


def test_a_part_that_the_group_keeps_at_zero_is_no_evidence():
    result = ug.symmetry_test(X.astype("f4"), "sphere", "antipodal", test="bingham", **FEW)
    assert (result.statistic, result.pvalue) == (0, 1)
    assert "blind" in result.details["note"]


@pytest.mark.slow_on_jax
@pytest.mark.parametrize("group", [3, "rotation"])
def test_every_backend_agrees(library, group):
    found, expected = (
        ug.symmetry_test(x, "sphere", group, test="bingham", n_resamples=999, rng=0) for x in (library(X), X)
    )
    library.assert_close(found.statistic, expected.statistic)
    assert float(host(found.pvalue)) == pytest.approx(expected.pvalue, abs=margin(0.5, 999, 999))


def test_a_study_keeps_its_size():
    tests, options = (
        {"all": "omnibus", "scatter": "bingham"},
        {"n": 30, "n_samples": 2000, "n_resamples": 1999, "rng": 0},
    )
    for row in ug.power(
        ug.GroupSymmetry("sphere", "rotation"), tests, {"true": laws.VonMisesFisher(AXIS, 8)}, **options
    ):
        assert row.power == pytest.approx(0.05, abs=margin(0.05, 2000, 1000))


def test_only_a_grid_that_the_group_does_not_keep_is_warned_of():
    x = np.round(laws.VonMises(0.1, 2).sample(100, rng=0) * 8 / math.pi) * math.pi / 8
    assert ug.symmetry_test(x, "circle", "reflection", 0.0, **FEW).pvalue > 0.05
    with pytest.warns(UserWarning, match="grid that is not itself symmetric"):
        ug.symmetry_test(x, "circle", "reflection", **FEW)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((X, "sphere", "mirror"), "Unknown group"),
        ((X, "sphere", "antipodal", AXIS), "has no axis"),
        ((X, "projective", "antipodal"), "a sign means nothing"),
        ((X[:, 0], "circle", "rotation"), "uniformity_test"),
        ((X, "sphere", "rotation", X[3]), "Row 3 lies on the axis"),
        ((X, "sphere", 2, None, "coherence"), "Use a Sobolev test"),
    ],
)
def test_mistakes_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        ug.symmetry_test(*arguments)


@pytest.mark.parametrize("folds", [2, 3, 6])
def test_the_axis_is_not_drawn_to_the_fuller_mode(folds):
    x = petals(40, folds, 0.03)(np.random.default_rng(0), 30)
    axes = ug.symmetry_test(x, "sphere", folds, n_resamples=19).details["axis"]
    assert np.median(np.linalg.norm(axes[:, :2], axis=1)) < np.median(np.linalg.norm(x.mean(axis=1)[:, :2], axis=1)) / 3


def test_the_axis_does_not_depend_on_the_order_of_the_rows():
    first, second = (ug.statistic(x, ug.GroupSymmetry("sphere", 3), "bakshaev") for x in (X, X[::-1]))
    assert first == pytest.approx(second)


def test_outliers_that_pull_the_mean_off_a_tight_core_are_no_asymmetry():
    x = with_outliers(30, 500, 0.2)(np.random.default_rng(0), 60)
    assert rejection_rate(ug.symmetry_test(x, "sphere", "rotation", **FEW)) < 0.05 + margin(0.05, 60)
