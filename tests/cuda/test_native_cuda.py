"""The backend "native:cuda", whose PTX a stand-in driver executes."""

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import SPACES, columns_of, compiled, tiled, uniform
from unifgpu import distributions as laws
from unifgpu.backends.launchers import trial
from unifgpu.studies import plan

NULLS = [
    ("circle", None, ["kuiper", "watson", "rao", "hodges_ajne", "omnibus"]),
    ("sphere", 3, ["omnibus", "gine_f", "projected_ad", "coherence"]),
    ("sphere", 11, ["rayleigh", "bakshaev"]),
    ("so3", None, ["rayleigh", "gine"]),
]
GINE = ("sphere", 3, ["gine_f"])
ALTERNATIVES = {"Watson": laws.Watson([0, 0, 1], 1), "ring": laws.SmallCircle([0, 0, 1], 1)}


def null(space, dim, tests, backend="native", n=50, count=1000, **options):
    found = ug.null_distribution(space, tests, n=n, dim=dim, n_resamples=count, rng=0, backend=backend, **options)
    return np.column_stack([found[name] for name in tests])


@pytest.mark.parametrize("case", NULLS, ids=lambda case: f"{case[0]}{case[1]}")
def test_whole_replicates_are_the_cpus(driver, case):
    np.testing.assert_allclose(null(*case, "native:cuda", dtype="float64"), null(*case, dtype="float64"), rtol=1e-8)
    assert driver.launches


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, 7, 48, 49])
def test_rows_in_registers_meet_every_pair_once(driver, n, monkeypatch):
    monkeypatch.setattr("unifgpu.planner.fusing_pays", lambda *_: True)
    case, options = ("sphere", 3, ["bakshaev", "coherence"]), {"n": n, "count": 50}
    found = null(*case, "native:cuda", dtype="float32", **options)
    np.testing.assert_allclose(found, null(*case, dtype="float64", **options), atol=1e-3)


def test_quick_roots_keep_the_precision_rule(driver):
    exact = null(*GINE, n=200, count=300, dtype="float64")
    assert np.abs(null(*GINE, "native:cuda", n=200, count=300, dtype="float32") - exact).max() < 1e-3 * exact.std()


def test_a_study_merges_its_tasks_and_counts_on_the_device(driver, monkeypatch):
    monkeypatch.setattr(plan, "_WORK_PER_TASK", 15 * 10**5)
    options = {"n": 20, "n_samples": 15_000, "n_resamples": 999, "significance": [0.05, 0.2], "dtype": "float64"}
    on_gpu, on_cpu = (
        ug.power("sphere", ["rayleigh", "gine_f"], ALTERNATIVES, backend=name, rng=0, **options)
        for name in ("native:cuda", "native")
    )
    assert on_gpu.to_csv() == on_cpu.to_csv()
    assert on_gpu.difference("rayleigh", "gine_f").to_csv() == on_cpu.difference("rayleigh", "gine_f").to_csv()
    assert on_gpu.routes["ring", 20]["gine_f"] == "by pairs, in one CUDA kernel"
    assert max(blocks for _, blocks, _ in driver.launches) > 80  # A task of its own has 17.
    assert driver.bytes_read < 2 * 15_000 * 2 * 8 * 0.6


def test_launches_fill_a_large_card_and_reuse_its_memory(driver):
    driver.attributes[16] = 128
    null(*GINE, "native:cuda", dtype="float32")
    driver.executes, driver.launches[:], driver.allocations = False, [], 0
    null(*GINE, "native:cuda", count=4_000_000, dtype="float32")
    assert np.median([blocks for _, blocks, _ in driver.launches]) >= 128 * 12
    assert driver.allocations == len(driver.host_threads) == 1


def test_a_budget_is_obeyed_and_memory_shrinks_when_it_runs_out(driver):
    expected = null(*GINE, count=3000, dtype="float64")
    small = ug.get_backend("native:cuda", memory_budget=2**20, threads=32)
    np.testing.assert_allclose(null(*GINE, small, count=3000, dtype="float64"), expected, rtol=1e-8)
    assert driver.peak <= 2**20
    driver.capacity = 2**20
    np.testing.assert_allclose(null(*GINE, "native:cuda", count=3000, dtype="float64"), expected, rtol=1e-8)


def test_all_devices_share_a_null_and_give_the_answer_of_one(driver):
    expected = null(*GINE, "native:cuda:1")
    driver.launches.clear()
    np.testing.assert_array_equal(null(*GINE, "native:cuda:all"), expected)
    assert {device for device, blocks, _ in driver.launches if blocks == 4} == {0, 1}


def test_a_large_sample_takes_the_kernel_of_pairs(driver):
    x, options = uniform("sphere", 3, 1100), {"n_resamples": 19, "rng": 0}
    found, expected = (
        ug.uniformity_test(x, "sphere", "bakshaev", backend=b, **options) for b in ("native:cuda", "native")
    )
    np.testing.assert_allclose(found.null_distribution, expected.null_distribution, rtol=1e-8)
    assert max(blocks for _, blocks, _ in driver.launches) > 8


@pytest.mark.parametrize(("space", "dim"), [*SPACES, ("sphere", 16)])
def test_sums_over_pairs_equal_tiles(driver, space, dim):
    for batch, n in ((1, 2), (3, 3), (2, 129)):
        x = uniform(space, dim, (batch, n), rng=n)
        with tiled():
            expected = columns_of(x, space, ["omnibus"])
        with compiled():
            np.testing.assert_allclose(
                columns_of(x, space, ["omnibus"], ug.get_backend("native:cuda")), expected, 1e-9, 1e-9
            )
    assert not trial.failures


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (".entry kernel", "garbage", "INVALID_PTX"),
        ("%ctaid.x", "0", "disagrees"),
        ("ld.global", "ld.shared", "UNKNOWN"),
    ],
)
@pytest.mark.parametrize("n", [50, 1100])
def test_a_faulty_kernel_gets_one_warning_and_the_cpu(driver, old, new, cause, n):
    driver.edited, options = lambda ptx: ptx.replace(old, new), {"n": n, "count": 2 * 10**7 // n**2 + 20}
    with pytest.warns(UserWarning, match=cause) as caught:
        found = null(*GINE, "native:cuda", dtype="float64", **options)
    np.testing.assert_allclose(found, null(*GINE, dtype="float64", **options), rtol=1e-9)
    assert len(caught) == 1


def test_auto_takes_the_card_and_a_checkpoint_stays_with_native(driver, tmp_path):
    assert ug.get_backend("auto").name == "native:cuda:0"
    study = {"n": 20, "n_samples": 300, "n_resamples": 99, "backend": "auto", "checkpoint": tmp_path / "study.npz"}
    ug.power("sphere", "rayleigh", ALTERNATIVES, **study)
    assert b"auto:native" in np.load(study["checkpoint"])["header"].tobytes()
    driver.devices = 0
    assert ug.get_backend("auto:native").name == "native"
    with pytest.raises(RuntimeError, match="CUDA_ERROR_NO_DEVICE"):
        ug.get_backend("native:cuda")
