"""Losses and their compiled gradients, against the plain formulas."""

import subprocess
import sys

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import margin, rejection_rate
from unifgpu.backends import Seed

torch = pytest.importorskip("torch")
GROUPS, PAIRS = ug.Homogeneity("euclidean"), ug.Association("euclidean", "euclidean")


def squared(x):
    return ((x[:, None] - x) ** 2).sum(-1)


def apart(x):
    return (squared(x) + 1e-300).sqrt()


def gaussian(x):
    return (-squared(x) / (squared(x).sum().detach() / (len(x) ** 2 - len(x)))).exp()


def of_groups(kernel):
    return 30 * 40 / 70 * (kernel[:30, :30].mean() + kernel[30:, 30:].mean() - 2 * kernel[:30, 30:].mean())


def of_pairs(kernel, x):
    centring = torch.eye(70, dtype=x.dtype) - 1 / 70
    return (centring @ kernel(x[:, :2]) @ centring * kernel(x[:, 2:])).sum() / 70


def sigreg(x):
    a = ug.get_backend("torch").stream(Seed.of(0).child("data", "noise", "sigreg"), x.dtype).normal((x.shape[1], 256))
    t = torch.linspace(0, 3, 17, dtype=x.dtype)
    errors = (torch.exp(1j * (x @ (a / a.norm(dim=0)))[..., None] * t).mean(0) - (-t * t / 2).exp()).abs() ** 2
    return 2 * len(x) * torch.trapezoid(errors * (-t * t / 2).exp(), t).mean()


def henze_zirkler(x, b2=0.09):
    singles = (1 + b2) ** (-x.shape[1] / 2) * (-b2 * (x * x).sum(1) / (2 + 2 * b2)).exp().sum()
    return (-b2 * squared(x) / 2).exp().sum() / 70 - 2 * singles + 70 * (1 + 2 * b2) ** (-x.shape[1] / 2)


def unit(x):
    return x / x.norm(dim=1, keepdim=True)


def whole(space, test, **options):
    return lambda x: ug.statistic(x, space, test, **options)


LOSSES = {
    "sigreg": (whole("standard_normal", "sigreg"), sigreg),
    "henze_zirkler": (whole("standard_normal", "henze_zirkler(beta=0.3)"), henze_zirkler),
    "uniformity_loss": (
        whole("sphere", "uniformity_loss", normalize=True),
        lambda x: (-2 * torch.pdist(unit(x)) ** 2).exp().mean().log(),
    ),
    "koleo": (
        whole("sphere", "koleo", normalize=True),
        lambda x: -((apart(unit(x)) + 9 * torch.eye(70)).amin(1) + 1e-8).log().mean(),
    ),
    "energy of groups": (lambda x: ug.statistic([x[:30], x[30:]], GROUPS, "energy"), lambda x: of_groups(-apart(x))),
    "mmd": (lambda x: ug.statistic([x[:30], x[30:]], GROUPS, "mmd"), lambda x: of_groups(gaussian(x))),
    "energy of pairs": (lambda x: ug.statistic((x[:, :2], x[:, 2:]), PAIRS, "energy"), lambda x: of_pairs(apart, x)),
    "hsic": (lambda x: ug.statistic((x[:, :2], x[:, 2:]), PAIRS, "hsic"), lambda x: of_pairs(gaussian, x)),
}
OURS = {name: both[0] for name, both in LOSSES.items()} | {"energy": whole("standard_normal", "energy")}


@pytest.fixture(params=["0", "1"], ids=["arrays", "compiled"])
def path(request, monkeypatch):
    monkeypatch.setenv("UNIFGPU_COMPILE", request.param)


def points(*shape):
    return torch.tensor(np.random.default_rng(0).normal(0.2, 1, shape))


def with_gradient(loss, x):
    value = loss(x := x.clone().requires_grad_())
    return value.detach(), torch.autograd.grad(value.sum(), x)[0]


def assert_same(found, expected, tolerance=1e-9):
    for a, b in zip(found, expected, strict=True):
        np.testing.assert_allclose(np.asarray(a), b, rtol=tolerance, atol=tolerance * float(abs(b).max()))


@pytest.mark.parametrize("dim", [4, 90])
@pytest.mark.parametrize("name", LOSSES)
def test_values_and_gradients_are_those_of_the_formula(name, dim, path):
    assert_same(*(with_gradient(loss, points(70, dim)) for loss in LOSSES[name]))


@pytest.mark.parametrize("dim", [1, 4, 90])
def test_energy_against_the_standard_normal_is_its_formula(dim):
    from scipy import special

    x = points(70, dim)
    ratio = np.exp(special.gammaln((dim + 1) / 2) - special.gammaln(dim / 2))
    singles = np.sqrt(2) * ratio * special.hyp1f1(-0.5, dim / 2, -(x * x).sum(1).numpy() / 2)
    assert float(OURS["energy"](x)) == pytest.approx(
        2 * singles.sum() - 140 * ratio - float(apart(x).sum()) / 70, rel=1e-7
    )


