import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import unifgpu as ug
from tests.helpers import SPACES, host, margin, parts, uniform
from unifgpu.distributions import VonMises, VonMisesFisher, Watson
from unifgpu.statistics.paired import gram as metrics

FEW = {"n_resamples": 99, "rng": 0}
A, B = (np.arange(1, 13) ** 2 + 0.3) % 6.2, np.arange(1, 10) ** 3 % 5.1


def statistic(groups, space, test="energy", **options):
    return ug.homogeneity_test(groups, space, test, **FEW, **options).statistic


def test_values_of_r():
    assert statistic([A, B], "circle", "watson") == pytest.approx(0.132275132275)  # circular::watson.two.test
    assert statistic([A, B], "circle") == pytest.approx(1.42076072244)  # energy::eqdist.e
    assert statistic([A, B], "euclidean") == pytest.approx(1.5619047619)


def embedded(x, space):
    if space in ("circle", "torus"):
        x = np.stack([np.cos(x), np.sin(x)], axis=-1)
    return (x[:, :, None] * x[:, None, :] if space == "projective" else x).reshape(len(x), -1)


@pytest.mark.parametrize(("space", "dim"), [*SPACES, ("sphere", 40)])
def test_energy_is_its_definition_and_the_sum_of_the_parts(space, dim, monkeypatch):
    monkeypatch.setattr(metrics, "_SIDE_OF_BLOCK", 10)
    monkeypatch.setattr(ug.planner, "LARGEST_KEPT_GRAM", 10)
    x = uniform(space, dim, 24)
    groups = np.split(x, [1, 9])
    within = [-cdist(embedded(g, space), embedded(g, space)).sum() / len(g) for g in (*groups, x)]
    assert statistic(groups, space) == pytest.approx(sum(within[:3]) - within[3])
    split = parts(ug.homogeneity_test(groups, space, **FEW))
    assert (split > 0).all()
    assert space == "cube" or split.sum() == pytest.approx(statistic(groups, space))


def test_watson_with_ties_depends_on_neither_zero_nor_the_order_of_groups():
    a, b = (np.round(x / (np.pi / 4)) % 8 for x in (A, B))
    gaps = [np.mean(a <= t) - np.mean(b <= t) for t in np.r_[a, b]]
    for turn, order in itertools.product((0, 3, 2.5), (1, -1)):
        groups = [(x + turn) * np.pi / 4 for x in (a, b)][::order]
        assert statistic(groups, "circle", "watson") == pytest.approx(np.var(gaps) * 12 * 9 / 21)


def test_the_p_value_is_that_of_all_permutations():
    x = np.array([0.1, 0.1, 0.4, 0.4, 0.9, 2.0, 2.0])
    distances = cdist(*[embedded(x, "circle")] * 2)
    signs = np.array([np.isin(range(7), first) - 3 / 7 for first in itertools.combinations(range(7), 3)])
    values = -np.einsum("bi,ij,bj->b", signs, distances, signs)
    exact = np.mean(values >= values[0] - 1e-9)
    found = ug.homogeneity_test([x[:3], x[3:]], "circle", "energy", rng=0).pvalue
    assert found == pytest.approx(exact, abs=margin(exact, 9999))


@pytest.mark.parametrize(
    ("test", "kappa", "step", "dtype"),
    [("omnibus", 1e4, 0, "float32"), ("omnibus", 3, 0.5, "float64"), ("watson", 3, 0.5, "float64")],
)
@pytest.mark.slow
def test_size_with_tight_clusters_unequal_groups_and_ties(test, kappa, step, dtype):
    x = VonMises(1, kappa).sample((400, 30), rng=1)
    x = (np.round(x / step) * step if step else x).astype(dtype)
    p = [
        ug.homogeneity_test(np.split(s, [3, 10]), "circle", test, n_resamples=99, rng=k).pvalue for k, s in enumerate(x)
    ]
    assert np.mean(np.array(p) <= 0.2001) == pytest.approx(0.2, abs=margin(0.2, 400))


def test_the_parts_say_how_the_groups_differ():
    def strongest(first, second, space="sphere"):
        result = ug.homogeneity_test([first.sample(150, rng=0), second.sample(100, rng=1)], space, rng=0)
        assert result.pvalue < 0.001
        return str(result).split("strongest parts")[1].strip()

    assert strongest(VonMisesFisher([0, 0, 1], 1), VonMisesFisher([0, 1, 0], 1)).startswith("degree 1: mean direction")
    assert strongest(Watson([0, 0, 1], 3), Watson([0, 1, 0], 3)).startswith("degree 2: a shift, spread or axis")
    peaks = np.arange(90) % 6 * np.pi / 3
    assert parts(ug.homogeneity_test([peaks, peaks + 0.5], "circle", **FEW), "pvalue").argmin() == 2


@pytest.mark.parametrize(("space", "dim", "test"), [("circle", None, "watson"), ("so3/32", None, "omnibus")])
@pytest.mark.slow_on_jax
def test_every_backend_agrees(place, space, dim, test):
    groups = np.split(uniform(space, dim, 30), [8, 20])
    expected = ug.homogeneity_test(groups, space, test, n_resamples=999, rng=0)
    found = ug.homogeneity_test(list(map(place, groups)), space, test, n_resamples=999, rng=0)
    place.assert_close(*(parts(r) if r.components else host(r.statistic) for r in (found, expected)))
    assert float(found.pvalue) == pytest.approx(expected.pvalue, abs=margin(0.5, 999, 999))


def test_nothing_leaves_the_device(other_device):
    result = ug.homogeneity_test([other_device(A), other_device(B)], "circle", **FEW)
    assert other_device.holds(result.pvalue)


@pytest.mark.parametrize(
    ("samples", "space", "test", "message"),
    [
        ([A], "circle", "energy", "at least 2 samples"),
        ({"wild": A, "tame": []}, "circle", "energy", "Group 'tame': It is empty"),
        ([A, [0.1, np.nan]], "circle", "energy", "Group 1: .*NaN"),
        ([np.eye(3), np.eye(4)], "sphere", "energy", "one space"),
        ([np.eye(3), np.eye(3)], "sphere", "watson", "on the circle"),
        ([A, B], "circle", "rayleigh", "energy"),
    ],
)
def test_bad_input(samples, space, test, message):
    with pytest.raises(ValueError, match=message):
        ug.homogeneity_test(samples, space, test)
