"""Many groups, backgrounds, means and symmetry, in a file's own coordinates."""

import csv
import json

import numpy as np
import pandas
import pytest

import unifgpu as ug
from unifgpu import convert
from unifgpu import distributions as laws

X = np.concatenate(
    [
        laws.VonMisesFisher(sign * convert.from_declination_inclination(10, 50), 30).sample(20, rng=sign + 1)
        for sign in (1, -1)
    ]
)
SITES = dict(zip(("dec", "inc"), convert.to_declination_inclination(X), strict=True)) | {
    "polarity": np.repeat(["N", "R"], 20)
}
FEW = {"n_resamples": 199, "rng": 0}


@pytest.fixture
def run(command, tmp_path):
    def run(columns, flags, name="test"):
        pandas.DataFrame(columns).to_csv(tmp_path / "data.csv", index=False)
        return command(
            name, tmp_path / "data.csv", *flags.split(), *["--resamples", 199, "--seed", 0] * (name == "test")
        )

    return run


@pytest.mark.parametrize(
    ("flags", "call"),
    [
        ("--common-mean polarity --flip", lambda: ug.common_mean_test([X[:20], X[20:]], "sphere", flip=True, **FEW)),
        (
            "--compare polarity --common-concentration",
            lambda: ug.common_concentration_test([X[:20], X[20:]], "sphere", **FEW),
        ),
        (
            "--where polarity=R --mean 185,-48",
            lambda: ug.mean_test(X[20:], "sphere", convert.from_latlon(-48, 185), **FEW),
        ),
        ("--symmetry 3 --axis 10,50", lambda: ug.symmetry_test(X, "sphere", 3, convert.from_latlon(50, 10), **FEW)),
    ],
)
def test_the_command_gives_what_python_gives(run, flags, call):
    (found,) = json.loads(run(SITES, f"--space sphere --json {flags}")[1])["results"]
    assert (found["statistic"], found["pvalue"]) == pytest.approx((call().statistic, call().pvalue))


def test_a_mean_is_written_as_the_rows_are(run):
    times = {"time": [f"{14 + k // 60}:{k % 60:02}" for k in np.random.default_rng(0).integers(120, size=40)]}
    assert json.loads(run(times, "--space circle --mean 15:00 --json")[1])["results"][0]["pvalue"] > 0.05
    (far,) = json.loads(run(times, "--space circle --mean 17:00 --json")[1])["results"]
    hours, unit = far["summary"]["angle"].split()
    assert (far["pvalue"], float(hours), unit) == (0.005, pytest.approx(2, abs=0.3), "hours")


def test_describe_gives_a_column_for_each_group(run, tmp_path):
    status, text, _ = run(SITES, f"--space sphere --group-by polarity --out {tmp_path / 'means.csv'}", "describe")
    dec, inc = convert.to_declination_inclination(X[20:].sum(axis=0))
    assert status == 0
    assert f"declination {dec:.1f}°, inclination {inc:.1f}°" in text
    assert pandas.read_csv(tmp_path / "means.csv").k[1] == pytest.approx(ug.describe(X[20:], "sphere")["k"], rel=1e-3)


def test_many_groups_give_a_summary_and_a_table(run, tmp_path):
    rng, cells = np.random.default_rng(0), np.repeat(np.arange(30), 25)
    angles = np.degrees(np.where(cells == 7, rng.vonmises(np.pi / 2, 5, 750), rng.uniform(0, 2 * np.pi, 750))) % 360
    columns = {
        "animal": np.array(["rat", "Rat", "mouse"])[cells // 10],
        "unit": [f"0{k % 10}" for k in cells],
        "phase (deg)": angles,
    }
    _, text, said = run(columns, f"--space circle --group-by animal,unit --adjust fdr --out {tmp_path / 'table.csv'}")
    assert "1 remain after adjusting" in text
    assert text.count("\n") < 16
    assert "differ only in case or spacing" in said
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    (found,) = (row for row in rows if float(row["adjusted_pvalue"]) <= 0.05)
    assert (len(rows), found["animal"], found["unit"]) == (30, "rat", "'07")
    assert float(found["mean phase (deg)"]) == pytest.approx(90, abs=20)


@pytest.mark.parametrize("order", ["RING", "NESTED", "table"])
def test_a_background_in_another_frame(run, tmp_path, order):
    import astropy_healpix
    from astropy.coordinates import SkyCoord
    from astropy.table import Table

    def galactic(x):
        return SkyCoord(*convert.to_latlon(x)[::-1], unit="deg", frame="galactic")

    cap = laws.Uniform("sphere", 3).sample(16_000, rng=0)
    cap = cap[cap[:, 2] > 0.1]
    if order == "table":
        path = tmp_path / "randoms.csv"
        pandas.DataFrame({"glon": galactic(cap[300:]).l.deg, "glat": galactic(cap[300:]).b.deg}).to_csv(
            path, index=False
        )
    else:
        height = astropy_healpix.healpix_to_xyz(np.arange(12 * 32**2), 32, order=order.lower())[2]
        values = np.where(height > 0.08, 1, -1.6375e30).reshape(-1, 1024)
        Table({"T": values}, meta={"PIXTYPE": "HEALPIX", "ORDERING": order, "COORDSYS": "G"}).write(
            path := tmp_path / "map.fits"
        )
    centre = SkyCoord(190, 30, unit="deg").galactic
    spot = laws.VonMisesFisher(convert.from_latlon(centre.b, centre.l), 2000).sample(25, rng=0)
    sky = galactic(np.concatenate([cap[:300], spot])).icrs
    _, text, _ = run({"ra": sky.ra.deg, "dec": sky.dec.deg}, f"--space sphere --test scan --background {path} --json")
    (found,) = json.loads(text)["results"]
    assert len(found["details"]["hotspots"]) == 1
    ra, dec = (float(part.split()[-1].rstrip("°")) for part in found["summary"]["hotspot 1"].split(","))
    assert (ra, dec) == pytest.approx((190, 30), abs=1.5)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mean 10", "one value for each of dec, inc"),
        ("--mean 1,2 --symmetry rotation", "one at a time"),
        ("--flip", "does not apply"),
        ("--adjust fdr", "--group-by"),
    ],
)
def test_mistakes_are_refused(run, flags, words):
    assert words in run(SITES, f"--space sphere {flags}")[2]
