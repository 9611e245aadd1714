"""What ptxas makes of whole replicates in float32, for sm_89: python -m benchmarks.ptx_counts

These are counts of instructions in the machine code, and no measure of speed.
"""

import re
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import unifgpu as ug
from unifgpu.backends import Seed
from unifgpu.backends.native.devices import Cuda
from unifgpu.backends.native.stream import NativeStream
from unifgpu.engine.recipe import Recipe
from unifgpu.fusion import cuda
from unifgpu.questions import problem_of
from unifgpu.statistics.sobolev.polynomial_kernels import with_polynomials

_BRANCH, _GLOBAL_LOAD, _SPECIAL_FUNCTION = 0x947, 0x981, 0x308  # The low 12 of an instruction's 128 bits.


class Counts(NamedTuple):
    registers: int
    spilled: int
    instructions: float  # For each root of the loop over pairs, which takes one a pair.
    loads: float


def ptx_of(test: str, polynomial: bool = False) -> str:
    backend, problem = ug.get_backend("native"), problem_of("sphere", 3, 100, test)
    recipe = Recipe(problem, with_polynomials(problem.battery) if polynomial else problem.battery, problem.null)
    stream, count = NativeStream(backend, Seed(None), np.float32), 1_000_003
    found: Any = backend._trace(
        Cuda(None, None), stream, lambda twin: recipe.replicate(twin, count), (count, 100), False
    )
    return cuda.ptx(found[0].source, True)


def _code(cubin: bytes) -> list[int]:
    """The instructions of the one section of this ELF file that can be executed."""
    (start,), (size, count) = struct.unpack_from("<Q", cubin, 0x28), struct.unpack_from("<HH", cubin, 0x3A)
    sections = (struct.unpack_from("<IIQQQQ", cubin, start + k * size) for k in range(count))
    ((offset, length),) = ((offset, length) for _, _, flags, _, offset, length in sections if flags & 4)
    return [int.from_bytes(cubin[k : k + 16], "little") for k in range(offset, offset + length, 16)]


def counts_of(ptx: str) -> Counts:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx)
        command = ["ptxas", "-v", "-arch=sm_89", "kernel.ptx", "-o", "kernel.cubin"]
        report = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
        code = _code(Path(folder, "kernel.cubin").read_bytes())
    kinds, steps = (
        [word & 0xFFF for word in code],
        [np.uint32(word >> 32 & 0xFFFFFFFF).view(np.int32) // 16 for word in code],
    )
    loops = [kinds[k + 1 + steps[k] : k + 1] for k, kind in enumerate(kinds) if kind == _BRANCH and steps[k] < -1]
    over_pairs = [
        loop
        for loop in loops
        if loop.count(_BRANCH) == 1 and loop.count(_SPECIAL_FUNCTION) > 3 and _GLOBAL_LOAD in loop
    ]
    loop = min(over_pairs, key=lambda loop: len(loop) / loop.count(_SPECIAL_FUNCTION))
    registers, spilled = (
        int(re.findall(pattern, report)[0]) for pattern in (r"(\d+) registers", r"(\d+) bytes spill st")
    )
    return Counts(
        registers, spilled, *(x / loop.count(_SPECIAL_FUNCTION) for x in (len(loop), loop.count(_GLOBAL_LOAD)))
    )


if __name__ == "__main__":
    print("| n = 100 on S² | Registers | Spills | Instructions a pair | Loads a pair |\n|---|---|---|---|---|")
    for name, arguments in {
        "gine_f": ("gine_f", True),
        "gine_f, with its arccosine": ("gine_f",),
        "omnibus": ("omnibus",),
    }.items():
        print(f"| {name} | {' | '.join(f'{x:.3g}' for x in counts_of(ptx_of(*arguments)))} |")
