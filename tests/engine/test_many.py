"""Many samples in one call, and their adjusted p-values."""

import math
import warnings

import numpy as np
import pytest
from scipy import sparse, stats

import unifgpu as ug
from tests.helpers import host, margin, uniform
from unifgpu import distributions as laws

SIZES = {"c": 40, "a": 12, "d": 1, "b": 12, "e": 700}
BY = np.random.default_rng(0).permutation(np.repeat(list(SIZES), list(SIZES.values())))
X = np.where(BY == "c", laws.VonMises(2, 2).sample(len(BY), rng=0), uniform("circle", None, len(BY), 1))
FEW = {"n_resamples": 999, "rng": 0}


@pytest.mark.slow_on_jax
def test_each_label_gets_the_answer_of_its_own_rows(library):
    result = ug.uniformity_test(library(X), "circle", "watson", by=BY, **FEW)
    assert (result.labels.tolist(), result.n.tolist()) == (list("abcde"), [12, 12, 40, 1, 700])
    assert list(result.details["reasons"]) == ["d"]
    each = [ug.uniformity_test(X[k == BY], "circle", "watson", **FEW) for k in "abce"]
    np.testing.assert_allclose(host(result.statistic)[[0, 1, 2, 4]], [r.statistic for r in each], rtol=1e-3)
    np.testing.assert_allclose(
        host(result.pvalue), np.insert([r.pvalue for r in each], 3, np.nan), atol=margin(0.5, 999, 999)
    )


def test_labels_serve_fits_and_pairs():
    by, other = BY == "e", uniform("circle", None, len(BY), 2)
    fit = ug.goodness_of_fit(X, laws.VonMises(2, 0.1), "omnibus", by=by, n_resamples=99, rng=0)
    assert fit.pvalue[0] < 0.05
    pairs = ug.association_test(X, np.where(by, other, X), ("circle",) * 2, "energy", by=by, n_resamples=99, rng=0)
    assert pairs.statistic[1] == pytest.approx(
        ug.statistic([X[by], other[by]], ug.Association("circle", "circle"), "energy")
    )
    assert pairs.pvalue[0] == 0.01


def test_rows_may_be_padded():
    x = uniform("sphere", 3, (2, 3, 20))
    x[0, 1, 15:] = x[1, 2, 1:] = np.nan
    result = ug.uniformity_test(x, "sphere", "rayleigh", nan_policy="omit", **FEW)
    assert result.n.tolist() == [[20, 15, 20], [20, 20, 1]]
    assert result.statistic[0, 1] == pytest.approx(ug.statistic(x[0, 1, :15], "sphere", "rayleigh"))
    assert np.isnan(result.pvalue[1, 2])


def test_no_discovery_is_lost_to_the_floor():
    x = uniform("circle", None, (4000, 50))
    x[:20] = laws.VonMises(0, 2).sample((20, 50), rng=1)
    with pytest.warns(UserWarning, match='at their floor.*adjust="fdr"'):
        ug.uniformity_test(x, "circle", "rayleigh", **FEW)
    fdr, holm = (ug.uniformity_test(x, "circle", "rayleigh", adjust=how, **FEW) for how in ("fdr", "holm"))
    np.testing.assert_allclose(fdr.adjusted_pvalue, stats.false_discovery_control(fdr.pvalue))
    assert holm.adjusted_pvalue.min() == pytest.approx(4000 * holm.pvalue.min())
    for result in (fdr, holm):
        assert (result.adjusted_pvalue[:20] <= 0.05).all()
        assert (result.adjusted_pvalue[20:] <= 0.05).sum() <= 4


@pytest.mark.parametrize(
    ("space", "dim", "test"), [("circle", None, "rayleigh"), ("circle", None, "kuiper"), ("sphere", 3, "bingham")]
)
def test_copies_of_a_cell_cost_the_maximum_nothing(space, dim, test):
    x = np.stack([uniform(space, dim, 20)] * 6)
    result = ug.uniformity_test(x, space, test, adjust="max", **FEW)
    np.testing.assert_allclose(result.adjusted_pvalue, result.pvalue)
    np.testing.assert_allclose(result.statistic, ug.statistic(x, space, test), rtol=1e-4)
    assert result.pvalue[0] == pytest.approx(
        ug.uniformity_test(x[0], space, test, **FEW).pvalue, abs=margin(0.5, 999, 999)
    )


@pytest.mark.slow_on_jax
def test_a_patch_is_found_as_one_cluster(library):
    a, b = uniform("circle", None, (2, 8, 12, 30))
    a[2:6, 3:9] = laws.VonMises(0, 3).sample((4, 6, 30), rng=1)
    options = {"adjust": "cluster", "n_resamples": 199, "rng": 0}
    for result in (
        ug.uniformity_test(library(a), "circle", **options),
        ug.homogeneity_test([library(a), library(b)], "circle", **options),
    ):
        found = host(result.adjusted_pvalue) <= 0.05
        assert found[2:6, 3:9].mean() > 0.6
        assert len(set(result.details["cluster"][found])) == 1
        assert found.sum() - found[2:6, 3:9].sum() <= 4


