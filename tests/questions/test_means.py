"""Tests of a mean, a common mean and a common concentration."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import unifgpu as ug
from tests.helpers import host, margin, rejection_rate
from unifgpu import distributions as laws

POLE = np.array([0.0, 0, 1])
TILT = Rotation.from_euler("x", 25, degrees=True).as_matrix()
LAWS = {
    "circle": (laws.VonMises(0, 10), laws.VonMises(0.5, 10), laws.VonMises(0, 60), 0.0),
    "sphere": (
        laws.VonMisesFisher(POLE, 10),
        laws.VonMisesFisher(TILT @ POLE, 10),
        laws.VonMisesFisher(POLE, 60),
        POLE,
    ),
    "projective": (laws.Watson(POLE, 8), laws.Watson(TILT @ POLE, 8), laws.Watson(POLE, 40), -POLE),
    "so3": (*(laws.IsotropicMatrixFisher(*each) for each in ((np.eye(3), 6), (TILT, 6), (np.eye(3), 30))), np.eye(3)),
}
FEW = {"n_resamples": 199, "rng": 0}


def fisher(mu, kappa, n, rng=0):
    return laws.VonMisesFisher(mu, kappa).sample(n, rng=rng)


def precision_by_definition(x, axial):
    """Fisher, Hall, Jing and Wood's A."""
    if axial:
        values, vectors = np.linalg.eigh(x.T @ x / len(x))
        basis = vectors[:, :-1].T
        pulls = (x @ basis.T) * (x @ vectors[:, -1:]) / (values[-1] - values[:-1])
    else:
        basis = np.linalg.svd(x.mean(axis=0)[None])[2][1:]
        pulls = x @ basis.T / np.linalg.norm(x.mean(axis=0))
    return len(x) * basis.T @ np.linalg.inv(pulls.T @ pulls / len(x)) @ basis


@pytest.mark.parametrize("space", ["sphere", "projective"])
def test_statistics_match_their_definitions(place, space):
    x, y = fisher(POLE, 10, 30), fisher(TILT @ POLE, 40, 20, 1)
    a, b = (precision_by_definition(each, space == "projective") for each in (x, y))
    place.assert_close(ug.statistic(place(y), ug.Mean(space, POLE), "pivotal"), POLE @ b @ POLE)
    both = [place(x), place(y)]
    place.assert_close(ug.statistic(both, ug.CommonMean(space), "pivotal"), np.linalg.eigvalsh(a + b)[0], 10)


