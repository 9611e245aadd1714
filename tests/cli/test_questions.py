"""Groups, pairs, weights, crystals and the mean direction, from a file."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import unifgpu as ug
from tests.helpers import uniform

FEW = {"n_resamples": 99, "rng": 0}
HEADINGS, SPEEDS = np.random.default_rng(0).uniform(0, [[360], [20]], (2, 24))
SITES = np.array(["wood", "field", "field"] * 8)


@pytest.fixture
def run(tmp_path, command):
    def run(columns, flags):
        rows = [columns, *zip(*columns.values(), strict=True)]
        (tmp_path / "data.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
        return command("test", tmp_path / "data.csv", *f"{flags} --resamples 99 --seed 0".split())

    return run


def test_the_flags_give_what_the_functions_give(run, tmp_path):
    angles, columns = np.radians(HEADINGS), {"site": SITES, "heading_deg": HEADINGS, "speed": SPEEDS}
    groups = [angles[site == SITES] for site in ("wood", "field")]
    for flags, expected in {
        "--compare site": ug.homogeneity_test(groups, "circle", **FEW),
        "--against speed": ug.association_test(angles, SPEEDS, ("circle", "euclidean"), **FEW),
        "--weights speed": ug.uniformity_test(angles, "circle", weights=SPEEDS, **FEW),
    }.items():
        status, output, error = run(columns, f"--space circle {flags} --json --plot {tmp_path / flags[2]}.png")
        assert status == 0, error
        assert json.loads(output)["results"][0]["statistic"] == pytest.approx(expected.statistic)
        assert (tmp_path / f"{flags[2]}.png").stat().st_size > 10_000


def test_two_angles_are_sent_to_the_test_of_association(run):
    columns = {"wind direction (degrees)": HEADINGS, "heading_deg": (HEADINGS + SPEEDS) % 360}
    assert "--against" in run(columns, "--hypothesis independence")[2]
    assert "--against-space circle" in run(columns, "--space circle --columns 1 --against heading_deg")[2]
    output = run(
        columns, "--space circle --columns 1 --against heading_deg --against-space circle --test energy --json"
    )[1]
    expected = ug.association_test(*np.radians([*columns.values()]), ("circle", "circle"), "energy", **FEW)
    assert json.loads(output)["results"][0]["statistic"] == pytest.approx(expected.statistic)


def test_bunges_angles_name_the_point_groups(run, tmp_path):
    x = uniform("so3", None, 20)
    columns = dict(zip(("phi1", "Phi", "phi2"), Rotation.from_matrix(x).as_euler("ZXZ", degrees=True).T, strict=True))
    assert "so3/432" in run(columns, "--unit degrees --space so3")[2]
    _, output, error = run(
        columns, f"--unit degrees --space so3/432 --test gine --json --plot {tmp_path / 'poles.png'}"
    )
    assert "triclinic" not in error
    assert json.loads(output)["results"][0]["statistic"] == pytest.approx(ug.statistic(x, "so3/432", "gine"))


@pytest.mark.parametrize(
    ("columns", "flags", "shown"),
    [
        ({"heading_deg": [203.5, 213, 222.5]}, "--space circle", "213°"),
        ({"time": ["13:13", "14:20", "15:27"]}, "--space circle", "14:20"),
        ({"lat": [-15, -20, -25], "lon": [-70] * 3}, "--space sphere", "latitude -20°, longitude -70°"),
        ({"strike": [40] * 3, "dip": [25, 30, 35]}, "--space projective", "strike 40°, dip 30°"),
        ({"dip direction": [300] * 3, "dip": [55, 60, 65]}, "--space projective", "300°, dip 60°"),
        ({"trend": [250] * 3, "plunge": [5, 10, 15]}, "--space projective", "trend 250°, plunge 10°"),
    ],
)
def test_the_direction_is_in_the_terms_of_the_file(run, columns, flags, shown):
    assert shown in run(columns, flags)[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--compare speed", "24 groups in 24 rows"),
        ("--weights loss", "negative"),
        ("--weights speed --test kuiper", "takes no weights"),
        ("--compare site --resolution 5", "--resolution"),
    ],
)
def test_bad_input(run, flags, message):
    status, _, error = run(
        {"site": SITES, "heading_deg": HEADINGS, "speed": SPEEDS, "loss": -SPEEDS}, f"--space circle {flags}"
    )
    assert status != 0
    assert message in error
