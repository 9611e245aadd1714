"""What ptxas makes of the CUDA kernels."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import unifgpu as ug
from benchmarks.ptx_counts import counts_of, ptx_of
from tests.helpers import SPACES, columns_of, compiled, uniform
from unifgpu.backends import Seed
from unifgpu.backends.launchers.cpu_launcher import CpuLauncher
from unifgpu.backends.launchers.cuda_launcher import CudaLauncher
from unifgpu.engine.recipe import Recipe
from unifgpu.fusion import cuda
from unifgpu.fusion.counting import counting_source
from unifgpu.questions import NAMED, problem_of

pytestmark = pytest.mark.skipif(not shutil.which("ptxas"), reason="ptxas, of the CUDA toolkit, is not on the PATH")


def every_formula(dtype):
    for space, dim in (*SPACES, ("sphere", 16), ("sphere", 40), ("torus", 9), ("cube", 6)):
        columns_of(uniform(space, dim, (1, 9)).astype(dtype), space, "omnibus" if dim == 40 else "all")
    families = (ug.distributions.VonMisesFisher([0, 0, 1], 1), ug.distributions.Watson([0, 0, 1], 1))
    for null in (*NAMED, *families):
        tests = "all" if null in NAMED else ["gine"]
        given = np.random.default_rng(0).normal(size=(1, 9, 3)).astype(dtype) if null in NAMED else None
        Recipe.of(problem_of(null, 3, 9, tests)).replicate(ug.get_backend().stream(Seed(0), dtype), 1, given)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_every_formulas_ptx_assembles_without_spills(programs, tmp_path, dtype, monkeypatch):
    for name in ("lanes", "most_features", "most_outputs"):
        monkeypatch.setattr(CpuLauncher, name, getattr(CudaLauncher, name))
    with compiled():
        every_formula(dtype)
    assert None not in programs
    kernels = {cuda.ptx(source) for source in (*(x.source for x in programs), counting_source(8 * dtype().itemsize))}
    assert len(kernels) > 10
    for ptx in kernels:
        assert not re.search(r"\.extern|\bcall\b|\.local|\bld\.f\d", ptx)  # No library, stack or generic address.
        (tmp_path / "kernel.ptx").write_text(ptx)
        for device in ("sm_75", "sm_90", "sm_120"):
            run = subprocess.run(["ptxas", "-v", f"-arch={device}", "kernel.ptx"], cwd=tmp_path, capture_output=True)
            if b"is not defined for option" not in run.stderr:  # A toolkit older than the device.
                assert b" 0 bytes spill stores, 0 bytes spill loads" in run.stderr, (device, run.stderr)


def test_the_loop_over_pairs_is_short():
    gine, omnibus = counts_of(ptx_of("gine_f", polynomial=True)), counts_of(ptx_of("omnibus"))
    assert gine.instructions <= 30
    assert gine.loads <= 1
    assert omnibus.registers <= 128
    assert gine.spilled == omnibus.spilled == 0
