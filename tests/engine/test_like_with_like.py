"""Data and replicates go through the same arithmetic, and a user's code sees memory that nothing else reads."""

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import compiled, parts, uniform
from unifgpu import distributions as laws

FEW = {"n_resamples": 199, "rng": 0}


@pytest.mark.parametrize("backend", ["numpy", "native", "torch"])
def test_embeddings_in_float32_get_the_parts_of_float64(backend):
    a, b = np.random.default_rng(4).standard_normal((2, 400, 384), dtype="f4")
    options = {"normalize": True, "backend": backend, "n_resamples": 39, "rng": 0}
    for test in (
        lambda a, b: ug.homogeneity_test([a, b], "sphere", **options),
        lambda a, b: ug.association_test(a[:100], b[:100], ("sphere", "sphere"), **options),
    ):
        narrow, wide = test(a, b), test(a.astype(float), b.astype(float))
        np.testing.assert_allclose(parts(narrow), parts(wide), rtol=1e-5)
        assert 0.05 < narrow.components["rest"].pvalue < 1 or wide.components["rest"].pvalue in (1, 0.025, 0.05)


@pytest.mark.parametrize("test", ["mmd", "energy"])
def test_a_sample_is_at_no_negative_distance_from_itself(test):
    x = np.random.default_rng(0).standard_normal((20, 300, 40), dtype="f4")
    assert 0 <= ug.statistic([x, x], ug.Homogeneity("euclidean"), test).min() < 1e-3


def test_a_p_value_of_a_twentieth_in_float32_rejects_at_five_percent():
    pvalue = ug.uniformity_test(np.float32([1, 1.01, 1.02, 1.03, 1.04]), "circle", n_resamples=19, rng=0).pvalue
    assert 0.04999 < float(pvalue) <= 0.05


def test_a_kernel_that_updates_in_place_changes_no_other_test(path):
    def in_place(t, xp):
        t += 1
        return t**4

    x, pure = uniform("sphere", 3, 60), ug.Kernel(lambda t, xp: (t + 1) ** 4)
    found, right = (ug.uniformity_tests(x, "sphere", [k, "softmax"], **FEW) for k in (ug.Kernel(in_place), pure))
    assert [r.pvalue for r in found.values()] == [r.pvalue for r in right.values()]


@pytest.mark.parametrize(
    "call",
    [
        lambda x, test: ug.uniformity_tests(x, "sphere", [test, "gine_f"], **FEW)["gine_f"],
        lambda x, test: ug.homogeneity_test([x[:20], x[20:]], "sphere", test, **FEW),
        lambda x, test: ug.association_test(x[:20], x[20:], ("sphere", "sphere"), test, **FEW),
        lambda x, test: ug.independence_test(x, test, **FEW),
    ],
)
def test_a_function_that_updates_in_place_changes_nothing(call):
    def pure(first, *others):
        return ((first - 1)[:, :9, 0] * (others or [first])[0][:, :9, 1]).sum(axis=1)

    def in_place(first, *others):
        value = pure(first, *others)
        first -= 1
        return value

    x = uniform("sphere", 3, 40)
    untouched = x.copy()
    assert call(x, in_place).pvalue == call(x, pure).pvalue
    np.testing.assert_array_equal(x, untouched)


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_a_kernel_follows_the_variables_that_it_captured(backend, path):
    x, degrees = uniform("sphere", 3, 200), [0.0]
    kernel = ug.Kernel(lambda t, xp: xp.where(t > np.cos(np.radians(degrees[0])), 1.0, 0.0))
    found = []
    for degrees[0] in (1.5, 2.0, 4.0):
        null = ug.uniformity_test(x, "sphere", kernel, backend=backend, **FEW).null_distribution
        found.append(null.var())
    # It counts the close pairs, which are about Poisson.
    np.testing.assert_allclose(found, 1 - np.cos(np.radians([1.5, 2, 4])), rtol=0.4)
    assert found[1] > 1.3 * found[0]


@pytest.mark.parametrize(
    "law",
    [
        laws.Mixture([laws.VonMisesFisher(np.eye(70)[0], 1), laws.Uniform("sphere", 70)]),
        laws.Mixture([laws.Normal(np.zeros(66)), laws.MultivariateT(30, 66)]),
    ],
)
def test_the_points_of_a_mixture_are_independent_on_native(law):
    x = law.sample((10, 100), rng=0, backend="native")
    for rows in (x, np.roll(x, 1, axis=-1)):
        cosines = (x @ rows.mT) / np.linalg.norm(x, axis=-1)[..., None] / np.linalg.norm(rows, axis=-1)[:, None]
        assert np.abs(np.triu(cosines, 1)).max() < 0.65


def test_components_that_tie_their_points_draw_apart_on_native():
    pairs = laws.AntipodalPairs(3, 0.5)
    x = laws.Mixture([pairs, laws.Uniform("sphere", 3)]).sample((200, 20), rng=0, backend="native")
    assert np.triu(x @ x.mT, 1).max() < 1 - 1e-9


def test_an_alias_in_a_compiled_kernel_sees_updates_in_place():
    def kernel(t, xp):
        alias = t
        alias += 1
        return t**4

    x = uniform("sphere", 3, 40)
    with compiled():
        found = ug.statistic(x, "sphere", ug.Kernel(kernel))
    assert found == pytest.approx(ug.statistic(x, "sphere", ug.Kernel(lambda t, xp: (t + 1) ** 4)))
