"""A CUDA device on the CPU: it runs the kernel's own LLVM source, one thread after another."""

import ctypes
import functools
import re

import numpy as np

from unifgpu.backends.launchers.cuda_launcher import CudaLauncher
from unifgpu.backends.libraries.numpy_backend import NumpyBackend
from unifgpu.fusion import cpu, cuda

_GRID = """
@ctaid = internal global i32 0
@ntid = internal global i32 0
@tid = internal global i32 0
define void @kernel(i64* %arguments, i32 %first, i32 %end, i32 %size) {{
entry:
{loads}
store i32 %size, i32* @ntid
br label %block
block:
%b = phi i32 [%first, %entry], [%next_b, %block_done]
store i32 %b, i32* @ctaid
br label %thread
thread:
%t = phi i32 [0, %block], [%next_t, %thread]
store i32 %t, i32* @tid
call void @one_thread({parameters})
%next_t = add i32 %t, 1
%more_t = icmp ult i32 %next_t, %size
br i1 %more_t, label %thread, label %block_done
block_done:
%next_b = add i32 %b, 1
%more_b = icmp ult i32 %next_b, %end
br i1 %more_b, label %block, label %done
done:
ret void
}}
"""


@functools.cache
def emulated(source):
    """`run(arguments, first_block, end_block, block_size)`. Only the reads of the thread's place are replaced."""
    kernel = re.sub(r"declare i32 @llvm.nvvm.*\n", "", cuda.kernel_source(source))
    kernel = re.sub(r"call i32 @llvm.nvvm.read.ptx.sreg.(\w+).x\(\)", r"load i32, i32* @\1", kernel)
    kinds = [parameter.split()[0] for parameter in re.search(r"@kernel\((.*?)\)", kernel)[1].split(",")]
    loads = (
        f"%at{k} = getelementptr i64, i64* %arguments, i64 {k}\n%word{k} = load i64, i64* %at{k}\n"
        f"%p{k} = {'bitcast' if kind == 'i64' else 'inttoptr'} i64 %word{k} to {kind}"
        for k, kind in enumerate(kinds)
    )
    grid = _GRID.format(loads="\n".join(loads), parameters=", ".join(f"{kind} %p{k}" for k, kind in enumerate(kinds)))
    signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int32] * 3)
    function = cpu.host().function(kernel.replace("ptx_kernel void @kernel", "void @one_thread") + grid, signature)

    def run(arguments, *blocks):
        assert len(arguments) == len(kinds)
        words = np.array(arguments, np.uint64)
        function(words.ctypes.data, *blocks)

    return run


class EmulatedLauncher(CudaLauncher):
    def launch(self, program, data, totals, grid):
        self.program = program
        totals[...] = np.nan  # What no thread writes must show.
        super().launch(program, data, totals, grid)

    def start_sweep(self, sweep, arrays, sizes):
        self.program = sweep
        super().start_sweep(sweep, arrays, sizes)

    def address(self, x):
        assert x.flags.c_contiguous
        return x.ctypes.data

    def start(self, ptx, blocks, arguments):
        emulated(self.program.source)(arguments, 0, blocks, cuda.BLOCK)


class EmulatedGpu(NumpyBackend):
    def launcher(self, points):
        return EmulatedLauncher.of(self, points)

    def run(self, function, items):
        return [function(item) for item in items]


def gpu(name="emulated"):
    return EmulatedGpu(name, np, "cpu")
