"""Files as tools write them by default give the answer of the array itself."""

import bz2
import csv
import gzip
import json
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.table import Table

import unifgpu as ug
from unifgpu.io.files import sources


@pytest.fixture
def answer(command):
    def run(path, flags, test="rayleigh"):
        status, output, error = command("test", path, *f"{flags} --test {test} --resamples 99 --seed 0 --json".split())
        return (json.loads(output) if status == 0 else None), error

    return run


def assert_reads(found, x, space):
    assert found[0], found[1]
    assert found[0]["n"] == len(x)
    assert found[0]["results"][0]["statistic"] == pytest.approx(ug.statistic(x, space, "rayleigh"), rel=1e-5)


def as_r(frame, path, **options):
    frame.set_axis([str(k + 1) for k in range(len(frame))]).to_csv(path, quoting=csv.QUOTE_NONNUMERIC, **options)


def as_astropy(kind):
    def write(frame, path):
        columns = {name: frame[name].to_numpy() * units.deg for name in frame}
        Table(columns).write(path, format=kind)

    return write


WRITERS = {
    "pandas": lambda frame, path: frame.to_csv(path),
    "pandas, filtered": lambda frame, path: frame.set_axis(3 * frame.index + 7).to_csv(path),
    "pandas, unnamed": lambda frame, path: pd.DataFrame(frame.to_numpy()).to_csv(path),
    "pandas, no header": lambda frame, path: frame.to_csv(path, header=False),
    "pandas, tabs": lambda frame, path: frame.to_csv(path, sep="\t"),
    "pandas, text": lambda frame, path: frame.to_string(path, float_format="{:.6f}".format),
    "excel": lambda frame, path: frame.to_excel(path, engine="openpyxl"),
    "parquet": lambda frame, path: frame.set_axis(frame.index**2).to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    **{
        kind: lambda frame, path, kind=kind: frame.to_csv(path, compression=kind)
        for kind in ("gzip", "bz2", "xz", "zip")
    },
    "write.csv": as_r,
    "write.csv2": lambda frame, path: as_r(frame, path, sep=";", decimal=","),
    "write.table": lambda frame, path: as_r(frame, path, sep=" ", index_label=False),
    "savetxt": lambda frame, path: np.savetxt(path, frame.to_numpy()),
    **{
        kind: as_astropy(kind) for kind in ("fits", "votable", "ascii.ipac", "ascii.ecsv", "ascii", "ascii.fixed_width")
    },
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("writer", WRITERS)
def test_a_written_table_gives_the_arrays_answer(writer, seed, answer, tmp_path):
    rng, path = np.random.default_rng(seed), tmp_path / "table.xlsx"
    around, up = (rng.uniform(*ends, 30).round(3) for ends in ((0, 360), (-90, 90)))
    around, up = (around.astype(int), up.astype(int)) if seed % 2 else (around, up)
    if seed < 2:
        WRITERS[writer](pd.DataFrame({"heading": around}), path)
        assert_reads(answer(path, "--space circle --unit degrees"), np.radians(around), "circle")
    else:
        WRITERS[writer](pd.DataFrame({"lat": up, "lon": around}), path)
        assert_reads(answer(path, "--space sphere --coords latlon"), ug.convert.from_latlon(up, around), "sphere")


@pytest.mark.parametrize("unit", ["rad", "arcmin", "hourangle"])
def test_astropys_units_and_masks_are_kept(unit, answer, tmp_path):
    ra, dec = np.random.default_rng(0).uniform(0, 60, (2, 20))
    table = Table({"ra": (ra * units.deg).to(unit), "dec": (dec * units.deg).to("rad")}, masked=True)
    table["dec"].mask[0] = True
    table.write(tmp_path / "sky.ecsv")
    found = answer(tmp_path / "sky.ecsv", "--space sphere --columns ra,dec --nan omit")
    assert_reads(found, ug.convert.from_latlon(dec, ra)[1:], "sphere")


def test_a_missing_library_is_named(answer, tmp_path, monkeypatch):
    pd.DataFrame({"heading": [1.0, 2.0]}).to_parquet(tmp_path / "a")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in answer(tmp_path / "a", "--space circle")[1]


@pytest.mark.parametrize("library", [gzip, bz2, lzma])
def test_unpacking_stops_at_the_limit_and_at_damage(library, answer, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 10_000)
    (path := tmp_path / "a").write_bytes(library.compress(b"1\n" * 10_000))
    assert "limit" in answer(path, "--space circle")[1]
    path.write_bytes(path.read_bytes()[:-12])
    assert "damaged" in answer(path, "--space circle")[1]


def test_a_zip_of_two_tables_is_refused(answer, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in "ab":
            archive.writestr(name, "1\n2\n")
    assert "Several tables could be meant" in answer(tmp_path / "a.zip", "--space circle")[1]


def test_vectors_in_columns(answer, tmp_path):
    x = ug.distributions.Uniform("sphere", 3).sample(26, rng=0)
    np.savetxt(path := tmp_path / "a.bvec", np.vstack([np.zeros(3), x]).T)
    assert "--drop-invalid" in answer(path, "--space sphere --normalize")[1]
    assert_reads(answer(path, "--space sphere --drop-invalid"), x, "sphere")
    pd.DataFrame(x, columns=list("xyz")).T.to_csv(path, header=False)
    assert_reads(answer(path, "--space sphere --transpose"), x, "sphere")


@pytest.mark.parametrize("mark", ["", "#"])
def test_a_row_of_units_and_names_with_spaces(mark, answer, tmp_path):
    angles, names = np.random.default_rng(0).integers(0, 360, 12), ["North Point", "Elm", "Old Mill Lane", "Site 7"] * 3
    rows = [f"{name:<15}{k / 4:5.2f} {angle:7}" for k, (name, angle) in enumerate(zip(names, angles, strict=True), 1)]
    (path := tmp_path / "a").write_text("\n".join([f"{mark + 'station':<15}speed bearing", *rows]))
    assert_reads(answer(path, "--space circle --unit degrees"), np.radians(angles), "circle")
    path.write_text("\n".join([f"{mark}press,bearing", f"{mark}hPa,degT", *(f"1003.5,{angle}" for angle in angles)]))
    assert_reads(answer(path, "--space circle --columns bearing"), np.radians(angles), "circle")


def test_each_side_of_an_association_has_its_own_unit(answer, tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "a.csv"
    hours, bearings = rng.integers(0, 24, 30), rng.integers(0, 360, 30)
    pd.DataFrame({"when": hours, "clock": [f"{h}:00" for h in hours], "bearing": bearings}).to_csv(path)
    expected = ug.statistic((hours * np.pi / 12, np.radians(bearings)), ug.Association("circle", "circle"), "energy")
    for flags in (
        "--columns when --unit hours --against bearing --against-unit degrees",
        "--columns clock --against bearing --against-unit degrees",
        "--columns bearing --unit degrees --against when --against-period day",
        "--columns bearing --unit degrees --against clock --against-space circle",
    ):
        found, said = answer(path, f"--space circle {flags}", "energy")
        assert found["results"][0]["statistic"] == pytest.approx(expected), flags
        assert "Warning" not in said
    for flags in (
        "--columns when --unit hours --against bearing",
        "--columns when --unit hours --against bearing --against-unit hours",
        "--columns bearing --unit degrees --against when",
    ):
        found, said = answer(path, f"--space circle --against-space circle {flags}", "energy")
        assert found is None
        assert "--against-unit" in said


def test_json_has_what_it_takes_to_repeat_the_test(command, tmp_path):
    pd.DataFrame({"heading": [0, 360, *range(5, 90, 7)]}).to_csv(path := tmp_path / "a.csv")
    flags = ["test", path, "--space", "circle", "--unit", "degrees", "--resamples", "99", "--json"]
    found = json.loads(command(*flags)[1])
    assert json.loads(command(*flags, "--seed", found["seed"])[1]) == found
    read = [found[key] for key in ("columns", "units", "backend", "version")]
    assert read == [["heading"], ["degrees"], "numpy", ug.__version__]
    assert "--missing 0" in found["warnings"][0]
    assert found["results"][0]["components"][0]["label"] == "degree 1"
    assert "° to " in found["results"][0]["summary"]["95% confidence"]


@pytest.mark.parametrize(
    ("heading", "flags", "top"),
    [("bearing", "--unit degrees", "N"), ("hour", "", "0:00"), ("month", "--period 12", "Jan")],
)
def test_angles_are_drawn_on_their_own_dial(heading, flags, top, command, tmp_path, monkeypatch):
    from unifgpu.plots import results

    figures = []
    monkeypatch.setattr(results, "finished", lambda figure, path: figures.append(figure))
    pd.DataFrame({heading: [1, 2, 2, 3, 7, 9]}).to_csv(tmp_path / "a.csv")
    command("test", tmp_path / "a.csv", "--space", "circle", *flags.split(), "--plot", tmp_path / "a.png")
    axes = figures[0].axes[0]
    assert axes.get_xticklabels()[0].get_text() == top
    assert axes.get_theta_direction() == -1
    assert axes.get_theta_offset() - axes.get_xticks()[0] == pytest.approx(np.pi / 2)
