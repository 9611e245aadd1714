import functools
import math

import numpy as np
import pytest

import unifgpu as ug
from benchmarks.audit.cases import on_a_globe, rounded
from benchmarks.many import exposure, sky
from tests.helpers import host, margin, rejection_rate, uniform
from unifgpu import distributions as laws

RNG = np.random.default_rng(0)
CENTRE, FEW = ug.convert.from_latlon(-40, 200), {"n_resamples": 499, "rng": 0}
HOT = np.concatenate([sky(RNG, 1, 300)[0], laws.VonMisesFisher(CENTRE, 200).sample(25, rng=0)])


def test_rayleigh_is_the_whitened_dipole():
    x = sky(RNG, 400, 200, 0.35)
    result = ug.uniformity_test(x, "sphere", "rayleigh", background=exposure, n_resamples=1999, rng=0)
    mean, across = x[0].mean(axis=0) - [0, 0, -0.39449], (1 - 0.17760 - 0.39449**2) / 2
    assert result.statistic[0] == pytest.approx(200 * np.sum(mean**2 / [across, across, 0.17760]), rel=0.05)
    assert rejection_rate(result) == pytest.approx(0.65, abs=margin(0.65, 400, 1000))


def test_on_the_circle_every_test_sees_the_cdf():
    x = uniform("circle", None, 30)
    found = ug.uniformity_test(x, "circle", "kuiper", background=lambda angles: 1 + np.cos(angles), **FEW)
    assert found.statistic == pytest.approx(ug.statistic(x + np.sin(x), "circle", "kuiper"), rel=1e-5)


@pytest.mark.slow_on_jax
@pytest.mark.parametrize("kind", ["function", "law", "points"])
def test_each_kind_tells_its_own_samples_from_others(library, kind):
    law = laws.VonMisesFisher([0, 0, 1], 2)
    background = {"function": lambda x: np.exp(2 * x[:, 2]), "law": law, "points": law.sample(2000, rng=5)}[kind]
    x = np.stack([law.sample(60, rng=1), uniform("sphere", 3, 60)])
    result = ug.uniformity_test(library(x), "sphere", background=background, n_resamples=99, rng=0)
    assert (host(result.pvalue) <= 0.05).tolist() == [False, True]
    assert list(result.components) == ["degree 1", "degree 2", "rest"]


def test_nulls_studies_labels_and_tails_take_it():
    law, other = laws.VonMises(0, 2), laws.VonMises(1, 2)
    null = ug.null_distribution("circle", "watson", n=30, background=law, **FEW)
    assert ug.uniformity_test(other.sample(30, rng=0), "circle", "watson", background=law, null=null).pvalue < 0.01
    with pytest.raises(ValueError, match="background"):
        ug.uniformity_test(other.sample(30, rng=0), "circle", "watson", null=null)
    true, moved = ug.power(
        "circle", "watson", {"true": law, "moved": other}, n=30, background=law, n_samples=2000, rng=0
    )
    assert (true.power, moved.power) == pytest.approx((0.05, 1), abs=margin(0.05, 2000, 9999))
    x, by = np.append(law.sample(20, rng=0), other.sample(30, rng=1)), np.arange(50) >= 20
    many = ug.uniformity_test(x, "circle", "rayleigh", background=law, by=by, adjust="holm", method="tail", **FEW)
    assert many.adjusted_pvalue[1] < 1e-3 < 0.05 < many.adjusted_pvalue[0]


def test_a_scan_says_where_and_draws_it(tmp_path):
    result = ug.uniformity_test(HOT, "sphere", "scan", background=exposure, **FEW)
    (spot,) = result.details["hotspots"]
    assert math.degrees(math.acos(spot["center"] @ CENTRE)) < 3
    assert spot["observed"] == np.sum(HOT @ spot["center"] >= math.cos(spot["radius"])) > 4 * spot["expected"]
    assert spot["local_pvalue"] < spot["pvalue"] == result.pvalue < 0.01
    axes = result.plot(tmp_path / "sky.png").axes[0]
    assert (axes.name, len(axes.lines)) == ("mollweide", 1)


@pytest.mark.parametrize(
    "law",
    [laws.VonMises(5, 400), laws.Watson([1, 0, 0], 200), laws.IsotropicMatrixFisher(np.eye(3), 30)],
    ids=lambda x: x.space,
)
def test_a_scan_on_each_space(tmp_path, law):
    spot = law.sample(25, rng=0)
    result = ug.uniformity_test(
        np.concatenate([uniform(law.space, 3, 100), spot]), law.space, "scan", n_resamples=99, rng=0
    )
    assert (
        ug.mean_test(spot, law.space, result.details["hotspots"][0]["center"], n_resamples=19).details["angle"] < 0.15
    )
    assert result.plot(tmp_path / "map.png").axes[0].collections


def test_the_h_test_and_kerrs_law():
    x, w = laws.VonMises(0, 0.8).sample(80, rng=0), RNG.random(80)
    powers = [2 * abs(w @ np.exp(1j * k * x)) ** 2 / (w @ w) for k in range(1, 21)]
    result = ug.uniformity_test(x, "circle", "h_test", weights=w, method="asymptotic")
    assert result.statistic == pytest.approx(np.max(np.cumsum(powers) - 4 * np.arange(20)))
    assert result._tail(np.array([5.0, 10, 25, 50])) == pytest.approx(
        [0.13641, 0.018605, 4.7108e-5, 2.1618e-9], rel=1e-4
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"background": lambda x: x[:, 2] < HOT[:, 2].max()},
            f"Row {HOT[:, 2].argmax()} lies where the background is 0",
        ),
        ({"background": lambda x: x[:, 2]}, "at least 0"),
        ({"background": laws.VonMisesFisher}, "goodness_of_fit"),
        ({"background": exposure, "clusters": np.arange(325) // 5}, "independent points"),
        ({"background": exposure, "test": "coherence"}, "cannot be centred"),
    ],
)
def test_mistakes_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        ug.uniformity_test(HOT, "sphere", **options, **FEW)


