"""The CUDA kernels, as far as they can be checked without a GPU."""

import mmap
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import unifgpu as ug
from tests.fusion.emulator import EmulatedLauncher, emulated, gpu
from tests.helpers import SPACES, columns_of, compiled, tiled, uniform
from unifgpu.backends import Seed
from unifgpu.backends.launchers import trial
from unifgpu.engine.recipe import Recipe
from unifgpu.fusion import Formula, Grid, cuda, trace
from unifgpu.questions import NAMED, problem_of

CASES = [*SPACES, ("sphere", 16), ("sphere", 40), ("torus", 9), ("cube", 6)]


def every_formula(dtype, backend):
    for space, dim in CASES:
        columns_of(uniform(space, dim, (1, 9)).astype(dtype), space, "omnibus" if dim == 40 else "all", backend)
    families = (ug.distributions.VonMisesFisher([0, 0, 1], 1), ug.distributions.Watson([0, 0, 1], 1))
    for null in (*NAMED, *families):
        tests = "all" if null in NAMED else ["gine"]
        given = np.random.default_rng(0).normal(size=(1, 9, 3)).astype(dtype) if null in NAMED else None
        Recipe.of(problem_of(null, 3, 9, tests)).replicate(backend.stream(Seed(0), dtype), 1, given)


@pytest.mark.skipif(not shutil.which("ptxas"), reason="ptxas, of the CUDA toolkit, is not on the PATH")
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_every_formulas_ptx_assembles_without_spills(programs, tmp_path, dtype):
    with compiled():
        every_formula(dtype, gpu())
    assert None not in programs
    kernels = {cuda.ptx(program.source) for program in programs}
    assert len(kernels) > 10
    for ptx in kernels:
        assert not re.search(r"\.extern|\bcall\b|\.local|\bld\.f\d", ptx)  # No library, stack or generic address.
        (tmp_path / "kernel.ptx").write_text(ptx)
        for device in ("sm_75", "sm_90", "sm_120"):
            run = subprocess.run(["ptxas", "-v", f"-arch={device}", "kernel.ptx"], cwd=tmp_path, capture_output=True)
            if b"is not defined for option" not in run.stderr:  # A toolkit older than the device.
                assert b" 0 bytes spill stores, 0 bytes spill loads" in run.stderr, (device, run.stderr)


@pytest.mark.parametrize(("space", "dim"), CASES)
def test_the_ptx_function_on_a_whole_grid_equals_tiles(space, dim):
    tests = ["omnibus", "coherence", "projected_ad"] if dim == 40 else "all"
    for batch, n in ((1, 2), (3, 3), (5, 40), (1, 127), (1, 128), (2, 129), (1, 514)):
        x = uniform(space, dim, (batch, n), rng=n)
        with tiled():
            expected = columns_of(x, space, tests)
        with compiled():
            np.testing.assert_allclose(columns_of(x, space, tests, gpu()), expected, 1e-10, 1e-10)
    assert not trial.failures


def test_the_ptx_function_in_float32_and_in_several_launches(monkeypatch):
    monkeypatch.setattr(EmulatedLauncher, "instructions_per_launch", 1)
    monkeypatch.setattr(EmulatedLauncher, "fewest_threads", 100)
    x = uniform("sphere", 3, (2, 333))
    with compiled():
        found = columns_of(x.astype(np.float32), "sphere", ["gine_f", "coherence"], gpu())
    np.testing.assert_allclose(found, columns_of(x, "sphere", ["gine_f", "coherence"]), atol=2e-3)


def _product(pair):
    return [pair.dot(range(1), range(1))]


def test_the_ptx_signature_is_the_launchers_arguments():
    program = trace(Formula(_product, (), (False,)), 64, 1, 1)
    (parameters,) = re.findall(r"\.entry kernel\((.*?)\)", cuda.ptx(program.source), re.S)
    assert re.findall(r"\.param \.[ub](\d+)", parameters) == ["64"] * (3 + len(Grid._fields))


@pytest.mark.skipif(sys.platform != "linux", reason="it maps 48 GB that it never touches")
def test_ptx_offsets_and_thread_numbers_beyond_32_bits():
    samples, length = 2**30 + 64, 6  # Of four points each: the last threads, loads and stores are all past 2³².
    grid = Grid(4 * samples, 4, 0, length, 1, 1, 2, 4, 2)
    flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | 0x4000  # MAP_NORESERVE
    try:
        data = np.frombuffer(mmap.mmap(-1, 4 * length * samples, flags), np.float32).reshape(samples, length)
        totals = np.frombuffer(mmap.mmap(-1, 8 * grid.threads, flags), np.float64).reshape(samples, 4)
    except OSError:
        pytest.skip("this system does not overcommit memory")
    data[-1] = [1, 2, 3, 4, 1, 2]
    program, blocks = trace(Formula(_product, (), (False,)), 32, 1, 1), grid.threads // cuda.BLOCK
    arguments = [data.ctypes.data, program.constants.ctypes.data, totals.ctypes.data, *grid]
    emulated(program.source)(arguments, blocks - 1, blocks + 1, cuda.BLOCK)
    assert totals[-1].sum() == 1 * (2 + 3 + 4) + 2 * (3 + 4) + 3 * 4
