"""A declared unit is obeyed, and a range that suggests another is doubted."""

import math

import astropy.units as u
import numpy as np
import pint
import pytest
from astropy.coordinates import Angle, SkyCoord
from astropy.table import MaskedColumn
from astropy.utils.masked import Masked

import unifgpu as ug
from unifgpu import convert

TURNS, UNITS = np.random.default_rng(0).random(60), pint.UnitRegistry()
RADIANS, QUICK = math.tau * TURNS, {"test": "rayleigh", "method": "asymptotic"}
QUANTITIES = [
    TURNS * u.cycle,
    Angle(24 * TURNS, "hourangle"),
    MaskedColumn(360 * TURNS, unit="deg"),
    list(360 * TURNS * u.deg),
    TURNS * UNITS.turn,
    360 * TURNS * UNITS.degree,
]


@pytest.mark.parametrize("x", QUANTITIES, ids=lambda x: type(x).__name__)
def test_a_quantity_is_read_in_its_unit(x):
    assert ug.uniformity_test(x, "circle", **QUICK).statistic == pytest.approx(
        ug.statistic(RADIANS, "circle", "rayleigh")
    )
    assert ug.statistic([x, RADIANS], ug.Homogeneity("circle"), "energy") == pytest.approx(0, abs=1e-6)
    for found in (convert.from_degrees(x), convert.from_hours(x), convert.from_axial(x) / 2):
        np.testing.assert_allclose(found, RADIANS)
    np.testing.assert_allclose(
        convert.from_strike_dip(x, 0.5 * u.rad), convert.from_strike_dip(RADIANS, 0.5, degrees=False)
    )


def test_parameters_and_steps_keep_their_units():
    law = ug.distributions.VonMises(90 * u.deg, 9)
    assert law.logpdf(0.25 * u.cycle) == pytest.approx(ug.distributions.VonMises(0, 9).logpdf(0))
    assert ug.mean_test(law.sample(50, rng=0), "circle", 6 * u.hourangle, rng=0).details["angle"] < 0.2
    rounded = np.round(12 * TURNS) * 30 * u.deg
    given, plain = (ug.uniformity_test(rounded, "circle", resolution=x, rng=0) for x in (30 * u.deg, math.pi / 6))
    assert given.pvalue == plain.pvalue


def test_a_time_is_no_angle_until_it_is_converted():
    with pytest.raises(ValueError, match="no unit of angle.*from_hours"):
        ug.uniformity_test(TURNS * u.day, "circle")
    np.testing.assert_allclose(convert.from_hours(1440 * TURNS * UNITS.minute), RADIANS)


def test_a_skycoord_gives_unit_vectors_and_keeps_its_mask():
    longitude, latitude, hidden = 360 * TURNS, 90 * np.sin(99 * TURNS), np.arange(60) < 7
    sky = SkyCoord(Masked(longitude * u.deg, hidden), Masked(latitude * u.deg, hidden), distance=(1 + TURNS) * u.kpc)
    expected = ug.statistic(convert.from_latlon(latitude, longitude)[7:], "sphere", "rayleigh")
    assert ug.uniformity_test(sky, "sphere", nan_policy="omit", **QUICK).statistic == pytest.approx(expected)


@pytest.mark.parametrize(
    ("x", "words"),
    [
        (TURNS, "phases in turns"),
        (TURNS - 0.5, "phases in turns"),
        (math.pi * TURNS, "from_axial"),
        (np.radians(36 * TURNS), "tens of degrees"),
        (np.radians(np.floor(16 * TURNS)), "compass points"),
        (np.floor(8 * TURNS), "8 of them make a turn"),
        (np.where(TURNS < 0.3, 0, RADIANS), "exactly 0"),
    ],
)
def test_the_range_of_another_unit_is_doubted(x, words):
    with pytest.warns(UserWarning, match=words):
        ug.uniformity_test(x, "circle", **QUICK)


@pytest.mark.parametrize(("mu", "kappa"), [(0, 20), (0, 60), (0.5, 30), (0.5, 200), (1.57, 4), (0, 4), (0.3, 100)])
def test_a_concentrated_sample_is_not(mu, kappa):
    for n in (12, 50, 2000):
        result = ug.uniformity_test(ug.distributions.VonMises(mu, kappa).sample(n, rng=0), "circle", **QUICK)
        assert "warnings" not in result.details


def test_whole_weights_on_bins_are_doubted():
    with pytest.warns(UserWarning, match="pass them as counts="):
        ug.uniformity_test(np.radians(np.arange(12) * 30), "circle", weights=np.arange(12) + 5, **QUICK)


@pytest.mark.parametrize(
    ("name", "own"), [("D2", "222"), ("m-3m", "432"), ("6/mmm", "622"), ("oh", "432"), ("c7", "C7"), ("Ih", "I")]
)
def test_point_groups_have_several_names(name, own):
    from scipy.spatial.transform import Rotation

    from unifgpu.numerics.pairs.point_groups import POINT_GROUPS

    x, group = Rotation.random(20, random_state=0), Rotation.create_group(POINT_GROUPS.get(own, own))
    moved = x * group[np.arange(20) % len(group)]
    assert ug.statistic(moved, f"so3/{name}", "omnibus") == pytest.approx(ug.statistic(x, f"so3/{own}", "omnibus"))
