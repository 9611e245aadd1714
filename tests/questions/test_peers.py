"""Values that PmagPy 4.5.2 and rotasym 1.3.1 give for the flows of the worked example."""

from pathlib import Path

import numpy as np
import pandas
import pytest

import unifgpu as ug

FLOWS = pandas.read_csv(Path(__file__).parents[2] / "examples" / "flows.csv", comment="#")
NORMAL, REVERSED = (ug.convert.from_declination_inclination(own.dec, own.inc) for _, own in FLOWS.groupby("polarity"))


def test_fishers_numbers_are_pmagpys():
    found = ug.describe(NORMAL, "sphere")
    angles = [
        *ug.convert.to_declination_inclination(found["mean_direction"]),
        *np.degrees([found["alpha95"], found["angular_sd"]]),
    ]
    assert angles == pytest.approx([7.500533949, 52.03485552, 4.912895674, 13.83466959])
    assert [found["R"], found["k"]] == pytest.approx([25.27069775, 34.27934027])


def test_watsons_v_is_pmagpys():
    result = ug.common_mean_test([NORMAL, REVERSED], "sphere", "watson_v", flip=True, n_resamples=1)
    assert result.statistic == pytest.approx(1.210199951)


@pytest.mark.parametrize(
    ("test", "axis", "expected"),
    [
        ("rayleigh", [0.6, 0, 0.8], 5.278044456),
        ("bingham", [0.6, 0, 0.8], 4.530011885),
        ("bingham", None, 0.8860051176),
    ],
)
def test_location_and_scatter_are_rotasyms(test, axis, expected):
    assert ug.statistic(NORMAL, ug.GroupSymmetry("sphere", "rotation", axis), test) == pytest.approx(expected)