def test_watsons_v_and_its_critical_angle():
    groups = fisher(POLE, 20, 6), fisher(TILT @ POLE, 50, 9, 1)
    pulls = [(len(x) - 1) / (len(x) - np.linalg.norm(x.sum(axis=0))) * x.sum(axis=0) for x in groups]
    a, b = map(np.linalg.norm, pulls)
    result = ug.common_mean_test(groups, "sphere", "watson_v", rng=0)
    assert result.statistic == pytest.approx(2 * (a + b - np.linalg.norm(sum(pulls))))
    critical = a + b - np.quantile(result.null_distribution, 0.95) / 2  # McFadden and McElhinny (1990).
    expected = math.acos((critical**2 - a * a - b * b) / (2 * a * b))
    assert result.details["detectable_angle"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("space", LAWS)
def test_each_test_sees_its_own_departure_and_not_the_other(space):
    *each, mu = LAWS[space]
    x, moved, tight = (law.sample((20, 40), rng=k) for k, law in enumerate(each))
    calm = 0.05 + margin(0.05, 20)
    assert (
        rejection_rate(ug.mean_test(x, space, mu, **FEW))
        < calm
        < 0.9
        < rejection_rate(ug.mean_test(moved, space, mu, **FEW))
    )
    for test, same, other in ((ug.common_mean_test, tight, moved), (ug.common_concentration_test, moved, tight)):
        assert rejection_rate(test([x, same], space, **FEW)) < calm
        assert rejection_rate(test([x, other], space, **FEW)) > 0.85


@pytest.mark.parametrize("test", ["pivotal", "watson_v"])
def test_opposite_means_differ_unless_one_is_flipped(test):
    x = fisher(POLE, 30, 25)
    assert ug.mean_test(x, "sphere", -POLE, test, **FEW).pvalue == 1 / 200
    for y in (-x, fisher(-POLE, 10, 15, 2)):
        assert ug.common_mean_test([x, y], "sphere", test, **FEW).pvalue == 1 / 200
        flipped, plain = (ug.common_mean_test([x, s * y], "sphere", test, flip=s > 0, **FEW) for s in (1, -1))
        assert flipped.pvalue == plain.pvalue > 0.05
        assert flipped.details["angle"] == plain.details["angle"] < flipped.details["detectable_angle"]


@pytest.mark.parametrize("degrees", [4, 8, 12, 16, 20])
def test_the_angle_is_detectable_just_when_p_is_small(degrees):
    y = fisher(POLE, 30, 20, 1) @ Rotation.from_euler("y", degrees, degrees=True).as_matrix()
    result = ug.common_mean_test([fisher(POLE, 15, 30), y], "sphere", rng=0)
    assert (result.pvalue < 0.05) == (result.details["angle"] > result.details["detectable_angle"])


@pytest.mark.slow_on_jax
@pytest.mark.parametrize("test", [ug.common_mean_test, ug.common_concentration_test])
@pytest.mark.parametrize("clusters", [None, [np.arange(30) // 2, np.arange(30) // 2 + 7]], ids=["rows", "clusters"])
def test_every_backend_agrees(library, test, clusters):
    groups = [LAWS["so3"][0].sample(30, rng=k) for k in range(2)]
    options = {"clusters": clusters, "n_resamples": 999, "rng": 0}
    found, expected = (test(each, "so3", **options) for each in (list(map(library, groups)), groups))
    library.assert_close(found.statistic, expected.statistic, 10)
    assert float(host(found.pvalue)) == pytest.approx(expected.pvalue, abs=margin(0.5, 999, 999))


def test_repeats_within_a_cluster_add_nothing():
    x = fisher(POLE, 10, 20)
    plain = ug.mean_test(x, "sphere", POLE, **FEW)
    repeated = ug.mean_test(np.repeat(x, 3, axis=0), "sphere", POLE, clusters=np.arange(60) // 3, **FEW)
    assert (repeated.statistic, repeated.pvalue) == pytest.approx((plain.statistic, plain.pvalue))


def test_labels_give_each_sample_its_own_statistic_or_a_reason():
    x, y, by = fisher(POLE, 10, 45), fisher(POLE, 30, 45, 1), np.repeat(list("abc"), [25, 17, 3])
    x[0] = np.nan
    result = ug.common_mean_test([x, y], "sphere", by=[by, by], adjust="holm", nan_policy="omit", **FEW)
    each = [ug.statistic([x[1:][by[1:] == k], y[by == k]], ug.CommonMean("sphere"), "pivotal") for k in "ab"]
    np.testing.assert_allclose(result.statistic, [*each, np.nan])
    assert "watson_v" in result.details["reasons"]["c"]


def test_power_and_sample_size_follow_the_test():
    near = [laws.VonMises(0, 10), laws.VonMises(0.2, 30)]
    (row,) = ug.power(
        ug.CommonMean("circle"), "pivotal", {"near": near}, n=(20, 30), n_samples=2000, n_resamples=1999, rng=0
    )
    looped = ug.common_mean_test([near[0].sample((300, 20), rng=0), near[1].sample((300, 30), rng=1)], "circle", **FEW)
    assert row.power == pytest.approx(rejection_rate(looped), abs=margin(0.5, 300, 1000))
    by_the_law = 2.8**2 / (10 * 0.9486 * math.sin(0.15) ** 2)
    found = ug.sample_size(
        ug.Mean("circle", 0.15), "pivotal", near[0], power=0.8, n_samples=2000, n_resamples=1999, rng=0
    )
    assert found == pytest.approx(by_the_law, rel=0.2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: ug.mean_test(x[:5], "sphere", POLE), "has 5 points, and this test needs 8.*watson_v"),
        (lambda x: ug.mean_test(x, "sphere", POLE, clusters=np.arange(30) // 10), "has 3 clusters"),
        (lambda x: ug.mean_test(x, "sphere", [0, 1]), "mu has shape"),
        (lambda x: ug.mean_test(x, "sphere", [0, 0, 0]), "mu is no point"),
        (lambda x: ug.mean_test(x[[0] * 20], "sphere", POLE), "no spread"),
        (lambda x: ug.mean_test(x, "projective", POLE, "watson_v"), "for directions"),
        (lambda x: ug.mean_test(fisher(np.eye(768)[0], 900, 100), "sphere", np.eye(768)[0]), "needs 1538"),
        (lambda x: ug.common_mean_test([x, x, x], "sphere", flip=True), "second of two"),
        (lambda x: ug.common_mean_test([x, x], "torus"), "each angle"),
        (lambda x: ug.common_concentration_test([x, x[:4]], "sphere"), "Group 1 has 4 points"),
    ],
)
def test_mistakes_are_refused_with_a_cure(call, words):
    with pytest.raises(ValueError, match=words):
        call(fisher(POLE, 10, 30))


def test_a_sample_without_a_mean_is_warned_of():
    with pytest.warns(UserWarning, match="no clear mean direction.*projective"):
        ug.mean_test(laws.Watson(POLE, 8).sample(40, rng=0), "sphere", POLE, **FEW)


def test_a_girdle_has_no_principal_axis_and_that_is_said():
    for x in laws.Watson(POLE, -10).sample((5, 40), rng=0):
        with pytest.warns(UserWarning, match="no clear principal axis.*girdle"):
            ug.mean_test(x, "projective", [1, 0, 0], **FEW)


def test_the_place_of_a_grid_is_no_difference_in_spread():
    step = math.radians(10)
    groups = [np.round(laws.VonMises(k * step / 2, 30).sample((40, 1000), rng=k) / step) * step for k in (0, 1)]
    result = ug.common_concentration_test(groups, "circle", **FEW)
    assert rejection_rate(result) < 0.05 + margin(0.05, 40)
    assert "coarsely" not in str(result.details.get("warnings"))


def test_ties_in_a_small_sample_are_warned_of():
    with pytest.warns(UserWarning, match="too small or too large"):
        ug.mean_test(np.radians([90, 90, 90, 90, 85, 95]), "circle", 0, n_resamples=1)


def test_spreads_in_many_dimensions_need_larger_groups():
    law = laws.VonMisesFisher(np.eye(768)[0], 3000)
    with pytest.raises(ValueError, match="needs 16"):
        ug.common_concentration_test([law.sample(5, rng=0), law.sample(20, rng=1)], "sphere")


def test_latitudes_that_repeat_near_a_pole_are_warned_of():
    mean = ug.convert.from_latlon(78, 0)
    rounded = np.round(ug.convert.to_latlon(laws.VonMisesFisher(mean, 300).sample(200, rng=0)), -1)
    with pytest.warns(UserWarning, match="too small or too large"):
        ug.mean_test(ug.convert.from_latlon(*rounded), "sphere", mean, n_resamples=1)


def test_only_groups_that_are_rounded_differently_are_warned_of():
    exact = laws.VonMises(0, 3).sample((2, 1000), rng=0)
    coarse = np.round(exact / (math.pi / 4)) * (math.pi / 4)
    with pytest.warns(UserWarning, match="rounded more coarsely"):
        ug.common_concentration_test([coarse[0], exact[1]], "circle", n_resamples=1)
    assert "warnings" not in ug.common_concentration_test(list(coarse), "circle", n_resamples=1).details