@pytest.mark.parametrize("dim", [300, 4096])
def test_the_mean_distance_to_a_normal_point_in_many_dimensions(dim):
    from scipy import stats

    for radius in (0.1, dim**0.5, 10 * dim**0.5):
        law, x = stats.ncx2(dim, radius**2), np.eye(1, dim).repeat(2, axis=0) * radius
        expected = 4 * law.expect(np.sqrt, lb=law.ppf(1e-15), ub=law.isf(1e-15)) - 2 * 2**0.5 * stats.chi(dim).mean()
        assert ug.statistic(x, "standard_normal", "energy") == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", ["sigreg", "uniformity_loss", "mmd"])
def test_small_blocks_change_nothing(name, monkeypatch):
    x = points(301, 20)
    expected = with_gradient(OURS[name], x)
    monkeypatch.setenv("UNIFGPU_MEMORY_BUDGET", "65536")
    assert_same(with_gradient(OURS[name], x), expected)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize("name", OURS)
def test_collapse_and_duplicates_have_finite_gradients_and_nan_shows(name, dtype, path):
    x = points(70, 24).to(dtype)
    collapsed, doubled = with_gradient(OURS[name], x[:1].repeat(70, 1)), with_gradient(OURS[name], x[:35].repeat(2, 1))
    assert all(part.abs().max() < 1e4 for part in (*collapsed, *doubled))
    if name in ("sigreg", "energy", "henze_zirkler", "uniformity_loss", "koleo"):
        assert collapsed[0] > OURS[name](x) + 2
    x[3, 3] = torch.nan
    assert OURS[name](x.requires_grad_()).isnan()


@pytest.mark.parametrize("name", ["sigreg", "uniformity_loss", "energy of groups", "hsic"])
def test_the_operation_works_under_compile_vmap_autocast_and_a_second_derivative(name):
    loss, x = OURS[name], points(70, 20)
    expected = with_gradient(loss, x)
    torch._dynamo.reset()
    assert_same(with_gradient(torch.compile(loss, fullgraph=True, backend="aot_eager"), x), expected)
    found = with_gradient(torch.autocast("cpu", torch.bfloat16)(loss), x.float())
    assert_same(found, with_gradient(loss, x.float()), 1e-6)
    if name != "sigreg":  # Under `vmap` its slices are others.
        assert_same((part[1] for part in with_gradient(torch.vmap(loss), torch.stack([2 * x + 1, x]))), expected)
    if name != "hsic":  # Its bandwidth moves with the points, but has no gradient.
        step = 1e-5 * points(70, 20).flip(0)
        change = (with_gradient(loss, x + step)[1] - with_gradient(loss, x - step)[1]) / 2
        assert_same([torch.autograd.functional.vhp(loss, x, step)[1]], [change], 1e-6)


@pytest.mark.parametrize("kind", [int, torch.tensor])
def test_a_new_step_needs_no_new_graph(kind):
    graphs, x = [], points(70, 5)

    def loss(x, step):
        return ug.statistic(x, "standard_normal", "sigreg", rng=step)

    def counting(graph, inputs):
        graphs.append(graph)
        return torch._dynamo.lookup_backend("aot_eager")(graph, inputs)

    torch._dynamo.reset()
    compiled = torch.compile(loss, fullgraph=True, backend=counting)
    values = [float(compiled(x, kind(step))) for step in range(2, 8)]
    assert values == pytest.approx([float(loss(x, step)) for step in range(2, 8)])
    assert len(set(values)) == 6
    assert len(graphs) <= (2 if kind is int else 1)  # PyTorch takes a number for a constant until it changes.


def _compiled(loss):
    torch._dynamo.reset()
    return torch.compile(loss, fullgraph=True, backend="aot_eager")


@pytest.mark.parametrize("rng", [None, np.random.default_rng(0), torch.Generator()], ids=["none", "numpy", "torch"])
def test_a_compiled_loss_draws_new_slices_at_every_step(rng):
    loss, x = _compiled(lambda x: ug.statistic(x, "standard_normal", "sigreg", rng=rng)), points(70, 5)
    assert len({float(loss(x)) for _ in range(3)}) == 3


def test_a_compiled_gradient_keeps_its_digits_under_autocast():
    x = points(70, 20).float()
    with torch.autocast("cpu", torch.bfloat16):
        value = _compiled(OURS["sigreg"])(leaf := x.clone().requires_grad_())
    assert_same(torch.autograd.grad(value, leaf), with_gradient(OURS["sigreg"], x)[1:], 1e-6)


