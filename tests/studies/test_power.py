import json
import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import unifgpu as ug
from tests.helpers import margin
from unifgpu import distributions as laws
from unifgpu.distributions import Normal, Uniform, VonMisesFisher
from unifgpu.studies.table import PowerTable, Row

VMF = VonMisesFisher([0, 0, 1], 0.3)
STUDY = {
    "null": "sphere",
    "tests": ["rayleigh", "gine_f"],
    "alternatives": {"vMF": VMF},
    "n": [20, 140],
    "n_samples": 30_000,
    "n_resamples": 999,
    "rng": 5,
}
SMALL = {**STUDY, "n": 10, "n_samples": 100, "n_resamples": 99}
STUDY_FILE = """
null = "sphere"
tests = ["rayleigh", "gine_f"]
n = [20, 140]
n_samples = 30000
n_resamples = 999
seed = 5
[alternatives]
vMF = "VonMisesFisher(mu=[0, 0, 1], kappa=0.3)"
"""


@pytest.fixture(scope="module")
def serial():
    return ug.power(**STUDY)


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        yield client


def wait_for_progress(checkpoint):
    """The samples done, once there are some."""
    for _ in range(6000):
        if checkpoint.exists():
            with np.load(checkpoint) as stored:
                if done := int(stored["done"].sum()):
                    return done
        time.sleep(0.02)
    raise TimeoutError


def test_threads_give_the_serial_table(serial):
    with ThreadPoolExecutor(3) as pool:
        assert ug.power(**STUDY, executor=pool) == serial


def test_dask_gives_the_serial_table_though_a_worker_is_killed(serial, client, tmp_path):
    pids, killed_at = list(client.run(os.getpid).values()), []

    def kill():
        killed_at.append(wait_for_progress(tmp_path / "run"))
        os.kill(pids[0], signal.SIGKILL)

    killer = threading.Thread(target=kill)
    killer.start()
    assert ug.power(**STUDY, executor=client, checkpoint=tmp_path / "run") == serial
    killer.join()
    assert killed_at[0] < 60_000


def test_the_command_line_uses_a_scheduler_or_local_workers(client, command, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(STUDY_FILE.replace("30000", "300"))
    runs = [
        command("power", study, *flags)[:2]
        for flags in ([], ["--scheduler", client.scheduler.address], ["--workers", 2])
    ]
    assert runs == [(0, runs[0][1])] * 3


def test_a_killed_study_resumes_to_the_same_table(serial, command, tmp_path):
    study, checkpoint, out = tmp_path / "study.toml", tmp_path / "run", tmp_path / "out.csv"
    study.write_text(STUDY_FILE)
    arguments = ["power", study, "--checkpoint", checkpoint, "--out", out]
    with subprocess.Popen([sys.executable, "-m", "unifgpu", *arguments]) as process:
        wait_for_progress(checkpoint)
        process.kill()
    assert wait_for_progress(checkpoint) < 60_000
    assert command(*arguments)[0] == 0
    assert out.read_text() == serial.to_csv()


def test_a_checkpoint_remembers_an_unseeded_study(tmp_path):
    first, second = (ug.power(**{**SMALL, "rng": None}, checkpoint=tmp_path / "run") for _ in range(2))
    assert first == second


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"rng": 6}, "seed"),
        ({"n": 11}, "n"),
        ({"tests": "ajne"}, "tests"),
        ({"backend": "torch"}, "backend"),
        ({"alternatives": {"vMF": VonMisesFisher([0, 0, 1], 0.31)}}, "alternatives"),
    ],
)
def test_another_studys_checkpoint_is_refused_and_kept(tmp_path, change, reason):
    path = tmp_path / "run"
    ug.power(**SMALL, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"another study, which differs in {reason}"):
        ug.power(**{**SMALL, **change}, checkpoint=path)
    assert path.read_bytes() == before


def test_damaged_and_foreign_files_are_refused_and_kept(tmp_path):
    path = tmp_path / "run"
    ug.null_distribution("circle", ["kuiper"], n=5, n_resamples=9).save(path)
    null = path.read_bytes()
    for content in (null, null[:-30], b"", b"my thesis"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="left as it is"):
            ug.power(**SMALL, checkpoint=path)
        assert path.read_bytes() == content


def test_the_checkpoint_format(tmp_path):
    ug.power(**SMALL, checkpoint=tmp_path / "run")
    with np.load(tmp_path / "run", allow_pickle=False) as stored:
        header = json.loads(stored["header"].tobytes())
        assert (header["format"], header["version"], stored["done"].tolist()) == ("unifgpu checkpoint", 2, [100])


def test_intervals_cover_the_level_and_allow_for_the_critical_value():
    """With 199 resamples the critical value, not the 5,000 samples, is most of the error."""
    study = {"n": 5, "n_samples": 5000, "n_resamples": 199, "significance": 0.1}
    rows = [ug.power("circle", "watson", {"": Uniform("circle")}, rng=seed, **study).rows[0] for seed in range(300)]
    assert np.mean([row.ci_low <= 0.1 <= row.ci_high for row in rows]) == pytest.approx(0.95, abs=0.05)


def test_all_tests_see_the_same_samples_and_each_null_is_simulated_once():
    seen = []

    def first_coordinate(x):
        seen.append(len(x))
        return (x.sum(1) ** 2).sum(-1)

    def sampler(shape, rng):
        return VMF.sample(shape, rng=rng)

    table = ug.power(
        "sphere", ["rayleigh", first_coordinate], {"a": VMF, "b": sampler}, n=30, n_samples=400, n_resamples=200, rng=0
    )
    assert sum(seen) == 200 + 2 * 400
    assert table.rows[0].power == table.rows[1].power
    assert table.rows[2].power == table.rows[3].power


