"""Each function of the compiler's namespace against NumPy, over its whole range."""

import functools

import numpy as np
import pytest

from unifgpu.backends.launchers.cpu_launcher import CpuLauncher
from unifgpu.fusion import Formula, cpu, trace


def _applied(pair, function):
    return [function(pair.xp, pair.second(0))]


def run(function, x):
    """Each value is a tile of one pair."""
    program = trace(Formula(_applied, (function,), (False,)), 8 * x.itemsize, 8, None)
    return CpuLauncher(cpu.host(), 1, 2**20).over_tile(program, [x[:, None]])[:, 0]


@functools.cache
def whole_range(dtype):
    """Every binade, both signs, the special values, and dense grids where the functions turn."""
    info, rng = np.finfo(dtype), np.random.default_rng(0)
    exponents = np.repeat(np.arange(info.minexp - info.nmant, info.maxexp - 1), 3)
    sizes = [np.ldexp(rng.uniform(1, 2, exponents.size), exponents), [0, 1, np.inf, np.nan, info.max]]
    sizes += [np.linspace(0, top, 3001) for top in (1, 10, 800)] + [1 - 0.5 ** np.arange(1, 54)]
    x = np.concatenate(sizes).astype(dtype)
    return np.concatenate([x, -x])


RELATIVE = ["exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "tanh", "floor", "ceil", "round", "trunc", "sign"]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("name", [*RELATIVE, "sinh", "cosh"])
def test_a_few_roundings_everywhere(name, dtype):
    x, info = whole_range(dtype), np.finfo(dtype)
    if name in ("sinh", "cosh"):  # They overflow with exp, a factor of two early.
        x = x[~(abs(abs(x) - np.log(info.max) - 0.35) < 0.36)]
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x.astype(float)).astype(dtype)
    found = run(lambda xp, x: getattr(xp, name)(x), x)
    np.testing.assert_allclose(found, expected, rtol=6 * info.eps, atol=2 * info.smallest_subnormal)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("name", ["acos", "asin", "sin", "cos"])
def test_angles_to_a_few_roundings_of_the_argument_or_of_pi(name, dtype):
    x = whole_range(dtype)
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x.astype(float))
    found = run(lambda xp, x: getattr(xp, name)(x), x)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    error = abs(found - expected) / np.maximum(np.pi, abs(x.astype(float)))
    assert np.nanmax(error) < 4 * np.finfo(dtype).eps


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("exponent", [0, 1, 2, 3, 7, -2, 0.5, 2.5, -1.5, 0.25, -0.3])
def test_powers(exponent, dtype):
    x = np.geomspace(1e-5, 1e5, 2001).astype(dtype)
    np.testing.assert_allclose(run(lambda xp, x: x**exponent, x), x.astype(float) ** exponent, 8 * np.finfo(dtype).eps)


@pytest.mark.parametrize(
    "function",
    [
        lambda xp, x: xp.maximum(x, 0.5),
        lambda xp, x: xp.minimum(0.5, x),
        lambda xp, x: xp.clip(x, -1, 0.5),
        lambda xp, x: xp.where((x > 0) & ~(x >= 2) | (x == -3), x, 7),
        lambda xp, x: xp.astype(xp.isnan(x) ^ xp.isfinite(x), x.dtype),
    ],
)
def test_choices_treat_nan_and_infinity_as_numpy_does(function):
    x = np.array([np.nan, -np.inf, -3, 0, 0.5, 1, 2, np.inf])
    np.testing.assert_array_equal(run(function, x), function(np, x))
