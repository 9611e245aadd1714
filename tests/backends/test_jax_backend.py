import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import uniform
from unifgpu.backends.libraries.jax_backend import enable_x64

KERNEL = ug.Kernel(lambda t, xp: xp.exp(t))


def highest(samples):
    return samples[..., 2].max(axis=-1)


def null(tests, **limits):
    return ug.null_distribution("sphere", tests, n=7, dim=3, n_resamples=9, backend=ug.get_backend("jax", **limits))


@pytest.mark.parametrize(
    "call",
    [
        lambda k: ug.distributions.MultivariateT(3 + k, 2).sample(10, rng=k, backend="jax"),
        lambda k: null([KERNEL]),
        lambda k: null(["gine_f", highest]),
        lambda k: null(["gine_f"], memory_budget=2**28 + k * 2**30, threads=1 + k),
    ],
    ids=["gamma", "kernel", "function", "budget"],
)
def test_a_second_call_compiles_nothing(caplog, call):
    call(0)
    with jax.log_compiles():
        call(1)
    assert "Compiling" not in caplog.text


@pytest.mark.skipif(jax.__version_info__ < (0, 10), reason="older releases store the cosines of a triangle")
@pytest.mark.parametrize("shape", [(1, 500, 3), (40, 100, 4), (1, 3000, 3)])
def test_xla_stores_no_array_of_pairs(shape):
    function = jax.jit(functools.partial(ug.statistic, space="sphere", test="gine_f"))
    memory = function.lower(jax.ShapeDtypeStruct(shape, jnp.float32)).compile().memory_analysis()
    pairs_of_a_tile = min(shape[0] * shape[1] ** 2 // 2, 2**18)
    assert memory.temp_size_in_bytes < 4 * pairs_of_a_tile / 2


def test_float64_without_x64_is_no_secret():
    with enable_x64(False):
        with pytest.warns(UserWarning, match="JAX_ENABLE_X64"):
            ug.distributions.Uniform("circle").sample(5, backend="jax", dtype="float64")
        with pytest.warns(UserWarning, match="JAX_ENABLE_X64"):
            ug.null_distribution("circle", ["watson"], n=5, n_resamples=9, backend="jax", dtype=np.float64)
        ug.uniformity_test(uniform("circle", None, 5), "circle", "watson", n_resamples=9, backend="jax")


@pytest.mark.parametrize(("space", "test"), [("sphere", "uniformity_loss"), ("standard_normal", "sigreg(slices=8)")])
def test_points_may_be_sharded_on_explicit_axes(space, test):
    x = np.random.default_rng(0).normal(size=(64, 20)).astype(np.float32)
    step = jax.jit(jax.value_and_grad(lambda y: ug.statistic(y, space, test, normalize=True)))
    sharded = jax.device_put(x, jax.NamedSharding(mesh := jax.make_mesh((2,), ("points",)), jax.P("points")))
    with jax.set_mesh(mesh):
        found = step(sharded)
    for ours, expected in zip(found, step(jax.numpy.asarray(x)), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-3, atol=1e-6)
    options = {"normalize": True, "n_resamples": 19, "rng": 0}
    result = ug.uniformity_test(sharded, "sphere", "rayleigh", **options)
    assert float(result.pvalue) == ug.uniformity_test(jax.numpy.asarray(x), "sphere", "rayleigh", **options).pvalue


def test_the_gradient_by_tiles_is_that_of_the_formula(monkeypatch):
    monkeypatch.setenv("UNIFGPU_MEMORY_BUDGET", "32768")
    jnp, x = jax.numpy, jax.numpy.asarray(np.random.default_rng(0).normal(size=(71, 20)), np.float32)

    def plain(y):
        y = y / jnp.linalg.norm(y, axis=1, keepdims=True)
        return jnp.log((jnp.exp(4 * y @ y.T - 4).sum() - 71) / (71 * 70))

    found = jax.value_and_grad(lambda y: ug.statistic(y, "sphere", "uniformity_loss", normalize=True))(x)
    for ours, expected in zip(found, jax.value_and_grad(plain)(x), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-3, atol=1e-6)
