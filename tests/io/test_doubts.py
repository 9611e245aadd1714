"""No unit, column or table is taken in silence if another could be meant, and every hint can be pasted."""

import json
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy.spatial.transform import Rotation

import unifgpu as ug
from unifgpu.io.files import sources

FIELD = Path(__file__).parent / "files" / "field"
A, B, C = np.random.default_rng(0).uniform(0, 360, (3, 50)).round(1)
TILT = np.degrees(np.asin(C / 180 - 1))


@pytest.fixture
def run(command, tmp_path):
    def run(source, flags):
        if isinstance(source, dict):
            pandas.DataFrame(source).to_csv(tmp_path / "data.csv", index=False)
            source = tmp_path / "data.csv"
        status, text, said = command("test", source, *shlex.split(flags), "--resamples", 19, "--seed", 0, "--json")
        return None if status else json.loads(text), said

    return run


@pytest.mark.parametrize("case", json.loads((FIELD / "cases.json").read_text()), ids=lambda case: case["file"])
def test_files_from_the_field(run, case):
    def is_right(answer):
        found = answer and (answer["n"], answer["results"][0]["statistic"])
        return found == pytest.approx((case["n"], case["rayleigh"]), rel=1e-4)

    answer, said = run(FIELD / case["file"], f"{case['flags']} --test rayleigh")
    if not is_right(answer):
        assert case["may_name"] in said
        assert is_right(run(FIELD / case["file"], f"{case['flags']} --test rayleigh {case['cure']}")[0])


