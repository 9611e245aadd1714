"""What the engine gives to every question alike."""

import pickle

import jax
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import unifgpu as ug
from tests.helpers import host, margin, parts, uniform
from tests.released.questions import Ring
from unifgpu import distributions as laws
from unifgpu.messages import ArgumentError
from unifgpu.studies.study_file import read_study

FEW = {"n_resamples": 99, "rng": 0}
A, B = uniform("circle", None, (2, 3, 12))
X = laws.Normal([0, 0, 0]).sample((2, 25), rng=0)
GROUPS, PAIRS = ug.Homogeneity("circle"), ug.Association("circle", "circle")
SHIFT = [laws.VonMises(0, 2), laws.VonMises(1.1, 2)]
QUESTIONS = {
    "groups": (GROUPS, [A, B], lambda x, *rest, **options: ug.homogeneity_test(x, "circle", *rest, **options)),
    "pairs": (PAIRS, [A, B], lambda x, *rest, **options: ug.association_test(*x, ("circle",) * 2, *rest, **options)),
    "normality": ("normality", X, ug.normality_test),
    "symmetry": ("spherical_symmetry", X, ug.spherical_symmetry_test),
    "independence": ("independence", np.stack([X[0], X[1].round()]), ug.independence_test),
    "fit": (laws.VonMises, A, lambda x, *rest, **options: ug.goodness_of_fit(x, laws.VonMises, *rest, **options)),
}
ALONE = {"normality": "energy", "symmetry": "banerjee_ghosh", "independence": "multivariance", "fit": "gine"}


def linked(shape, rng):
    x = rng.uniform(0, 2 * np.pi, shape)
    return x, x + rng.vonmises(0, 1, shape)


@pytest.mark.parametrize("name", QUESTIONS)
def test_statistic_and_pvalue_are_those_of_the_test(name):
    (question, x, test), alone = QUESTIONS[name], ALONE.get(name, "energy")
    np.testing.assert_allclose(ug.statistic(x, question, alone), test(x, alone, **FEW).statistic)
    for each in ("omnibus", alone):
        np.testing.assert_array_equal(ug.pvalue(x, question, each, **FEW), test(x, each, **FEW).pvalue)


@pytest.mark.parametrize("name", ["groups", "pairs", pytest.param("independence", marks=pytest.mark.slow)])
def test_they_work_under_jit(name):
    (question, x, _), alone = QUESTIONS[name], ALONE.get(name, "energy")
    x = jax.tree.map(lambda a: jax.numpy.asarray(a[0]), x)
    both = jax.jit(lambda x: (ug.statistic(x, question, alone), ug.pvalue(x, question, alone, n_resamples=999, rng=0)))
    on_host = jax.tree.map(np.asarray, x)
    assert float(both(x)[0]) == pytest.approx(ug.statistic(on_host, question, alone), rel=1e-4)
    assert float(both(x)[1]) == pytest.approx(ug.pvalue(on_host, question, alone, rng=0), abs=margin(0.5, 999))


def test_under_jit_a_stored_null_gives_no_p_value_for_tied_columns():
    null = ug.null_distribution("independence", "s", n=25, dim=3, **FEW)
    found = jax.jit(lambda x: ug.pvalue(x, "independence", "s", null=null))(QUESTIONS["independence"][1])
    assert np.isnan(found).tolist() == [False, True]


@pytest.mark.parametrize(("name", "test"), [("groups", "omnibus"), ("groups", "watson"), ("pairs", "omnibus")])
@pytest.mark.slow_on_jax
def test_a_batch_equals_a_loop(library, name, test):
    run = QUESTIONS[name][2]
    batch, loop = (
        run([library(A), library(B)], test, **FEW),
        [run([*map(library, x)], test, **FEW) for x in zip(A, B, strict=True)],
    )
    library.assert_close(batch.statistic, [host(result.statistic) for result in loop], scale=10)
    np.testing.assert_array_equal(host(batch.pvalue), [host(result.pvalue) for result in loop])