@pytest.mark.parametrize("name", ["sigreg", "energy of groups"])
def test_any_number_of_batch_sizes_compiles(name):
    loss = _compiled(OURS[name])
    for n in range(66, 78):
        assert_same(with_gradient(loss, points(n, 6)), with_gradient(OURS[name], points(n, 6)))


_TWO_PROCESSES = """
import sys, torch, unifgpu as ug
from torch import distributed
rank = int(sys.argv[1])
distributed.init_process_group("gloo", init_method="file://" + sys.argv[2], rank=rank, world_size=2)
torch.manual_seed(0)
x, model = torch.randn(90, 6).double(), torch.nn.Linear(6, 4).double()
shared = torch.nn.parallel.DistributedDataParallel(model)
for space, test in [("standard_normal", "sigreg"), ("normality", "sigreg"), ("sphere", "koleo"),
                    (ug.Association("euclidean", "euclidean"), "hsic")]:
    def loss(z, **options):
        return ug.statistic((z[:, :2], z[:, 2:]) if test == "hsic" else z, space, test, normalize=True, **options)
    expected = torch.autograd.grad(loss(model(x), rng=0), model.weight)[0]
    model.zero_grad()
    loss(shared(x[:25] if rank else x[25:]), rng=rank, across=distributed.group.WORLD).backward()
    torch.testing.assert_close(model.weight.grad, expected)
distributed.destroy_process_group()
"""


def test_two_processes_give_the_gradient_of_one(tmp_path):
    both = [subprocess.Popen([sys.executable, "-c", _TWO_PROCESSES, rank, tmp_path / "store"]) for rank in "01"]
    try:
        assert [process.wait(120) for process in both] == [0, 0]
    finally:
        for process in both:
            process.kill()


@pytest.mark.parametrize("mapping", ["pmap", "shard_map"])
@pytest.mark.parametrize("case", [("standard_normal", "sigreg"), ("sphere", "uniformity_loss")], ids=lambda c: c[1])
def test_two_jax_devices_give_the_gradient_of_one(case, mapping):
    jax = pytest.importorskip("jax")
    x, w = (jax.numpy.asarray(points(*shape).numpy()) for shape in ((40, 6), (6, 4)))

    def gradient(w, x, step, across=None):
        found = jax.grad(lambda w: ug.statistic(x @ w, *case, normalize=True, rng=step, across=across))(w)
        return jax.lax.pmean(found, across) if across else found

    def shared(w, x):
        return gradient(w, x, 3 + jax.lax.axis_index("d"), "d")

    if mapping == "pmap":
        found = jax.pmap(shared, "d", in_axes=(None, 0))(w, x.reshape(2, 20, 6))[0]
    else:
        spec, mesh = jax.sharding.PartitionSpec, jax.sharding.Mesh(jax.devices()[:2], "d")
        found = jax.jit(jax.shard_map(shared, mesh=mesh, in_specs=(spec(), spec("d")), out_specs=spec()))(w, x)
    assert_same([found], [np.asarray(gradient(w, x, 3))], 1e-4)


@pytest.mark.parametrize("name", ["energy of groups", "hsic", "koleo"])
def test_jax_finds_the_same_gradient_with_duplicates(name):
    jax = pytest.importorskip("jax")
    x = points(35, 24).repeat(2, 1) if name != "koleo" else points(70, 24)
    found = jax.jit(jax.value_and_grad(OURS[name]))(jax.numpy.asarray(x.numpy()))
    assert_same(found, [part.numpy() for part in with_gradient(OURS[name], x)], 1e-3)


@pytest.mark.parametrize("test", ["sigreg(slices=32)", "energy", "henze_zirkler(beta=0.2)"])
def test_the_standard_tests_hold_their_level_and_see_a_scale_with_more_columns_than_rows(test):
    x = np.random.default_rng(0).normal(size=(1000, 20, 30))
    true, false = (ug.normality_test(y, test, standard=True, n_resamples=1999, rng=0) for y in (x, x[:50] / 2))
    assert abs(rejection_rate(true) - 0.05) < margin(0.05, 1000, 1999)
    assert rejection_rate(false) > 0.9


def test_the_default_of_normality_answers_for_any_columns_below_n():
    x = ug.distributions.MultivariateT(df=2, dim=20).sample(200, rng=0)
    result = ug.normality_test(x, n_resamples=199, rng=0)
    assert (result.test, result.pvalue) == ("sigreg", 0.005)
    with pytest.warns(UserWarning, match="no test has power"):
        assert ug.normality_test(np.random.default_rng(0).normal(size=(21, 20)), n_resamples=199, rng=0).pvalue > 0.01
    with pytest.raises(ValueError, match="12 rows cannot give the covariance of 101 columns"):
        ug.normality_test(np.random.default_rng(0).normal(size=(12, 101)))
