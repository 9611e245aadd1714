import json
import subprocess
import sys

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import margin, uniform

FEW = ["--resamples", 99, "--seed", 0]


@pytest.fixture
def file(tmp_path):
    def write(header, values):
        np.savetxt(tmp_path / "data.csv", values, delimiter=",", header=header, comments="")
        return tmp_path / "data.csv"

    return write


@pytest.mark.parametrize(
    ("backend", "resamples"),
    [("numpy", 999), *(pytest.param(name, 199, marks=pytest.mark.slow) for name in ("torch", "jax"))],
)
def test_venus(shared, backend, resamples, monkeypatch):
    monkeypatch.delenv("JAX_DISABLE_MOST_OPTIMIZATIONS")
    flags = f"--space sphere --test gine_f --resamples {resamples} --seed 0 --json --backend {backend}".split()
    run = subprocess.run(
        [sys.executable, "-m", "unifgpu", "test", shared / "data/venus_craters.csv", *flags], capture_output=True
    )
    result = {
        "test": "gine_f",
        "statistic": pytest.approx(2.301724, abs=1e-6),
        "pvalue": pytest.approx(0.11, abs=margin(0.11, resamples)),
        "method": "monte_carlo",
    }
    found = json.loads(run.stdout)
    assert (found["n"], found["backend"], {key: found["results"][0][key] for key in result}) == (967, backend, result)


def test_the_other_real_files(shared, command):
    def run(name, *flags):
        return json.loads(command("test", shared / "data" / name, "--json", *flags)[1])

    assert (
        run("venus_craters_raw.csv", "--space", "sphere", "--columns", "2,3", "--coords", "latlon")["results"]
        == run("venus_craters.csv", "--space", "sphere")["results"]
    )
    drill = run("drill_quaternions.csv", "--space", "so3", "--coords", "quat-wxyz", "--nan", "omit")
    assert (drill["n"], drill["omitted"]) == (614, 106)
    assert run("comet_orbits.csv", "--space", "so3")["n"] == 3798


def test_standard_input():
    run = subprocess.run(
        [sys.executable, "-m", "unifgpu", "test", "-", "--space", "circle", "--unit", "degrees", "--test", "rayleigh"],
        input=b"90\n90\n90\n",
        capture_output=True,
    )
    assert b"Read 3 rows" in run.stdout
    assert b"mean resultant length  1" in run.stdout


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--space", "sphere", "--normalize"], lambda x, **k: ug.uniformity_test(x, "sphere", normalize=True, **k)),
        (["--space", "cube", "--test", "m"], lambda x, **k: ug.uniformity_test(x, "cube", "m", **k)),
        (["--space", "torus", "--unit", "radians"], lambda x, **k: ug.uniformity_test(x, "torus", **k)),
        (
            ["--space", "stiefel", "--shape", "3,1", "--normalize"],
            lambda x, **k: ug.uniformity_test(x[..., None], "stiefel", normalize=True, **k),
        ),
        (["--hypothesis", "normality"], ug.normality_test),
        (["--hypothesis", "independence"], ug.independence_test),
        (["--hypothesis", "elliptical-symmetry"], ug.elliptical_symmetry_test),
        (
            ["--hypothesis", "spherical-symmetry", "--center", "0.5"],
            lambda x, **k: ug.spherical_symmetry_test(x, center=0.5, **k),
        ),
        (
            ["--family", "von-mises-fisher", "--normalize"],
            lambda x, **k: ug.goodness_of_fit(x, ug.distributions.VonMisesFisher, normalize=True, **k),
        ),
    ],
    ids=lambda value: value[1] if isinstance(value, list) else "",
)
def test_each_question_gets_the_librarys_answer(command, file, flags, expected):
    x = uniform("cube", 3, 25)
    (found,) = json.loads(command("test", file("a,b,c", x), *flags, *FEW, "--json")[1])["results"]
    result = expected(x, n_resamples=99, rng=0)
    assert (found["statistic"], found["pvalue"]) == pytest.approx((result.statistic, result.pvalue))


def test_groups_counts_and_names(command, file):
    path = file(
        "angle_deg,seen,site",
        [[angle, 1 + site * (angle == 0) * 50, site] for site in (0, 1) for angle in range(0, 360, 45)],
    )
    found = json.loads(
        command("test", path, "--space", "circle", "--counts", "seen", "--group-by", "site", *FEW, "--json")[1]
    )
    assert [(group["n"], group["results"][0]["pvalue"]) for group in found["groups"]] == [(8, 1), (58, 0.01)]
    x = uniform("cube", 1, 30)
    assert (
        "height × weight"
        in command("test", file("height,weight", np.c_[x, x**2]), "--hypothesis", "independence", *FEW)[1]
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--space", "sphere"], "Line 2 is not a unit vector. Pass --normalize"),
        (["--space", "sphere", "--normalize", "--test", "gine_h"], "Did you mean"),
        (["--space", "sphere", "--normalize", "--backend", "torch:cuda:99"], "no device"),
        (["--space", "spere"], "'sphere'"),
        (["--space", "cube", "--center", "0"], "does not apply"),
        ([], "Say what to test"),
    ],
)
def test_errors_are_short(command, file, flags, message):
    status, _, error = command("test", file("x,y,z", uniform("cube", 3, 9) / 2), *flags)
    assert status != 0
    assert message in error
    assert error.count("\n") <= 2


def test_a_missing_file(command):
    assert command("test", "nowhere.csv", "--space", "sphere")[::2] == (
        1,
        "Error: nowhere.csv: No such file or directory.\n",
    )
