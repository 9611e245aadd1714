"""Whole replicates as one kernel."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from tests.helpers import margin, rejection_rate, uniform
from tests.released.cases import FOLDER, STUDY
from unifgpu import distributions as laws
from unifgpu import progress
from unifgpu.backends import registry
from unifgpu.backends.native import devices as native_devices

NULLS = [
    ("circle", None, ["kuiper", "watson", "rao", "hodges_ajne", "omnibus"]),
    ("sphere", 3, ["omnibus", "gine_f", "projected_ad", "coherence"]),
    ("sphere", 11, ["rayleigh", "bakshaev"]),
    ("so3", None, ["rayleigh", "gine"]),
]
ALTERNATIVES = {"Watson": laws.Watson([0, 0, 1], 1), "Fisher": laws.VonMisesFisher([0, 0, 1], 0.5)}


def null(space, dim, tests, backend="native", **options):
    found = ug.null_distribution(space, tests, n=50, dim=dim, n_resamples=3000, rng=0, backend=backend, **options)
    return np.column_stack([found[name] for name in tests])


def study(backend="native", **options):
    options = {"n": 50, "n_samples": 20_000, "rng": 0, "backend": backend} | options
    return ug.power("sphere", ["rayleigh", "bingham"], ALTERNATIVES, **options)


@pytest.mark.parametrize("case", NULLS, ids=lambda case: f"{case[0]}{case[1]}")
def test_a_kernel_equals_arrays_and_has_numpys_law(case, monkeypatch):
    launches, run = [], native_devices.Cpu.run
    monkeypatch.setattr(native_devices.Cpu, "run", lambda *each: launches.append(each[1].outputs) or run(*each))
    fused, narrow = null(*case, dtype="float64"), null(*case)
    assert launches
    assert (
        "in one compiled loop"
        in ug.uniformity_test(uniform(*case[:2], 50), case[0], case[2][-1], backend="native").details["route"]
    )
    assert np.quantile(np.abs(narrow - fused) / fused.std(axis=0), 0.999, axis=0).max() < 1e-3
    assert stats.ks_2samp(fused.round(9), null(*case, backend="numpy").round(9)).pvalue.min() > 1e-4
    monkeypatch.setenv("UNIFGPU_COMPILE", "0")
    np.testing.assert_allclose(null(*case, dtype="float64"), fused, rtol=1e-7, atol=1e-7)


def test_threads_budgets_and_workers_change_nothing():
    from concurrent.futures import ThreadPoolExecutor

    expected = study().to_csv()
    assert study(ug.get_backend("native", threads=1, memory_budget=2**20)).to_csv() == expected
    with ThreadPoolExecutor(2) as executor:
        assert study(executor=executor).to_csv() == expected


def test_a_study_finds_numpys_power():
    for ours, theirs in zip(study().rows, study("numpy").rows, strict=True):
        assert abs(ours.power - theirs.power) < 0.03


def test_the_data_stay_in_float64_beside_a_null_in_float32():
    x = uniform("sphere", 3, (1000, 50))
    ours, theirs = (ug.uniformity_test(x, "sphere", "gine_f", rng=0, backend=b) for b in ("native", "numpy"))
    assert ours.details["route"].endswith("in one compiled loop, in float32")
    np.testing.assert_allclose(ours.statistic, theirs.statistic, rtol=1e-12)
    assert abs(rejection_rate(ours) - 0.05) < margin(0.05, 1000, 9999)


def test_the_trial_keeps_float64_where_float32_loses_a_statistic():
    x, kernel = uniform("sphere", 3, 50), ug.Kernel(lambda t, xp: xp.exp(1e-4 * t))
    assert ug.uniformity_test(x, "sphere", kernel, backend="native").details["route"].endswith("in one compiled loop")


def test_the_route_says_why_a_kernel_was_not_compiled():
    x, kernel = uniform("sphere", 3, 50), ug.Kernel(lambda t, xp: 1.0 * (np.asarray(t, float) > 0.5))
    route = ug.uniformity_test(x, "sphere", kernel, backend="native").details["route"]
    assert "by tiled pairs (" in route
    assert "; not one loop: kernel: " in route


def test_rearranged_data_still_tie_with_the_observed():
    groups = [np.array([0.1, 0.2, 0.3]), np.array([3.1, 3.2, 3.3])]
    result = ug.homogeneity_test(groups, "circle", "energy", n_resamples=99_999, rng=0, backend="native")
    assert result.pvalue == pytest.approx(0.1, abs=0.005)


def test_a_users_own_sampler_and_statistic_run_on_arrays():
    def shifted(shape, rng):
        return rng.normal(size=shape) % (2 * np.pi)

    def mean_cosine(x):
        return np.cos(np.asarray(x)).mean(axis=-1)

    table = ug.power("circle", mean_cosine, {"near 0": shifted}, n=50, n_samples=30_000, rng=0, backend="native")
    assert table.rows[0].power > 0.99


@pytest.mark.slow
def test_the_far_tail_of_rayleigh():
    values = ug.null_distribution("sphere", ["rayleigh"], n=1000, dim=3, n_resamples=10**7, rng=0, backend="native")
    for tail in (1e-2, 1e-3, 1e-4, 1e-5):
        q = stats.chi2(3).isf(tail)  # Mardia and Jupp's (10.4.7) takes off the error of order 1/n.
        count = np.sum((1 - 1 / 2000) * values["rayleigh"] + values["rayleigh"].astype(float) ** 2 / 10_000 > q)
        assert abs(count - 1e7 * tail) < 4 * np.sqrt(1e7 * tail)


def test_auto_stops_at_the_first_accelerator_and_else_takes_native(monkeypatch):
    class Card(ug.Backend):
        is_accelerator = True

    asked = []
    monkeypatch.setattr(registry, "may_have_accelerator", lambda: True)
    monkeypatch.setattr(registry, "_devices", lambda library: asked.append(library) or [])
    assert registry._create("auto").name == "native"
    monkeypatch.setattr(registry, "_devices", lambda library: asked.append(library) or [Card("numpy", np)])
    registry._create("auto")
    assert asked == ["cupy", "torch", "jax", "cupy"]


def test_a_released_checkpoint_of_auto_resumes_on_numpy(tmp_path):
    from unifgpu.calibration.archive import read_archive, write_archive
    from unifgpu.studies import tally

    header, arrays = read_archive(FOLDER / "checkpoint.npz", tally._KIND, tally._VERSION)
    header["study"]["backend"] = "auto"
    write_archive(tmp_path / "auto.npz", tally._KIND, 1, header, arrays)
    resumed = ug.power(**STUDY | {"backend": "auto"}, checkpoint=tmp_path / "auto.npz")
    assert resumed.to_csv() == ug.power(**STUDY).to_csv()


def test_a_long_run_on_numpy_mentions_auto_once_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_HINT", -1)
    monkeypatch.setattr(progress, "_hints", list(progress._hints))
    null(*NULLS[2], "numpy")
    assert "auto" not in capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    for backend, times in (("native", 0), ("numpy", 1), ("numpy", 0)):
        null(*NULLS[2], backend)
        assert capsys.readouterr().err.count('"auto"') == times


def test_jax_keeps_the_budget_of_a_large_card(monkeypatch):
    module = pytest.importorskip("unifgpu.backends.libraries.jax_backend")
    backend = replace(ug.get_backend("jax"), memory_budget=6 * 2**30)
    monkeypatch.setattr(type(backend), "is_accelerator", True)
    assert module._as_static(backend).memory_budget == 2**32
