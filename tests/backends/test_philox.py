"""CuPy's sampler is CUDA C, which the host's compiler can run too."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

from unifgpu.backends.libraries import cupy_philox as philox

ON_HOST = """
#include <math.h>
#define __device__
#define __umul64hi(a, b) (unsigned long long)((unsigned __int128)(a) * (b) >> 64)
{source}
extern "C" void fill(word key0, word key1, word draw, bool normal, int count, double* wide, float* narrow) {{
    for (int i = 0; i < count; ++i) {{
        wide[i] = drawn<double>(key0, key1, draw, i, normal);
        narrow[i] = drawn<float>(key0, key1, draw, i, normal);
    }}
}}
"""
KEY = (2**63 + 5, 77)


@pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")
def test_the_draws_are_numpys_philox_and_have_their_laws(tmp_path):
    (tmp_path / "host.cc").write_text(ON_HOST.format(source=philox.SOURCE))
    subprocess.run(["c++", "-O1", "-shared", "-fPIC", "host.cc", "-o", "host.so"], cwd=tmp_path, check=True)
    fill = ctypes.CDLL(str(tmp_path / "host.so")).fill
    fill.argtypes = [*[ctypes.c_uint64] * 3, ctypes.c_bool, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p]
    for normal, law in ((True, stats.norm), (False, stats.uniform)):
        wide, narrow = np.empty(200_000), np.empty(200_000, np.float32)
        fill(*KEY, 3, normal, wide.size, wide.ctypes.data, narrow.ctypes.data)
        assert min(stats.kstest(draws, law.cdf).pvalue for draws in (wide, narrow)) > 1e-4
    # NumPy steps its counter before it draws, and uses all four words of each step.
    reference = np.random.Generator(np.random.Philox(counter=[0, 3, 0, 0], key=np.array(KEY, np.uint64)))
    np.testing.assert_array_equal(wide[1:1001], reference.random(4000)[::4])


@pytest.mark.skipif(not shutil.which("nvcc"), reason="nvcc, of the CUDA toolkit, is not on the PATH")
def test_the_sampler_compiles_to_ptx(tmp_path):
    kernel = "__global__ void k(word key, double* x, float* y, bool normal) {{ {}; }}".format(
        "*x = drawn<double>(key, key, 1, threadIdx.x, normal); *y = drawn<float>(key, key, 1, threadIdx.x, normal)"
    )
    (tmp_path / "draw.cu").write_text(philox.SOURCE + kernel)
    subprocess.run(["nvcc", "-ptx", "draw.cu"], cwd=tmp_path, check=True)
    assert "mul.hi.u64" in (tmp_path / "draw.ptx").read_text()
