"""Bins in place of points, and what a difference between groups amounts to."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import unifgpu as ug
from tests.helpers import margin, rejection_rate, uniform
from unifgpu import distributions as laws
from unifgpu import planner
from unifgpu.statistics.paired.bins import BinsOfGroups

LEANING = laws.VonMisesFisher([0, 0, 1], 0.4)


@pytest.fixture
def _bins(monkeypatch):
    monkeypatch.setattr(planner, "_SLOW_NANOSECONDS", 0)


@pytest.mark.usefixtures("_bins")
def test_bins_keep_the_statistic_and_the_power():
    groups = [uniform("sphere", 3, (60, 401)), LEANING.sample((60, 270), rng=1)]
    binned, plain = (
        ug.homogeneity_test(groups, "sphere", "energy", method=m, n_resamples=199, rng=0)
        for m in ("auto", "monte_carlo")
    )
    assert "bins of" in binned.details["approximation"]
    np.testing.assert_allclose(binned.statistic, plain.statistic, rtol=1e-6)
    assert rejection_rate(binned) == pytest.approx(rejection_rate(plain), abs=margin(0.05, 60))
    assert 0.4 < rejection_rate(plain) < 0.95


@pytest.mark.usefixtures("_bins")
def test_bins_of_pairs_keep_the_statistic():
    x, y = uniform("circle", None, (2, 203))
    options = {"n_resamples": 199, "rng": 0}
    binned, plain = (
        ug.association_test(x, x + y / 2, ("circle",) * 2, "energy", method=m, **options)
        for m in ("auto", "monte_carlo")
    )
    assert "bins of" in binned.details["approximation"]
    assert (binned.statistic, binned.pvalue) == pytest.approx((plain.statistic, 1 / 200), rel=1e-5)


def test_the_effect_size_is_unbiased_and_its_error_is_right():
    x, y = uniform("sphere", 3, (300, 40)), laws.VonMisesFisher([0, 0, 1], 2).sample((300, 25), rng=1)
    value, error = ug.homogeneity_test([x, y], "sphere", "energy", n_resamples=1, rng=0).details["effect_size"]
    assert value[0] == pytest.approx(
        2 * cdist(x[0], y[0]).mean() - cdist(x[0], x[0]).sum() / 1560 - cdist(y[0], y[0]).sum() / 600
    )
    assert np.sqrt(np.mean(error**2)) == pytest.approx(value.std(), rel=0.2)


def test_the_witness_points_at_what_one_group_has_alone():
    x = np.concatenate([laws.VonMisesFisher([1, 0, 0], 200).sample(30, rng=0), uniform("sphere", 3, 100)])
    first, second = ug.homogeneity_test([x, uniform("sphere", 3, 90, 1)], "sphere", n_resamples=19, rng=0).witness()
    assert (first.shape, second.shape) == ((130,), (90,))
    assert np.mean(np.argsort(-first)[:30] < 30) > 0.8


@pytest.mark.usefixtures("_bins")
@pytest.mark.parametrize("kappa", [5, 20_000])
def test_harmonics_stand_for_pairs_only_where_they_resolve_the_points(monkeypatch, kappa):
    groups = [laws.VonMisesFisher([0, 0, 1], kappa / k).sample(600, rng=k) for k in (1, 2)]
    exact = ug.statistic(groups, ug.Homogeneity("sphere"), "energy")
    monkeypatch.setattr(planner, "_LARGEST_N_FOR_PAIRS", 0)
    result = ug.homogeneity_test(groups, "sphere", "energy", n_resamples=99, rng=0)
    assert ("harmonics" in result.details["approximation"]) == (kappa == 5)
    assert result.statistic == pytest.approx(exact, rel=0.01)


@pytest.mark.usefixtures("_bins")
def test_nor_where_a_tenth_of_the_points_are_in_a_tight_clump(monkeypatch):
    monkeypatch.setattr(planner, "_LARGEST_N_FOR_PAIRS", 0)
    law = laws.Mixture([LEANING, laws.VonMisesFisher([0, 0, 1], 1e6)], [0.88, 0.12])
    result = ug.homogeneity_test(list(law.sample((2, 15_000), rng=0)), "sphere", "energy", n_resamples=1, rng=0)
    assert "harmonics" not in result.details["approximation"]


@pytest.mark.usefixtures("_bins")
def test_a_tiny_group_gets_bins_of_its_own_beside_large_ones():
    large = [uniform("circle", None, n, n) for n in (600, 700)]
    for shift, rejects in ((0.0, False), (3.0, True)):
        groups = [laws.VonMises(0, 10 * shift).sample(10, rng=0), *large]
        result = ug.homogeneity_test(groups, "circle", "energy", n_resamples=199, rng=0)
        assert " or 1 points" in result.details["approximation"]
        assert result.statistic == pytest.approx(ug.statistic(groups, ug.Homogeneity("circle"), "energy"))
        assert (result.pvalue < 0.05) == rejects


def test_bins_of_two_sizes_never_change_places():
    bins = BinsOfGroups((10, 600, 700), planner.bins_of_groups((10, 600, 700)))
    orders = np.random.default_rng(0).random((20, bins.count)).argsort(axis=1)
    # The kernel is constant, and only contrasts that keep each group's size sum to 0.
    np.testing.assert_allclose(bins.read(np.outer(bins.sizes, bins.sizes)[None], orders), 0, atol=1e-9)
