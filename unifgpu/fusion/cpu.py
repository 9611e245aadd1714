"""The CPU target: lanes are SIMD lanes, and one call runs the threads of a grid in turn."""

import ctypes
import functools
import platform
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from . import llvm
from .loops import arguments_of

_ENTRY = """
define void @kernel({arguments}) nounwind {{
entry:
  br label %loop
loop:
  %thread = phi i64 [0, %entry], [%next, %loop]
  call void @row({arguments}, i64 %thread)
  %next = add i64 %thread, 1
  %more = icmp ult i64 %next, %threads
  br i1 %more, label %loop, label %done
done:
  ret void
}}
"""


@dataclass(frozen=True)
class Cpu:
    instructions: str
    triple: str
    model: str
    features: str

    @property
    def register_bits(self) -> int:
        return {"AVX-512": 512, "AVX2": 256, "NEON": 128}[self.instructions]

    def assembly(self, source: str) -> str:
        with llvm.lock:
            machine = llvm.machine(self.triple, self.model, self.features)
            return machine.emit_assembly(llvm.module(_with_entry(source), machine))

    def kernel(self, source: str) -> Callable[..., None]:
        """It takes the arguments of `@row`, with addresses for arrays. Calling it releases the GIL."""
        with llvm.lock:
            return _kernel(self, source)

    def function(self, source: str, signature: Any) -> Callable[..., None]:
        """The function `@kernel` of a whole module."""
        with llvm.lock:
            binding, compiler = llvm.binding(), _compiler(self)
            code = binding.ObjectFileRef.from_data(compiler.emit_object(llvm.module(source, compiler)))
            # An engine that only loads code takes a few kilobytes, and one that has compiled it a megabyte.
            loader = llvm.machine(self.triple, self.model, self.features, jit=True)
            engine = binding.create_mcjit_compiler(llvm.module("", loader), loader)
            engine.add_object_file(code)
            engine.finalize_object()
            function = signature(engine.get_function_address("kernel"))
        function.engine = engine  # It owns the code.
        return function


@functools.cache
def _compiler(cpu: Cpu) -> Any:
    return llvm.machine(cpu.triple, cpu.model, cpu.features, jit=True)


def _with_entry(source: str) -> str:
    return source + _ENTRY.format(arguments=arguments_of(source))


@functools.lru_cache(maxsize=128)
def _kernel(cpu: Cpu, source: str) -> Callable[..., None]:
    return cpu.function(
        _with_entry(source), ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * len(arguments_of(source).split(",")))
    )


def avx2(triple: str) -> Cpu:
    return Cpu("AVX2", triple, "x86-64", "+avx2,+fma")


def neon(triple: str) -> Cpu:
    return Cpu("NEON", triple, "generic", "+neon")


@functools.cache
def host() -> Cpu:
    """This machine, or an error that says why nothing can be compiled for it."""
    binding = llvm.binding()
    triple = binding.get_process_triple()
    if platform.machine().lower() in ("aarch64", "arm64"):
        return neon(triple)
    features = binding.get_host_cpu_features()
    if not (features.get("avx2") and features.get("fma") and triple.startswith("x86_64")):
        raise RuntimeError("this CPU has neither AVX2 nor NEON")
    wide = features.get("avx512f") and features.get("avx512dq")
    return Cpu("AVX-512" if wide else "AVX2", triple, binding.get_host_cpu_name(), features.flatten())
