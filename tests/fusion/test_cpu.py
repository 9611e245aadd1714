"""The instruction sets, and the edges of the buffers."""

import ctypes
import mmap
import platform
import re
import sys

import numpy as np
import pytest

from tests.helpers import SPACES, columns_of, compiled, tiled, uniform
from unifgpu.backends.launchers.cpu_launcher import CpuLauncher
from unifgpu.backends.libraries import numpy_backend
from unifgpu.fusion import cpu


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="AVX2 needs an x86 host")
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_avx2_code_runs_on_any_x86_host(monkeypatch, dtype):
    monkeypatch.setattr(numpy_backend, "host_cpu", lambda: cpu.avx2(cpu.host().triple))
    x = uniform("sphere", 3, (3, 37)).astype(dtype)
    with tiled():
        expected = columns_of(x, "sphere")
    with compiled():
        found = columns_of(x, "sphere")
    np.testing.assert_allclose(found, expected, *[1e-10 if dtype is np.float64 else 2e-3] * 2)


@pytest.mark.parametrize(
    ("target", "vector_root"),
    [
        (cpu.neon("aarch64-unknown-linux-gnu"), r"fsqrt\s+v\d+\.(2d|4s)"),
        (cpu.neon("arm64-apple-darwin"), r"fsqrt\.(2d|4s)"),
        (cpu.avx2("x86_64-pc-windows-msvc"), r"vsqrtp[ds]\s+%ymm"),
        (cpu.Cpu("AVX-512", "x86_64-unknown-linux-gnu", "skylake-avx512", ""), r"vsqrtp[ds]\s+%zmm"),
    ],
    ids=["linux-neon", "apple-neon", "windows-avx2", "avx512"],
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_other_targets_get_vector_code_that_calls_no_library(programs, target, vector_root, dtype):
    with compiled():
        columns_of(uniform("sphere", 3, (1, 5)).astype(dtype), "sphere", ["gine_f", "softmax", "pycke", "projected_ad"])
    (program,) = programs
    assembly = target.assembly(program.source)
    assert re.search(vector_root, assembly)
    assert not re.search(r"[\s$]_?(exp|log|fma|rint|sqrt|acos)f?\b", assembly)


def guarded(shape, dtype, at_end):
    """An array that touches a page which may be neither read nor written."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    inner = -(-size // mmap.PAGESIZE) * mmap.PAGESIZE
    memory = np.frombuffer(mmap.mmap(-1, inner + 2 * mmap.PAGESIZE), np.uint8)
    for start in (0, mmap.PAGESIZE + inner):
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + start), mmap.PAGESIZE, 0) == 0
    start = mmap.PAGESIZE + (inner - size if at_end else 0)
    return memory[start : start + size].view(dtype).reshape(shape)


@pytest.mark.skipif(sys.platform == "win32", reason="guard pages are made with mprotect")
@pytest.mark.parametrize("at_end", [True, False])
@pytest.mark.parametrize(("space", "dim"), [SPACES[1], SPACES[-1], ("sphere", 40)])
def test_no_load_or_store_leaves_its_buffer(monkeypatch, space, dim, at_end):
    def launch(self, program, data, totals, grid):
        constants = guarded(program.constants.shape, program.constants.dtype, at_end)
        constants[:] = program.constants
        self.target.kernel(program.source)(*(x.ctypes.data for x in (data, constants, totals)), *grid)

    monkeypatch.setattr(CpuLauncher, "empty", lambda self, shape, dtype: guarded(shape, dtype, at_end))
    monkeypatch.setattr(CpuLauncher, "launch", launch)
    monkeypatch.setattr(CpuLauncher, "instructions_per_launch", 2**16)
    tests = ["s"] if space == "cube" else ["gine_f", "projected_ad", "coherence"]
    for n in (2, 3, 15, 16, 17, 32, 33, 70):
        x = uniform(space, dim, (3, n))
        x[0, 0, 0] = np.nan  # It must not steer a table's index.
        with compiled():
            found = columns_of(x, space, tests)
        with tiled():
            np.testing.assert_allclose(found, columns_of(x, space, tests), 1e-10, 1e-10)


def test_the_listing_names_the_path(command, monkeypatch):
    assert f"pair sums: compiled, {cpu.host().instructions}" in command("backends")[1]
    monkeypatch.setenv("UNIFGPU_COMPILE", "0")
    assert "compiled" not in command("backends")[1]