@pytest.mark.parametrize(
    ("columns", "flags", "wanted"),
    [
        ({"theta": A, "pulse phase": B}, "--space circle --unit degrees", ["pulse phase"]),
        ({"load": A / 9, "it's $a (x)": B, "rain": C / 99}, "--space circle --unit degrees", ["it's $a (x)"]),
        ({"a,b dir": A, "wind dir": B / 9}, "--space circle --unit degrees", ["a,b dir"]),
        ({"lat": TILT, "lon": A, "end lat": -TILT, "end lon": B}, "--space sphere", ["end lat", "end lon"]),
        ({"lat 1": TILT, "lon 1": A, "lat 2": -TILT, "lon 2": B}, "--space sphere", ["lat 1", "lon 1"]),
        ({"site lat": TILT, "site lon": A, "dec": B, "inc": -TILT}, "--space sphere", ["site lat", "site lon"]),
        ({"phi": A, "psi": B, "bias": C}, "--space torus --unit degrees", ["phi", "psi"]),
        ({"time": np.arange(50) / 2, "a": A, "b": B}, "--space torus --unit degrees", ["time", "a", "b"]),
        ({"wd": np.where(A < 40, 999999.99, A)}, "--space circle --unit degrees", ["wd"]),
        ({"wd": np.where(A < 99, 0, A)}, "--space circle --unit degrees", ["wd"]),
        ({"angle": A / 2}, "--space circle --unit degrees", ["angle"]),
        ({"angle": A / 10}, "--space circle --unit degrees", ["angle"]),
        ({"angle": A / 57.3}, "--space circle --unit degrees", ["angle"]),
        ({"angle": A // 45 + 1}, "--space circle --unit degrees", ["angle"]),
        ({"time": np.arange(50) % 25 / 2, "a": A, "b": B}, "--space torus --unit degrees", ["time", "a", "b"]),
        ({"lat": TILT, "lon": A, "azimuth": B, "dip": C / 4}, "--space projective", ["azimuth", "dip"]),
        ({"vgp_lat": TILT, "lon": A, "lat": -TILT, "vgp_lon": B}, "--space sphere", ["vgp_lat", "vgp_lon"]),
        ({"heading": A, "cog": B}, "--space circle --unit degrees", ["cog"]),
        ({"direct_radiation": A / 3, "DD": B}, "--space circle --unit degrees", ["DD"]),
        ({"stamp": 2021010100 + np.arange(50), "D": [*A[1:], 990]}, "--space circle --unit degrees", ["D"]),
    ],
)
def test_a_hint_can_be_pasted_and_ends_the_doubt(run, columns, flags, wanted):
    said = run(columns, flags)[1]
    hint = re.search(r"(?:as in|[Pp]ass) (--.*?)(?:, or |, with |\.$)", said, re.M)[1]
    answer, said = run(columns, f"{flags} {hint}")
    assert answer["columns"] == wanted
    assert hint not in said


@pytest.mark.parametrize(
    ("heading", "turn"), [("dir (10s deg)", 36), ("dir [0.1°]", 3600), ("phase (cycles)", 1), ("dir (0-360 deg)", 360)]
)
def test_a_scaled_unit_is_understood(run, heading, turn):
    (result,) = run({heading: A * turn / 360}, "--space circle --test rayleigh")[0]["results"]
    assert result["statistic"] == pytest.approx(ug.statistic(np.radians(A), "circle", "rayleigh"))


@pytest.mark.parametrize(
    ("columns", "flags", "words"),
    [
        ({"dir (deg x 100)": 100 * A}, "--space circle", "--period"),
        ({"dir (deg)": A / 60}, "--space circle --unit radians", "says degrees"),
        ({"dir (10s deg)": A / 10}, "--space circle --unit radians", "--unit does nothing"),
        ({"ra": A / 15, "dec": TILT}, "--space sphere --unit degrees", "fill 0° to 24°"),
        ({"phi1": A / 57.3, "Phi": B / 115, "phi2": C / 57.3}, "--space so3 --unit degrees", "fill 0° to 6.28°"),
        ({"dir (deg)": A}, "--space circle --sheet 2", "--sheet does nothing"),
        ({"dir (deg)": A}, "--space circle --dates dmy", "--dates does nothing"),
        ({"x": A, "y": B, "z": C}, "--space sphere --normalize --unit degrees", "--unit does nothing"),
        ({"dir (deg)": A}, f"--space circle --block-length {10**30}", "longer than the series"),
        ({"dir (deg)": A}, "--space so3/D99", "Cn or Dn"),
    ],
)
def test_what_cannot_be_obeyed_is_said(run, columns, flags, words):
    assert words in run(columns, flags)[1]


@pytest.mark.parametrize(
    ("first", "second", "extra", "words"),
    [
        ("dec,inc", "dec,inc,k", ",1", "Lines 2 to 21 look like another table"),
        ("dec,inc", "", ",1", "Line 23 has 3 fields, not 2"),
        ("# dec,inc", "# trend,plunge", "", "Line 22 seems to start another table"),
        ("# dec,inc", "# dec,inc,k", ",1", "Line 22 names the columns anew"),
    ],
)
def test_a_table_that_changes_its_shape_is_not_read_in_silence(run, tmp_path, first, second, extra, words):
    rows = [f"{a},{b:.1f}" for a, b in zip(A, TILT, strict=True)]
    (tmp_path / "two.csv").write_text("\n".join([first, *rows[:20], second, *(row + extra for row in rows[20:])]))
    assert words in run(tmp_path / "two.csv", "--space sphere")[1]


def test_a_table_that_fits_in_two_ways_competes_with_one_that_fits_in_one(run, tmp_path):
    with pandas.ExcelWriter(tmp_path / "both.xlsx") as book:
        pandas.DataFrame({"lat": TILT, "lon": A, "dec": B, "inc": TILT}).to_excel(book, sheet_name="sites")
        pandas.DataFrame({"dec": B, "inc": TILT}).to_excel(book, sheet_name="specimens")
    assert "Several tables could be meant" in run(tmp_path / "both.xlsx", "--space sphere")[1]


def test_radians_given_as_latitude_and_longitude_are_doubted_but_a_small_field_is_not(recwarn):
    ug.convert.from_latlon(*np.random.default_rng(0).normal(0, 0.6, (2, 500)))
    ug.convert.from_latlon(np.abs(TILT), A / 2)
    assert not recwarn
    with pytest.warns(UserWarning, match="degrees=False"):
        ug.convert.from_latlon(np.radians(TILT), np.radians(A))


def test_any_file_may_hold_several_tables(run, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "both.zip", "w") as archive:
        for name, x in (("README", ["Words"]), ("my a.csv", A), ("b.csv", B[:30])):
            archive.writestr(name, "\n".join(["dir (deg)", *map(str, x)]))
    hint = re.search(r"as in (--sheet .*)\.$", run(path, "--space circle")[1])[1]
    assert [run(path, f"--space circle {flag}")[0]["n"] for flag in (hint, "--sheet 3")] == [50, 30]


def test_a_scaled_null_of_fits_stays_missing(run, tmp_path):
    from astropy.io import fits

    part = fits.BinTableHDU.from_columns(
        [fits.Column("angle", "I", "deg", null=-99, array=np.append(10 * A, [-99] * 9))]
    )
    part.header["TSCAL1"] = 0.1
    part.writeto(tmp_path / "scaled.fits")
    assert run(tmp_path / "scaled.fits", "--space circle --nan omit")[0]["n"] == 50


def test_a_particles_symmetry_acts_on_its_own_side(run, tmp_path):
    x, names = (
        Rotation.random(300, random_state=0).as_euler("ZYZ", degrees=True),
        ["AngleRot", "AngleTilt", "AnglePsi", "TomoSubtomogramRot"],
    )
    lines = ["data_particles", "loop_", *(f"_rln{name}" for name in names), *(f"{a % 72} {b} {c} 0" for a, b, c in x)]
    (path := tmp_path / "particles.star").write_text("\n".join(lines))
    answer, said = run(path, "--space so3/C5 --test gine")
    assert answer["results"][0]["pvalue"] > 0.05
    assert "not composed" in said


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_a_small_file_that_unpacks_beyond_the_limit_is_refused(run, tmp_path, monkeypatch, kind):
    getattr(pandas.DataFrame({"angle": np.zeros(200_000)}), f"to_{kind}")(
        path := tmp_path / "zeros", compression="zstd"
    )
    monkeypatch.setattr(sources, "MAX_BYTES", 10**6)
    monkeypatch.setattr(f"pyarrow.{kind}.read_table", None)
    assert "1 GiB" in run(path, "--space circle")[1]


ROWS = "".join(f"{k} {a} {b}\n" for k, (a, b) in enumerate(zip(A, B, strict=True)))


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (
            '# gmx angle run\n@ xaxis label "t"\n@ yaxis label "Angle (deg)"\n@ s0 legend "a"\n@ s1 legend "b"\n'
            + ROWS,
            "--columns a",
        ),
        (
            "# STN LON LAT NAME\n# 260 5.1 52.1 De Bilt\n#\n# STN,DD,FF\n#\n" + ROWS.replace(" ", ","),
            "--columns DD --unit degrees",
        ),
        ("id,dir (deg),x\n" + ROWS.replace(" ", ",") + "\nMean,1,1\nSD,2,2\nN,50,50\n", ""),
        ("id dir(deg) x\n" + ROWS + "\x1a\r\n", ""),
        ("phase (π rad)\n" + "\n".join(map(str, A / 180)), ""),
    ],
    ids=["xvg", "knmi", "summaries", "end of file", "half turns"],
)
def test_what_surrounds_a_table_is_no_part_of_it(run, tmp_path, text, flags):
    (tmp_path / "table").write_text(text, encoding="utf-8")
    (result,) = run(tmp_path / "table", f"--space circle --test rayleigh {flags}")[0]["results"]
    assert result["statistic"] == pytest.approx(ug.statistic(np.radians(A), "circle", "rayleigh"))


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("# angles in degrees\n" + ROWS, "", "could be meant"),
        (f"#! FIELDS t phi psi\n{ROWS}#! FIELDS t psi phi\n{ROWS}", "--columns phi", "Line 52 names the columns anew"),
        (f"{ROWS}&\n{ROWS}&\n", "--columns 2", "--sheet 1"),
    ],
    ids=["prose", "restart", "sets"],
)
def test_a_table_that_cannot_be_told_is_refused(run, tmp_path, text, flags, words):
    (tmp_path / "table").write_text(text)
    answer, said = run(tmp_path / "table", f"--space circle --unit degrees {flags}")
    assert answer is None
    assert words in said


def test_astropys_parquet_keeps_its_units_and_masks(run, tmp_path):
    from astropy.table import MaskedColumn, Table

    Table({"angle": MaskedColumn(A / 15, mask=A < 50, unit="hourangle")}).write(tmp_path / "sky.parquet")
    (result,) = run(tmp_path / "sky.parquet", "--space circle --test rayleigh --nan omit")[0]["results"]
    assert result["statistic"] == pytest.approx(ug.statistic(np.radians(A[A >= 50]), "circle", "rayleigh"))
