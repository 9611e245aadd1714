"""Statistics inside JAX and PyTorch transformations."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch

import unifgpu as ug
from tests.helpers import SPACES, margin, quick_on_jax, standalone_tests, statistics, uniform
from unifgpu.backends.libraries.jax_backend import enable_x64

ROUGH = {"hodges_ajne", "cressie", "num_uncovered"}
SINGULAR = {"pycke", "stereo", "coherence", "log_gaps"}
SPACES = [SPACES[k] for k in (0, 1, 3, 4, 5, 6)]
OTHERS_LATER = [pytest.param(*case, marks=[pytest.mark.slow] * (case[0] not in ("sphere", "so3"))) for case in SPACES]


def all_statistics(space, dim, stack, leaving=ROUGH, **options):
    tests = [test for test in standalone_tests(space, dim) if test not in leaving]
    tests += ["riesz(s=0.5)", "riesz(s=1.5)"] if space == "sphere" else []
    return lambda x: stack([ug.statistic(x, space, test, **options) for test in tests])


@pytest.mark.parametrize(("space", "dim"), quick_on_jax(SPACES, ("sphere", 3)))
@pytest.mark.parametrize("name", ["torch", "jax"])
def test_gradients_match_finite_differences(name, space, dim):
    x = uniform(space, dim, 20)
    direction, leaving = np.random.default_rng(1).normal(size=x.shape), ROUGH | {"random_projections"}
    if name == "jax":
        with enable_x64(True):
            jacobian = jax.jit(jax.jacrev(all_statistics(space, dim, jnp.stack, normalize=True, leaving=leaving)))(x)
    else:
        function = all_statistics(space, dim, torch.stack, normalize=True, leaving=leaving)
        jacobian = torch.autograd.functional.jacobian(function, torch.asarray(x))
    on_host = all_statistics(space, dim, np.stack, normalize=True, leaving=leaving)
    difference = (on_host(x + 1e-7 * direction) - on_host(x - 1e-7 * direction)) / 2e-7
    np.testing.assert_allclose(np.tensordot(np.asarray(jacobian), direction, x.ndim), difference, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("convert", "gradient"), [(torch.asarray, torch.func.grad), (jnp.asarray, jax.grad)])
def test_the_gradient_of_random_projections_matches_finite_differences(convert, gradient):
    """Each library draws its own directions, so NumPy cannot supply the differences."""
    x = uniform("sphere", 2, 20)
    step = 1e-7 * np.random.default_rng(1).normal(size=x.shape)
    function = functools.partial(ug.statistic, space="sphere", test="random_projections", normalize=True)
    with enable_x64(True):
        difference = float(function(convert(x + step)) - function(convert(x - step))) / 2
        assert np.sum(np.asarray(gradient(function)(convert(x))) * step) == pytest.approx(difference, rel=1e-5, abs=0)


@pytest.mark.parametrize(("space", "dim"), quick_on_jax(SPACES[:4], ("sphere", 3)))
@pytest.mark.parametrize("name", ["torch", "jax"])
@pytest.mark.slow_on_jax
def test_gradients_are_finite_at_duplicate_and_antipodal_points(name, space, dim):
    x = uniform(space, dim, 8).astype(np.float32)
    x = np.concatenate([x, x, {"circle": x + np.float32(np.pi), "so3": x}.get(space, -x)])
    function = all_statistics(space, dim, jnp.stack if name == "jax" else torch.stack, ROUGH | SINGULAR)
    if name == "jax":
        assert np.isfinite(jax.jit(jax.grad(lambda y: function(y).sum()))(x)).all()
    else:
        assert torch.func.grad(lambda y: function(y).sum())(torch.asarray(x)).isfinite().all()


@pytest.mark.parametrize(("space", "dim"), OTHERS_LATER)
def test_vmap_equals_a_batch(space, dim):
    x = uniform(space, dim, (3, 20)).astype(np.float32)
    leaving = {"random_projections"}
    expected = all_statistics(space, dim, functools.partial(np.stack, axis=-1), leaving)(x)
    np.testing.assert_allclose(
        jax.jit(jax.vmap(all_statistics(space, dim, jnp.stack, leaving)))(x), expected, rtol=2e-4, atol=2e-4
    )
    np.testing.assert_allclose(
        torch.vmap(all_statistics(space, dim, torch.stack, leaving))(torch.asarray(x)), expected, rtol=2e-4, atol=2e-4
    )


@pytest.mark.parametrize(("space", "dim"), OTHERS_LATER)
def test_torch_compiles_one_graph(space, dim):
    torch.compiler.reset()
    function = all_statistics(space, dim, torch.stack, {"random_projections"})
    x = torch.asarray(uniform(space, dim, 20))
    torch.testing.assert_close(torch.compile(function, fullgraph=True, backend="aot_eager")(x), function(x))


def test_a_compiled_loss_has_the_eager_gradient_at_any_size():
    torch.compiler.reset()

    def loss(x):
        return ug.statistic(x, "sphere", "uniformity_loss", normalize=True) + ug.statistic(
            x, "sphere", "gine_f", normalize=True
        )

    compiled = torch.compile(loss, fullgraph=True, backend="aot_eager")
    for n in (30, 40, 900):
        x = torch.asarray(uniform("sphere", 8, n)).requires_grad_()
        torch.testing.assert_close(*(torch.autograd.grad(f(x), x)[0] for f in (compiled, loss)))


@pytest.mark.slow
def test_inductor_agrees():
    x = torch.asarray(uniform("sphere", 16, 50)).requires_grad_()
    loss = functools.partial(ug.statistic, space="sphere", test="omnibus", normalize=True)
    torch.testing.assert_close(*(torch.autograd.grad(f(x), x)[0] for f in (torch.compile(loss, fullgraph=True), loss)))


def test_tiled_gradients_agree_and_store_no_gram_matrix():
    x = uniform("sphere", 3, 3001)
    loss = functools.partial(ug.statistic, space="sphere", test="softmax")
    kernel = np.exp(x @ x.T - 1) * (1 - np.eye(3001))
    stored, tensor = [], torch.asarray(x).requires_grad_()
    with torch.autograd.graph.saved_tensors_hooks(lambda t: (stored.append(t.numel()), t)[1], lambda t: t):
        value = loss(tensor)
    assert sum(stored) < 3001**2 / 20
    np.testing.assert_allclose(torch.autograd.grad(value, tensor)[0], 2 / 3001 * kernel @ x, atol=1e-12)
    np.testing.assert_allclose(torch.func.grad(loss)(tensor).detach(), 2 / 3001 * kernel @ x, atol=1e-12)
    np.testing.assert_allclose(jax.grad(loss)(jnp.asarray(x)), 2 / 3001 * kernel @ x, atol=1e-5)


def test_jax_neither_unrolls_nor_stores_tiles():
    gradient = jax.jit(jax.grad(functools.partial(ug.statistic, space="sphere", test="gine_f")))
    small, large = (gradient.lower(jax.ShapeDtypeStruct((n, 3), jnp.float32)) for n in (5001, 50_001))
    assert large.as_text().count("\n") < 1.2 * small.as_text().count("\n")
    assert large.compile().memory_analysis().temp_size_in_bytes < 50e6


def test_jax_compiles_once_per_shape(caplog):
    def run(seed):
        ug.uniformity_tests(
            jnp.asarray(uniform("sphere", 3, 17, rng=seed)), "sphere", ["omnibus", "s"], n_resamples=99, rng=seed
        )

    run(0)
    with jax.log_compiles():
        run(1)
    assert "Compiling" not in caplog.text


@pytest.mark.parametrize(("space", "dim"), OTHERS_LATER)
def test_every_matmul_asks_for_full_precision(space, dim):
    function = all_statistics(space, dim, jnp.stack, normalize=True)
    lines = (
        jax.jit(jax.grad(lambda x: function(x).sum()))
        .lower(uniform(space, dim, 20).astype(np.float32))
        .as_text()
        .splitlines()
    )
    products = [line for line in lines if "dot_general" in line]
    assert products
    assert all("HIGHEST, HIGHEST" in line for line in products)


def test_autocast_and_reduced_matmul_precision_change_nothing():
    x = torch.asarray(uniform("sphere", 64, 100)).float()
    expected = ug.statistic(x, "sphere", "gine_f")
    with torch.autocast("cpu", dtype=torch.bfloat16):
        assert ug.statistic(x, "sphere", "gine_f") == expected
    reduced, choose, before = "high", torch.set_float32_matmul_precision, torch.get_float32_matmul_precision()
    if hasattr(torch.backends.mkldnn, "matmul"):
        newer = torch.backends.mkldnn.matmul
        reduced, choose, before = "bf16", functools.partial(setattr, newer, "fp32_precision"), newer.fp32_precision
    choose(reduced)
    try:
        assert ug.get_backend("torch")._reduces_matmul_precision()
        torch.testing.assert_close(ug.statistic(x, "sphere", "gine_f"), expected)
    finally:
        choose(before)


def test_half_precision_is_accumulated_in_float32():
    x = uniform("sphere", 32, 200)
    for half in (
        torch.asarray(x).half(),
        torch.asarray(x).bfloat16(),
        jnp.asarray(x, jnp.bfloat16),
        x.astype(np.float16),
    ):
        value = ug.statistic(half, "sphere", "gine_f", normalize=True)
        exact = ug.statistic(np.array(half.tolist()), "sphere", "gine_f", normalize=True)
        assert "float32" in str(value.dtype)
        assert float(value) == pytest.approx(exact, abs=1e-5)
        assert float(ug.uniformity_test(half, "sphere", "gine_f", n_resamples=9).statistic) == pytest.approx(
            exact, abs=1e-5
        )


@pytest.mark.parametrize(
    ("space", "dim", "test"), [("sphere", 3, "omnibus"), pytest.param("cube", 2, "s", marks=pytest.mark.slow)]
)
def test_p_values_inside_jit(space, dim, test):
    x, key = jnp.asarray(uniform(space, dim, (4, 40))), jax.random.key(0)
    expected = ug.uniformity_test(x, space, test, n_resamples=4999, rng=key).pvalue
    null = ug.null_distribution(space, [test], n=40, dim=dim, n_resamples=4999, rng=key, backend="jax")
    np.testing.assert_allclose(
        jax.jit(lambda x, key: ug.pvalue(x, space, test, rng=key, n_resamples=4999))(x, key), expected, rtol=1e-5
    )
    np.testing.assert_allclose(jax.jit(lambda x: ug.pvalue(x, space, test, null=null))(x), expected, rtol=1e-5)
    assert np.isnan(ug.pvalue(x.at[0, 0, 0].set(np.nan), space, test, null=null)).tolist() == [
        True,
        False,
        False,
        False,
    ]


def test_what_cannot_be_traced_says_what_can():
    with pytest.raises(ValueError, match="traced JAX key"):
        jax.jit(lambda key: ug.pvalue(np.arange(5.0), "circle", rng=key))(jax.random.key(0))
    with pytest.raises(TypeError, match=r"unifgpu\.pvalue"):
        jax.jit(lambda x: ug.uniformity_test(x, "circle").pvalue)(jnp.arange(5.0))
    with pytest.raises(ValueError, match=r"unifgpu\.pvalue"):
        ug.statistic(uniform("cube", 2, 5), "cube", "s")


@pytest.mark.parametrize(("n", "dim"), quick_on_jax([(10_000, 3), (512, 1024)], (512, 1024)))
@pytest.mark.parametrize("convert", [np.asarray, jnp.asarray], ids=["numpy", "jax"])
@pytest.mark.slow_on_jax
def test_float32_is_within_two_percent_of_a_null_sd(convert, n, dim):
    x = uniform("sphere", dim, n).astype(np.float32)
    tests = [test for test in standalone_tests("sphere", dim, n) if test != "random_projections"]
    exact, single = (statistics(y, "sphere", tests) for y in (x.astype(float), convert(x)))
    # All but these have reached their limiting spread by n = 512.
    shrink = {"projection_ks": (512 / n) ** 0.5, "uniformity_loss": 512 / n}
    null = ug.null_distribution("sphere", tests, n=512, dim=dim, n_resamples=60, rng=0)
    errors = {t: abs(single[t] - exact[t]) / (null[t].std() * shrink.get(t, 1)) for t in tests}
    assert max(errors.values()) < 0.02, errors


@pytest.mark.slow
def test_sizes_are_right_in_float32_in_high_dimension():
    x = jnp.asarray(uniform("sphere", 1024, (1000, 32)))
    for test, result in ug.uniformity_tests(
        x, "sphere", ["omnibus", "gine_g", "gine_f", "uniformity_loss", "bingham"], n_resamples=1999, rng=0
    ).items():
        assert np.mean(result.pvalue <= 0.05) == pytest.approx(0.05, abs=margin(0.05, 1000, 2000)), test
