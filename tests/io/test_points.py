"""Files give the right statistic or a refusal, never another number. Those in files/ hold invented data."""

import datetime
import json
from pathlib import Path

import numpy as np
import pytest

from unifgpu import convert
from unifgpu.io.values.cells import COMPASS

FILES = Path(__file__).parent / "files"
FIXED = ["--test", "rayleigh", "--resamples", 19, "--seed", 0, "--json"]


@pytest.fixture
def rayleigh(command, tmp_path):
    """(n, statistic), or None after a refusal; and what was said."""

    def run(content, flags):
        if isinstance(content, str):
            (tmp_path / "data").write_text(content, encoding="utf-8")
        status, output, said = command(
            "test", tmp_path / "data" if isinstance(content, str) else content, *flags.split(), *FIXED
        )
        answer = None if status else json.loads(output)
        return answer and (answer["n"], answer["results"][0]["statistic"]), said

    return run


def of_vectors(x):
    return len(x), pytest.approx(x.shape[1] * np.sum(x.sum(axis=0) ** 2) / len(x), abs=1e-4, rel=1e-4)


def of_turns(turns):
    angles = 2 * np.pi * np.asarray(turns)
    return of_vectors(np.stack([np.cos(angles), np.sin(angles)], axis=1))


@pytest.mark.parametrize("case", json.loads((FILES / "cases.json").read_text()), ids=lambda case: case["file"])
def test_files_of_real_kinds(rayleigh, case):
    found, said = rayleigh(FILES / case["file"], case["flags"])
    expected = case["n"], pytest.approx(case["rayleigh"], abs=1e-4, rel=0.03 if "dates" in case["file"] else 1e-4)
    if "cure" in case:
        assert case["may_name"] in said
        found, said = rayleigh(FILES / case["file"], f"{case['flags']} {case['cure']}")
    assert found == expected, said


def sexagesimal(value, marks, plus=""):
    whole, rest = divmod(round(abs(value) * 3600), 3600)
    return f"{'-' if value < 0 else plus}{whole:02}{marks[0]}{rest // 60:02}{marks[1]}{rest % 60:02}{marks[2:]}"


def quadrant(bearing):
    north = bearing <= 90 or bearing >= 270
    return f"{'N' if north else 'S'}{min(bearing % 180, 180 - bearing % 180):g}{'E' if bearing < 180 else 'W'}"


