import numpy as np
import pytest
from scipy.spatial.distance import cdist

import unifgpu as ug
from tests.helpers import SPACES, host, margin, parts, uniform
from unifgpu.distributions import VonMises

FEW = {"n_resamples": 99, "rng": 0}
ANGLES = ("circle", "circle")
A = (np.arange(1, 13) ** 2 + 0.3) % 6.2


def test_values_of_r():
    for y, space, dcov in ((A**2 % (2 * np.pi), "circle", 0.371619334835), (np.arange(12), "euclidean", 0.6233411648)):
        assert ug.association_test(A, y, ("circle", space), "energy", **FEW).statistic == pytest.approx(12 * dcov**2)


def test_energy_is_its_definition_and_the_sum_of_the_parts(path):
    x, y, centring = uniform("sphere", 4, 21), uniform("so3", None, 21, rng=1), np.eye(21) - 1 / 21
    first, second = (centring @ cdist(*[side.reshape(21, -1)] * 2) @ centring for side in (x, y))
    whole, split = (ug.association_test(x, y, ("sphere", "so3"), test, **FEW) for test in ("energy", "omnibus"))
    assert [whole.statistic, parts(split).sum()] == pytest.approx([(first * second).sum() / 21] * 2)


@pytest.mark.parametrize(("space", "dim"), [*SPACES, ("so3/622", None), ("grassmann", (4, 2))])
def test_a_sample_is_associated_with_itself(space, dim):
    x = uniform(space, dim, 30)
    assert ug.association_test(x, x, (space, space), **FEW).pvalue <= 0.03


def test_turning_either_side_changes_nothing():
    x, y, z = uniform("circle", None, 30), uniform("sphere", 3, 30), np.random.default_rng(0).normal(size=30)
    turn = uniform("so3", None, 1)[0]
    for spaces, sides, moved in (
        (("circle", "sphere"), (x, y), ((x + 2) % (2 * np.pi), y @ turn)),
        (("euclidean", "circle"), (z, x), (1e6 - 50 * z, -x)),
    ):
        before, after = (ug.association_test(*each, spaces, **FEW) for each in (sides, moved))
        assert after.pvalue == before.pvalue
        assert parts(after) == pytest.approx(parts(before))


@pytest.mark.parametrize(("kappa", "step", "dtype"), [(1e4, 0, "float32"), (2, 0.8, "float64")])
@pytest.mark.slow
def test_size_with_tight_clusters_and_ties(kappa, step, dtype):
    x = VonMises(1, kappa).sample((300, 2, 20), rng=1)
    x = (np.round(x / step) * step if step else x).astype(dtype)
    p = np.array([ug.association_test(*pair, ANGLES, n_resamples=99, rng=k).pvalue for k, pair in enumerate(x)])
    assert np.mean(p <= 0.2001) == pytest.approx(0.2, abs=margin(0.2, 300))


def test_a_dependence_without_correlation_is_found():
    x = uniform("circle", None, 80)
    result = ug.association_test(x, 3 * x % (2 * np.pi), ANGLES, n_resamples=999, rng=0)
    assert result.pvalue < 0.005 < parts(result, "pvalue")[0]


@pytest.mark.slow_on_jax
def test_every_backend_agrees(place):
    x, y, spaces = uniform("projective", 3, 25), uniform("cube", 2, 25, rng=1), ("projective", "euclidean")
    expected, found = (
        ug.association_test(*sides, spaces, n_resamples=999, rng=0) for sides in ((x, y), (place(x), place(y)))
    )
    place.assert_close(parts(found), parts(expected))
    assert host(found.pvalue) == pytest.approx(expected.pvalue, abs=margin(0.5, 999, 999))


@pytest.mark.slow_on_jax
def test_nothing_leaves_the_device(other_device):
    assert other_device.holds(ug.association_test(other_device(A), other_device(A), ANGLES, **FEW).pvalue)


def test_a_pair_with_a_gap_is_dropped_whole():
    x, y = A.copy(), A[::-1].copy()
    x[0] = y[-1] = np.nan
    result = ug.association_test(x, y, ANGLES, "energy", nan_policy="omit", **FEW)
    assert result.statistic == pytest.approx(ug.association_test(x[1:-1], y[1:-1], ANGLES, "energy", **FEW).statistic)
    assert (result.n, result.details["n_omitted"]) == (10, 2)


@pytest.mark.parametrize(
    ("y", "spaces", "message"),
    [
        (A[1:], ANGLES, "x has 12 points and y has 11"),
        ([], ANGLES, "y: It is empty"),
        (A, "circle", "must be a pair"),
        (A * np.nan, ("circle", "euclidean"), "y: .*NaN"),
    ],
)
def test_bad_input(y, spaces, message):
    with pytest.raises(ValueError, match=message):
        ug.association_test(A, y, spaces)