def test_a_function_that_is_not_periodic_is_read_in_the_range_of_the_data():
    with pytest.warns(UserWarning, match="read from −π to π"):
        result = ug.uniformity_test(RNG.normal(0, 0.5, 300), "circle", background=lambda a: np.exp(-2 * a * a), **FEW)
    assert result.pvalue > 0.01


def test_reference_points_are_brought_to_the_frame_of_the_data():
    from astropy.coordinates import SkyCoord

    points = SkyCoord(*ug.convert.to_latlon(sky(RNG, 1, 1100)[0])[::-1], unit="deg")
    same, other = (
        ug.uniformity_test(points[:100], "sphere", "rayleigh", background=x, **FEW)
        for x in (points[100:], points[100:].galactic)
    )
    assert other.statistic == pytest.approx(same.statistic)


def test_a_scan_resolves_a_small_field():
    field, source = laws.Belt([0, 0, 1], math.cos(0.02)).sample(4300, rng=0), ug.convert.from_polar(0.4, 30)
    x = np.concatenate([field[:300], laws.VonMisesFisher(source, 1e6).sample(40, rng=1)])
    (spot,) = ug.uniformity_test(x, "sphere", "scan", background=field[300:], **FEW).details["hotspots"]
    assert math.acos(spot["center"] @ source) < spot["radius"] < 0.005


def _field(n, side):
    return side * laws.VonMisesFisher(CENTRE, 1e4).sample(n, rng=n)


@pytest.mark.parametrize(
    ("x", "space", "background", "words"),
    [
        (uniform("circle", None, 100), "circle", np.round(uniform("circle", None, 2000, 1), 1), "are distinct"),
        (uniform("projective", 3, 30), "projective", lambda x: 1 + x[:, 2], "between x and −x"),
        (on_a_globe(uniform("sphere", 3, 50)), "projective", None, "look rounded"),
        (
            np.vstack([_field(100, 1), _field(101, -1)]),
            "sphere",
            np.vstack([_field(1100, 1), _field(1101, -1)]),
            "each small field",
        ),
    ],
    ids=["a binned catalogue", "one hemisphere", "rounded axes", "two fields"],
)
def test_what_misleads_a_scan_is_warned_of(x, space, background, words):
    with pytest.warns(UserWarning, match=words):
        ug.uniformity_test(x, space, "scan", background=background, n_resamples=19)


STEP = math.radians(5)
_rounded = functools.partial(rounded, step=STEP)


def test_a_grid_that_is_coarse_for_the_background_is_warned_of():
    law = laws.VonMises(2, 100)
    with pytest.warns(UserWarning, match="look rounded to 1°"):
        ug.uniformity_test(np.radians(np.degrees(law.sample(100, rng=0)).round()), "circle", background=law, **FEW)


@pytest.mark.parametrize("kind", ["law", "points"])
def test_rounded_points_keep_the_size_and_find_a_shift(kind):
    law = laws.VonMises(0, 20)
    given = law if kind == "law" else law.sample(1000, rng=5)
    x = _rounded(np.vstack([law.sample((9, 100), rng=0), laws.VonMises(0.12, 20).sample((1, 100), rng=1)]))
    *true, moved = ug.uniformity_test(x, "circle", background=given, resolution=STEP, n_resamples=99, rng=0).pvalue
    assert moved <= 0.05 < 0.2 < np.median(true)


def test_a_stored_null_of_rounded_points_knows_where_the_grid_lies():
    options = {"background": laws.VonMises(0, 20), "resolution": STEP}
    x, null = (
        _rounded(options["background"].sample(50, rng=0)),
        ug.null_distribution("circle", "omnibus", n=50, **options, **FEW),
    )
    stored, fresh = (ug.uniformity_test(x, "circle", **options, **FEW, null=each).pvalue for each in (null, None))
    assert stored == pytest.approx(fresh, abs=0.1)
    with pytest.raises(ValueError, match="offset"):
        ug.uniformity_test(x + STEP / 2, "circle", null=null, **options)


def test_rounding_may_take_a_point_just_past_a_mask():
    options = {"background": lambda a: (a % math.tau > 1.06) & (a % math.tau < 1.55), "resolution": STEP, **FEW}
    assert ug.uniformity_test(np.radians([60, 70, 80, 90]), "circle", **options).pvalue > 0.05
    with pytest.raises(ValueError, match="Row 0 lies where"):
        ug.uniformity_test(np.radians([55, 70, 80, 90]), "circle", **options)


def test_counts_do_not_hide_a_grid():
    law = laws.VonMisesFisher([0.6, 0, 0.8], 10)
    cells, counts = np.unique(on_a_globe(law.sample(300, rng=0)).round(12) + 0.0, axis=0, return_counts=True)
    with pytest.warns(UserWarning, match="look rounded to 20°"):
        ug.uniformity_test(cells, "sphere", counts=counts, background=law, n_resamples=19)


def test_a_catalogue_must_be_exact_or_on_the_grid_of_the_data():
    x, points = _rounded(uniform("circle", None, 50)), uniform("circle", None, 1000, 1)
    for given, warns in ((points, False), (_rounded(points), False), (_rounded(2 * points) / 2, True)):
        result = ug.uniformity_test(x, "circle", background=given, resolution=STEP, n_resamples=19)
        assert ("not rounded as the data" in str(result.details.get("warnings"))) == warns