def test_an_adjacency_joins_distant_cells():
    x = uniform("circle", None, (9, 40))
    x[[0, 8]] = laws.VonMises(0, 3).sample((2, 40), rng=1)
    ends = sparse.coo_array(([1], ([0], [8])), (9, 9))
    apart, joined = (ug.uniformity_test(x, "circle", adjust="cluster", adjacency=each, **FEW) for each in (None, ends))
    assert apart.details["cluster"][0] != apart.details["cluster"][8]
    assert joined.details["cluster"][0] == joined.details["cluster"][8] != 0


@pytest.mark.parametrize("n", [5, 200])
def test_the_tables_effect_size_does_not_depend_on_n(n):
    x = laws.VonMises(1, 0.3).sample((20_000 // n, n), rng=0)
    table = ug.uniformity_test(x, "circle", "rayleigh", method="asymptotic").to_pandas()
    assert table.ppc[0] == pytest.approx(np.cos(x[0] - x[0, :, None])[np.triu_indices(n, 1)].mean())
    assert table.ppc.mean() == pytest.approx(0.1483**2, abs=4 * table.ppc.std() / math.sqrt(len(x)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"adjust": "fdr"}, "many samples"),
        ({"by": BY[1:]}, "one label for each"),
        ({"by": BY, "adjust": "max"}, "must list every trial"),
        ({"by": BY, "adjust": "bh"}, "Unknown adjust"),
    ],
)
def test_mistakes_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        ug.uniformity_test(X, "circle", **options)


def test_the_samples_that_stand_out_are_searched_for_rounding():
    x = uniform("circle", None, (200, 100))
    x[150:160] = np.round(x[150:160] * 4 / math.pi) * math.pi / 4
    with pytest.warns(UserWarning, match="rounded"):
        ug.uniformity_test(x, "circle", adjust="fdr", **FEW)


@pytest.mark.parametrize(
    "labels", [[1, "1", 2], [2**63 + 1, 2**63 + 2, -1], [(2**60 + 1, 0.5), (2**60 + 2, 0.5), (3, 0.5)]]
)
def test_distinct_labels_stay_distinct(labels):
    with warnings.catch_warnings(action="ignore"):
        assert ug.uniformity_test(X[:30], "circle", "rayleigh", by=labels * 10, **FEW).n.tolist() == [10] * 3


def test_cells_must_list_the_same_trials():
    x, by, options = uniform("circle", None, (6, 20)), np.repeat(np.arange(6), 20), {"adjust": "max", **FEW}
    order, holed = np.random.default_rng(0).permutation(120), np.where(np.eye(6, 20), np.nan, x)
    by_cell, by_trial = (
        ug.uniformity_test(own.ravel(), "circle", "rayleigh", by=labels.ravel(), **options).adjusted_pvalue
        for own, labels in ((x, by), (x.T, by.reshape(6, 20).T))
    )
    np.testing.assert_array_equal(by_cell, by_trial)
    for own, more in ((x.ravel()[order], {"by": by[order]}), (holed, {"nan_policy": "omit"})):
        with pytest.raises(ValueError, match="every trial, in one order"):
            ug.uniformity_test(own, "circle", "rayleigh", **more, **options)


def test_labels_of_two_columns_touch_as_the_cells_of_a_batch():
    x, options = uniform("circle", None, (3, 4, 30)), {"adjust": "cluster", "backend": "numpy", **FEW}
    x[:, 1] = laws.VonMises(0, 1.5).sample((3, 30), rng=0)
    by = np.array([(f, t) for f in ("8", "10", "12") for t in "0123" for _ in range(30)])
    batch, labelled = (
        ug.uniformity_test(own, "circle", "rayleigh", by=labels, **options)
        for own, labels in ((x, None), (x.ravel(), by))
    )
    assert len(set(labelled.details["cluster"][1::4])) == 1
    np.testing.assert_allclose(np.sort(labelled.adjusted_pvalue)[:3], np.sort(batch.adjusted_pvalue, None)[:3])


def test_counts_give_the_consistency_of_repeated_points():
    angles, counts = np.arange(6) * math.tau / 6, [9, 3, 5, 7, 1, 4]
    repeated = np.repeat(angles, counts)
    expected = np.cos(repeated[:, None] - repeated)[np.triu_indices(len(repeated), 1)].mean()
    assert ug.uniformity_test(angles, "circle", counts=counts, **FEW).to_pandas().ppc[0] == pytest.approx(expected)