def forms(rng, n=12):
    """Headings, columns of cells, flags, and the right answer."""
    around, up = rng.integers(0, 1440, n) / 4, rng.integers(-359, 360, n) / 4
    up[0] = -0.25
    sphere, circle, dip = of_vectors(convert.from_latlon(up, around)), of_turns(around / 360), np.abs(up)
    moments = [
        datetime.datetime(2021, 1, 1) + datetime.timedelta(days=int(d), minutes=4 * a)
        for d, a in zip(rng.integers(0, 365, n), around, strict=True)
    ]
    sixteenths, poles = rng.integers(0, 16, n), of_vectors(convert.from_declination_inclination(around + 180, 90 - dip))

    def plain(values):
        return [f"{value:g}" for value in values]

    def dated(form):
        return [moment.strftime(form) for moment in moments]

    for heading in ("wind direction", "Wdir (degrees)", "WD", "bearing_deg"):
        yield [heading], [plain(around)], "--space circle --unit degrees", circle
    yield ["Strike"], [list(map(quadrant, around))], "--space circle", circle
    yield ["WindGustDir"], [[COMPASS[k].upper() for k in sixteenths]], "--space circle", of_turns(sixteenths / 16)
    for form in ("%H:%M", "%I:%M %p", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M+02:00", "%d/%m/%Y %I:%M:%S %p"):
        yield ["time"], [dated(form)], "--space circle --period day", circle
    for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d"):
        yield (
            ["date"],
            [dated(form)],
            "--space circle --period year",
            of_turns([m.timetuple().tm_yday / 365 for m in moments]),
        )
    yield ["month"], [dated("%B")], "--space circle --period 12", of_turns([m.month / 12 for m in moments])
    yield ["day"], [dated("%a")], "--space circle --period week", of_turns([m.weekday() / 7 for m in moments])
    yield ["maglong", "maglat"], [plain(around), plain(up)], "--space sphere", sphere
    yield (
        ["Lat (deg)", "Lon (deg)"],
        [[f"{abs(v):g}{'NS'[int(v < 0)]}" for v in up], plain(around)],
        "--space sphere",
        sphere,
    )
    for marks in ("  ", "::", "hms"):
        cells = [
            [sexagesimal(a / 15, marks) for a in around],
            [sexagesimal(v, marks.replace("h", "d"), "+") for v in up],
        ]
        yield ["RAJ2000", "DEJ2000"], cells, "--space sphere", sphere
    yield ["polar angle", "azimuth angle"], [plain(90 - up), plain(around)], "--space sphere", sphere
    yield ["dip", "dip direction"], [plain(dip), plain(around)], "--space sphere", poles
    sides = [f"{d:g}{COMPASS[round(a / 45) % 8 * 2].upper()}" for d, a in zip(dip, around, strict=True)]
    yield ["strike", "dip"], [plain((around - 90) % 180), sides], "--space sphere", poles


def written(rng, headings, columns, times_compete):
    n = len(columns[0])
    others = [
        ("site", [f"S{k}" for k in range(n)]),
        ("site name", [f"Obj {k}" for k in range(n)]),
        ("speed", [f"{value:.1f}" for value in 9 * rng.random(n)]),
        ("timestamp", [f"2020-05-01 {k:02}:10:00" for k in range(n)]),
        ("Time (HH:MM)", [f"{k:02}:10" for k in range(n)]),
    ][: 3 if times_compete else 5]
    table = [*zip(headings, columns, strict=True), *(other for other in others if rng.random() < 0.4)]
    table = [table[k] for k in rng.permutation(len(table))]
    separator = rng.choice([",", ", ", ";", "\t", "|", " ", "   "])
    rows = [separator.join(cells[k] for _, cells in table) for k in range(n)]
    if separator in ";\t" and rng.random() < 0.5 and "date" not in headings:
        rows = [row.replace(".", ",") for row in rows]
    header = rng.choice(["", "# ", "Survey of 2024\n\n"]) + rng.choice([separator] * 4 + [" ", ", "]).join(
        name for name, _ in table
    )
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize("seed", range(6))
def test_a_known_sample_in_many_forms_is_never_misread(rayleigh, seed):
    rng, answers = np.random.default_rng(seed), []
    for headings, columns, flags, expected in [*forms(rng)] * 2:
        content = written(rng, headings, columns, "--period" in flags)
        found, said = rayleigh(content, flags)
        assert found in (None, expected), content + said
        answers.append(found is not None)
    assert np.mean(answers) > 0.7


ANGLES = [10, 80, 85, 200, 300, 310]
CIRCLE = of_turns(np.array(ANGLES) / 360)


def table(header, row, values=ANGLES):
    return "\n".join([header, *(row.format(value, k=k) for k, value in enumerate(values))])


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [
        (table("timestamp direction", "2020-05-01 0{k}:10:00 {}"), "--unit degrees", CIRCLE),
        (table("", "2020-05-01 0{k}:10:00,{}"), "--unit degrees", CIRCLE),
        (table("speed direction", "{k},{}"), "--unit degrees", CIRCLE),
        (table("dir,dir_sd,wind speed", "{},5,{k}"), "--unit degrees", CIRCLE),
        (table("id,vanishing", "S{k},{}"), "--unit degrees", CIRCLE),
        (table("dir", "{}", [*ANGLES, "Calm", -99, -99.0]), "--unit degrees --missing calm --missing -99", CIRCLE),
        (
            table("dir,site,z", "{},A,{k}") + "\nx,B,1\n5,A,-1\n5,A,",
            "--unit degrees --where site=a --where z>=0",
            CIRCLE,
        ),
        (table("", "{}", ["08:00 PM", "12:00 AM", "1:30 pm"]), "", of_turns([20 / 24, 0, 13.5 / 24])),
        (table("time,half", "{}", ["8:00,PM", "12:00,AM", "1:30,PM"]), "", of_turns([20 / 24, 0, 13.5 / 24])),
        (table("date", "{}", ["01/02/2021", "03/04/2021"]), "--period 12 --dates mdy", of_turns([1 / 12, 3 / 12])),
        (table("date", "{}", ["2021-03-01", "2021-03-04"]), "--period week", of_turns([0, 3 / 7])),
        (table("dir", "{}", ["north", "South-West", "E"]), "", of_turns([0, 5 / 8, 1 / 4])),
    ],
)
def test_more_forms_on_the_circle(rayleigh, content, flags, expected):
    found, said = rayleigh(content, f"--space circle {flags}")
    assert found == expected, said


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [
        ("strike,dip,side\n10,30,W\n100,45,S\n20,60,E", "", convert.from_dip_direction([280, 190, 110], [30, 45, 60])),
        (
            "lat_deg,lat_min,lon_deg,lon_min\n10,30,20,15\n-0,30,100,45",
            "",
            convert.from_latlon([10.5, -0.5], [20.25, 100.75]),
        ),
        ("lat,lon\nN45,E10\nS12,W77", "", convert.from_latlon([45, -12], [10, -77])),
        (
            "a,b,c,d\n9,10,20,9\n9,30,40,9\n9,95,0,9",
            "--columns 2-3 --coords latlon --drop-invalid",
            convert.from_latlon([10, 30], [20, 40]),
        ),
    ],
)
def test_more_forms_on_the_sphere(rayleigh, content, flags, expected):
    found, said = rayleigh(content, f"--space sphere {flags}")
    assert found == of_vectors(expected), said


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        (table("wind_dir,wave_dir", "{},{k}"), "--space circle", "1 wind_dir (numbers like '10'), 2 wave_dir"),
        (table("time,speed", "0{k}:30,{}"), "--space circle --unit degrees", "times of day, which are not degrees"),
        (table("sunrise,sunset", "0{k}:30,1{k}:30"), "--space circle --unit hours", "--columns"),
        (table("time,value", "0{k}:30,{}"), "--space circle", "--columns"),
        (table("station,temperature", "A,{}"), "--space circle --unit degrees", "--columns"),
        (table("date", "0{}/02/2021", [1, 3, 4]), "--space circle --period year", "--dates"),
        (table("dir", "{}", [*ANGLES, "x", "y", "x"]), "--space circle", "3 of 9 rows are at fault: lines 8, 9, 10"),
        (table("dir", "{}"), "--space circle --where __import__('os')", "one comparison"),
        (table("dir", "{}"), "--space circle --period 0", "positive number"),
        (table("a,b,c", "{},3{k},4{k}000"), "--space sphere", "do not look like vectors"),
        ("strike,dip\n0,30N\n10,40E", "--space sphere", "along the strike"),
    ],
)
def test_doubt_stops_and_names_the_cure(rayleigh, content, flags, words):
    found, said = rayleigh(content, flags)
    assert (found, words in said, "--normalize" in said) == (None, True, False), said


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        (table("dir", "{}", [*ANGLES, -99, -99]), "--space circle --unit degrees", "--missing -99"),
        (table("ra,dec", "0{k}:30:00,-1{k}:00:00"), "--space sphere --unit degrees", "--unit hours"),
        (table("strike,dip", "{},3{k}"), "--space sphere", "--space projective"),
        (table("a,b,c", "{},3{k},4{k}000"), "--space sphere --normalize", "do not look like vectors"),
        (table("dir", "{}", [*ANGLES, -20, -170]), "--space circle --unit degrees", None),
    ],
)
def test_suspicious_data_get_a_warning(rayleigh, content, flags, words):
    said = rayleigh(content, flags)[1]
    assert words in said if words else "Warning" not in said


def test_compass_points_bring_their_resolution(command, tmp_path):
    (tmp_path / "data").write_text(table("dir", "{}", ["N", "E", "S", "W"] * 500))
    output = command("test", tmp_path / "data", "--space", "circle", "--json")[1]
    assert json.loads(output)["results"][0]["pvalue"] == 1
