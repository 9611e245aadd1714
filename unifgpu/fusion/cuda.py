"""The CUDA target: one thread takes one row. The driver turns the PTX into code for the device that it finds."""

import functools

from . import llvm
from .loops import arguments_of, header

BLOCK = 128  # Threads in a block. So few may each have the most registers that CUDA allows.

_OLDEST_DEVICE = "sm_60"
_ENTRY = """declare i32 @llvm.nvvm.read.ptx.sreg.ctaid.x()
declare i32 @llvm.nvvm.read.ptx.sreg.ntid.x()
declare i32 @llvm.nvvm.read.ptx.sreg.tid.x()
define ptx_kernel void @kernel({arguments}) nounwind {{
place:
%block.short = call i32 @llvm.nvvm.read.ptx.sreg.ctaid.x()
%size.short = call i32 @llvm.nvvm.read.ptx.sreg.ntid.x()
%within.short = call i32 @llvm.nvvm.read.ptx.sreg.tid.x()
%block = zext i32 %block.short to i64
%size = zext i32 %size.short to i64
%within = zext i32 %within.short to i64
%before = mul i64 %block, %size
%thread = add i64 %before, %within
br label %entry"""


def kernel_source(source: str) -> str:
    """The row function as a kernel. It is not called from one, since LLVM would then lose track of global memory."""
    return source.replace(header(arguments_of(source)), _ENTRY.format(arguments=arguments_of(source)))


@functools.lru_cache(maxsize=256)
def ptx(source: str, rough: bool = False) -> str:
    """A `rough` root in float32 errs by one last digit, and is one instruction in place of ten and a branch."""
    with llvm.lock:
        machine = llvm.machine("nvptx64-nvidia-cuda", _OLDEST_DEVICE)
        code = machine.emit_assembly(llvm.module(kernel_source(source), machine))
    code = code.replace("sqrt.rn.f32", "sqrt.approx.ftz.f32") if rough else code
    # Unless it is told that one block may have a multiprocessor to itself, ptxas spills a little to fit in more.
    return code.replace("\n{\n", f"\n.maxntid {BLOCK}, 1, 1\n.minnctapersm 1\n{{\n", 1)