def test_a_kernel_and_a_function_give_the_tests_that_they_spell_out():
    chord = ug.Kernel(lambda t, xp: -xp.sqrt(2 - 2 * t))

    def between_means(first, second):
        return np.abs(np.exp(1j * first).mean(axis=1) - np.exp(1j * second).mean(axis=1)) ** 2

    def covariance(sides):
        x, y = (np.stack([np.cos(a), np.sin(a)], axis=1) for a in sides)
        return np.sum(np.square((x - x.mean(axis=2, keepdims=True)) @ y.mT), axis=(1, 2))

    for name, function in (("groups", between_means), ("pairs", covariance)):
        energy, kernel, linear, own = (
            QUESTIONS[name][2]([A, B], test, **FEW) for test in ("energy", chord, ug.Kernel(lambda t, xp: t), function)
        )
        np.testing.assert_allclose(kernel.statistic, energy.statistic, rtol=1e-6)
        np.testing.assert_allclose(linear.statistic, own.statistic * (6 if name == "groups" else 1 / 12))
        np.testing.assert_array_equal(linear.pvalue, own.pvalue)


def test_counted_groups_are_repeated_points():
    counts = [np.arange(12) % 3, np.arange(12) % 4 + 1]
    for test in ("omnibus", "watson"):
        counted = ug.homogeneity_test([A[0], B[0]], "circle", test, counts=counts, **FEW)
        repeated = ug.homogeneity_test(list(map(np.repeat, (A[0], B[0]), counts)), "circle", test, **FEW)
        assert (counted.pvalue, counted.details["sizes"]) == (repeated.pvalue, {0: 12, 1: 30})
        np.testing.assert_allclose(parts(counted), parts(repeated))


@pytest.mark.parametrize("groups", [2, 3])
def test_weighted_groups_are_their_definition(groups):
    x, w = X[0, : 8 * groups], np.random.default_rng(0).gamma(2, size=8 * groups)
    found = ug.homogeneity_test(np.split(x, groups), "euclidean", "energy", weights=np.split(w, groups), **FEW)
    w /= np.sqrt(np.mean(w**2))
    within = [-w[g] @ cdist(x[g], x[g]) @ w[g] / w[g].sum() for g in (*np.split(np.arange(len(x)), groups), ...)]
    assert found.statistic == pytest.approx(sum(within[:-1]) - within[-1])


def test_size_of_groups_whose_weights_differ():
    weights, x = [np.arange(1.0, 9) ** 3, np.ones(20)], laws.VonMises(0, 2).sample((400, 28), rng=0)
    each = (
        ug.homogeneity_test(np.split(s, [8]), "circle", "energy", weights=weights, n_resamples=39, rng=k)
        for k, s in enumerate(x)
    )
    assert np.mean([result.pvalue <= 0.2 for result in each]) == pytest.approx(0.2, abs=margin(0.2, 400))


@pytest.mark.parametrize(("name", "alternative", "n"), [("groups", SHIFT, (6, 12)), ("pairs", linked, 15)])
def test_power_is_that_of_a_loop_over_the_test(name, alternative, n):
    question, _, test = QUESTIONS[name]
    (row,) = ug.power(question, "energy", {"": alternative}, n=n, rng=0)
    rng = np.random.default_rng(0)
    sides = (
        linked((1000, n), rng)
        if name == "pairs"
        else [law.sample((1000, k), rng) for law, k in zip(SHIFT, n, strict=True)]
    )
    loop = np.mean([test(x, "energy", n_resamples=399, rng=rng).pvalue <= 0.05 for x in zip(*sides, strict=True)])
    assert (row.n, row.power) == (n, pytest.approx(loop, abs=margin(0.5, 1000, 10_000)))


def test_studies_of_groups_and_pairs_hold_their_size_and_know_their_limits():
    for question in (GROUPS, PAIRS):
        for row in ug.power(question, "all", {"": SHIFT[:1] * 2}, n=12, n_samples=3000, n_resamples=2999, rng=0):
            assert row.power == pytest.approx(0.05, abs=margin(0.05, 3000, 1500)), row
    apart = [laws.VonMises(0, 100), laws.VonMises(3, 100)]
    assert ug.sample_size(GROUPS, "energy", apart, n_min=2, n_samples=500, rng=0) == 4  # 3 and 3 cannot reach 0.05.