def test_memory_does_not_grow_with_the_samples():
    peaks = []
    for n_samples in (10**6, 4 * 10**6):
        tracemalloc.start()
        ug.power("circle", "watson", {"": Uniform("circle")}, n=5, n_samples=n_samples, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_the_table_says_when_it_bootstrapped():
    alternatives = {"normal": Normal([0, 0]), "dice": lambda shape, rng: rng.integers(0, 6, (*shape, 2))}
    table = ug.power("independence", "s", alternatives, n=20, n_samples=50, n_resamples=99, rng=0)
    assert table.calibration == {"normal": "monte_carlo", "dice": "warp-speed bootstrap"}
    assert "warp-speed" in str(table)
    assert list(table.to_pandas()) == ["test", "alternative", "n", "significance", "power", "ci_low", "ci_high"]


def test_labels_stay_text_in_a_spreadsheet():
    labels = ["=1+1", "-2", "@x", "1/2", "1e5", "vMF, κ = 1", "2 modes"]
    table = PowerTable(tuple(Row("t", label, 5, 0.05, 0.5, 0.4, 0.6) for label in labels), 1, {})
    written = [line.removeprefix("t,").partition(",5,")[0] for line in table.to_csv().splitlines()[1:]]
    assert written == ["'=1+1", "'-2", "'@x", "'1/2", "'1e5", '"vMF, κ = 1"', "2 modes"]


def test_sample_size_matches_the_noncentral_limit():
    # Rayleigh's noncentrality is n κ²/3 for small κ, and 80% power at χ²(3) needs 10.90.
    assert ug.sample_size("sphere", "rayleigh", VonMisesFisher([0, 0, 1], 0.4), rng=0) == pytest.approx(
        3 * 10.90 / 0.16, rel=0.08
    )
    with pytest.raises(ValueError, match="only 0.0"):
        ug.sample_size("circle", "rayleigh", Uniform("circle"), n_max=20, rng=0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n_samples", "n_sample", "Unknown key 'n_sample'. Did you mean 'n_samples'"),
        ('null = "sphere"', "", "'null' is missing"),
        ('"sphere"', '"spere"', "null: Unknown space"),
        ('"gine_f"', '"gine_h"', "tests: Unknown test"),
        ("[20, 140]", "[20, 1]", "n must be"),
        ("30000", '"many"', "n_samples must be"),
        ("seed = 5", "significance = 5", "significance must"),
        ("seed = 5", 'backend = "gpu"', "backend: Unknown"),
        ("seed = 5", "version = 3", "newer"),
        ("kappa=0.3", "kapa=0.3", "alternatives['vMF']: Unknown argument of VonMisesFisher 'kapa'"),
        ("kappa=0.3", "kappa=-1", "alternatives['vMF']: kappa must"),
        ("VonMisesFisher(mu=[0, 0, 1], kappa=0.3)", "Normal(mean=[0, 0, 0])", "alternatives['vMF']: Row 0"),
        ("VonMisesFisher(mu=[0, 0, 1], kappa=0.3)", "open(file='x')", "Unknown distribution"),
        ("seed = 5", "seed =", "line 7"),
    ],
)
def test_a_mistake_in_a_study_file_is_named_before_any_work(command, tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(STUDY_FILE.replace(old, new))
    status, _, error = command("power", tmp_path / "study.toml", "--checkpoint", tmp_path / "run")
    assert status == 1
    assert message in error
    assert not (tmp_path / "run").exists()


def test_a_level_that_the_resamples_cannot_reach_is_refused_or_left_empty():
    law, options = {"": laws.VonMises(0, 3)}, {"n": 30, "n_samples": 200, "n_resamples": 999, "rng": 0}
    with pytest.raises(ValueError, match="n_resamples to at least 9,999"):
        ug.power("circle", "rayleigh", law, significance=1e-4, **options)
    with pytest.raises(ValueError, match="n_resamples to at least"):
        ug.sample_size("circle", "rayleigh", law[""], significance=1e-6)
    with pytest.warns(UserWarning, match="left empty"):
        table = ug.power(
            "sphere", ["rayleigh", "m"], {"": laws.Uniform("sphere", 3)}, significance=[0.05, 0.001, 1e-4], **options
        )
    assert [np.isnan(row.power) for row in table] == [False, False, True, False, True, True]
    assert "nan" not in str(table) + table.to_csv()


def test_small_rates_keep_their_digits_and_no_error_names_a_method_that_is_refused():
    options = {"n": 200, "method": "asymptotic", "n_samples": 50_000, "rng": 0}
    table = ug.power("circle", "rayleigh", {"": laws.Uniform("circle")}, significance=4e-5, **options)
    assert "0.0000" not in str(table)
    with pytest.raises(ValueError, match=r'use method="monte_carlo"\.$'):
        ug.power("circle", "cressie", {"": laws.Uniform("circle")}, **options)


@pytest.mark.parametrize("test", ["omnibus", "energy"])
def test_the_power_of_tiny_groups_is_that_of_the_test_itself(test):
    pair = [laws.VonMises(0, 8), laws.VonMises(1.2, 8)]
    table = ug.power(ug.Homogeneity("circle"), test, {"": pair}, n=4, n_samples=2000, n_resamples=1999, rng=0)
    each = zip(*(law.sample((250, 4), rng=k) for k, law in enumerate(pair)), strict=True)
    loop = np.mean(
        [ug.homogeneity_test(x, "circle", test, n_resamples=1999, rng=k).pvalue <= 0.05 for k, x in enumerate(each)]
    )
    assert table.rows[0].power == pytest.approx(loop, abs=margin(loop, 250, 2000))
    assert table.calibration[""] == "all rearrangements"
