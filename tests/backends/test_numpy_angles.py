"""NumPy has two ways to angles, and a CPU uses one of them. Both are checked on every CPU."""

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import uniform
from unifgpu.backends import numpy_backend
from unifgpu.backends.numpy_angles import multiplied_angle_sums, tabulated_angles

DTYPES = [np.float64, np.float32]


def cos_and_sine(angles, dtype):
    return np.cos(angles).astype(dtype), np.sin(angles).astype(dtype)


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 6e-15), (np.float32, 5e-7)])
def test_tabulated_angles_are_right_to_rounding(dtype, error):
    near_pole = np.geomspace(1e-12, 1e-2, 1000)
    angles = np.concat([np.linspace(0, np.pi, 500_001), near_pole, np.pi - near_pole])
    found = tabulated_angles(*cos_and_sine(angles, dtype))
    assert found.dtype == dtype
    assert found.min() >= 0
    np.testing.assert_allclose(found, angles, rtol=0, atol=error)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("size", [1, 2, 699, 700, 701, 1399, 2500, 20_011])
def test_angle_sums_lose_no_turn(dtype, size):
    # In a row of equal angles the errors of the rough sum all add up.
    equal = np.linspace(0, np.pi, 401)[:, None] + np.zeros(size)
    angles = np.concat([equal, np.random.default_rng(0).uniform(0, np.pi, (20, size))])
    found = multiplied_angle_sums(*cos_and_sine(angles, dtype))
    assert found.dtype == dtype
    np.testing.assert_allclose(found, angles.sum(axis=1), rtol=0, atol=16 * size * np.finfo(dtype).eps)


def test_a_nan_spoils_its_own_angle_and_row_only():
    angles = np.ones((3, 1001))
    angles[0, 0] = angles[2, -1] = np.nan
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(tabulated_angles(*cos_and_sine(angles, float)), angles)
        np.testing.assert_allclose(multiplied_angle_sums(*cos_and_sine(angles, float)), [np.nan, 1001, np.nan])


@pytest.mark.parametrize(
    ("space", "dim", "resolution"), [("sphere", 3, None), ("sphere", 11, None), ("circle", None, np.pi / 6)]
)
@pytest.mark.parametrize("tests", [["gine_f", "ajne"], ["gine_f", "projected_ad", "projected_rothman"]])
def test_both_ways_give_one_result(monkeypatch, space, dim, resolution, tests):
    x = uniform(space, dim, (20, 61))
    if resolution:  # Then many simulated statistics tie with the observed ones.
        x = np.round(x / resolution) * resolution
    results = []
    for vectorised in (True, False):
        monkeypatch.setattr(numpy_backend, "acos_is_vectorised", lambda answer=vectorised: answer)
        results.append(ug.uniformity_tests(x, space, tests, n_resamples=999, rng=0, resolution=resolution))
    for name in tests:
        np.testing.assert_allclose(results[0][name].statistic, results[1][name].statistic, rtol=1e-11)
        np.testing.assert_array_equal(results[0][name].pvalue, results[1][name].pvalue)