def test_a_study_file_of_groups_resumes(tmp_path, command):
    (path := tmp_path / "s.toml").write_text(
        """null = "Homogeneity('circle')"\ntests = ["energy"]\nn = [[5, 9], 8]\nn_samples = 200\nseed = 0\n"""
        """[alternatives]\nshift = ["VonMises(mu=0, kappa=2)", "VonMises(mu=1.1, kappa=2)"]"""
    )
    assert read_study(path).plan.sizes == [(5, 9), 8]
    table = ug.power(GROUPS, "energy", {"shift": SHIFT}, n=[(5, 9), 8], n_samples=200, rng=0)
    for _ in range(2):
        assert command("power", path, "--checkpoint", tmp_path / "c.npz")[:2] == (0, f"{table}\n")
    table.plot(tmp_path / "power.png")


def test_units_get_a_warning_and_standardize_removes_them():
    groups = [X[0], X[1] + [0, 1.5, 0]]
    rescaled = [x * [1000, 1, 1] for x in groups]
    with pytest.warns(UserWarning, match="Column 0 holds over 95%.*standardize=True"):
        assert ug.homogeneity_test(rescaled, "euclidean", **FEW).pvalue > 0.2
    assert {ug.homogeneity_test(x, "euclidean", standardize=True, **FEW).pvalue for x in (groups, rescaled)} == {0.02}
    both = (
        ug.association_test(x[0], x[1], ("euclidean",) * 2, "energy", standardize=True, **FEW)
        for x in (groups, rescaled)
    )
    assert next(both).statistic == pytest.approx(next(both).statistic)


@pytest.mark.parametrize("test", ["gine", "omnibus"])
def test_the_null_of_a_given_law_is_simulated_ahead(test, tmp_path):
    law = laws.VonMisesFisher([0, 0, 1], 3)
    ug.null_distribution(law, test, n=20, **FEW).save(tmp_path / "null.npz")
    x, null = law.sample(20, rng=1), ug.NullDistribution.load(tmp_path / "null.npz")
    fresh = ug.goodness_of_fit(x, law, test, **FEW)
    assert ug.goodness_of_fit(x, law, test, null=null).pvalue == ug.pvalue(x, law, test, null=null) == fresh.pvalue
    np.testing.assert_allclose(null[test], fresh.null_distribution, atol=0.2 if test == "omnibus" else 0)
    with pytest.raises(ValueError, match="Simulate one for that"):
        ug.goodness_of_fit(x, laws.VonMisesFisher([0, 0, 1], 4), test, null=null)


def test_every_test_of_fit_is_listed_and_run(command):
    assert "gine" in ug.available_tests("goodness_of_fit")
    status, output, _ = command("test", "examples/sky.csv", "--family", "kent", "--test", "all", "--resamples", 19)
    assert (status, [name for name in ("omnibus", "gine", "beran") if f"{name} test" in output]) == (
        0,
        ["omnibus", "gine"],
    )


@pytest.mark.parametrize(
    ("space", "n", "test", "options", "route"),
    [
        ("sphere", 20, "rayleigh", {}, "draws from the null, by harmonics"),
        ("sphere", 20, "gine_f", FEW, "draws from the null, by tiled pairs"),
        ("sphere", 60, "omnibus", {}, "draws from the null, by harmonics and compiled pairs"),
        ("circle", 2000, "ajne", {}, "limit law, by prefix sums"),
        ("circle", 20, "kuiper", {}, "draws from the null, by a sort"),
    ],
)
def test_the_result_names_its_route(space, n, test, options, route, programs):
    assert ug.uniformity_test(uniform(space, 3, n), space, test, **options).details["route"] == route
    assert bool(programs) == ("compiled" in route)


@pytest.mark.parametrize("name", ["so3/so2", "sphere", "cube"])
def test_the_name_of_a_users_space_means_nothing(name, tmp_path):
    space = type("Own", (Ring,), {"name": name, "group": "anything"})()
    for result in (ug.uniformity_test(A[0], space, "sobolev", **FEW), ug.homogeneity_test([A[0], B[0]], space, **FEW)):
        assert pickle.loads(pickle.dumps(result)).plot(tmp_path / "plot.png").axes


def test_an_error_carries_its_argument():
    with pytest.raises(ArgumentError, match="normalize=True") as caught:
        ug.uniformity_test(X[0], "sphere")
    assert (caught.value.argument, "Pass --normalize to" in caught.value.for_the_shell()) == ("normalize", True)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
