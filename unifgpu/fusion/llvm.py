"""LLVM itself, loaded on first use."""

import functools
import threading
from typing import Any

lock = threading.RLock()  # Held while compiling, so that threads that need one kernel build it once.


@functools.cache
def binding() -> Any:
    import llvmlite.binding

    llvmlite.binding.initialize_all_targets()
    llvmlite.binding.initialize_all_asmprinters()
    return llvmlite.binding


@functools.cache
def why_missing() -> str | None:
    try:
        binding()
    except (ImportError, OSError, RuntimeError) as error:
        return "llvmlite is not installed" if isinstance(error, ModuleNotFoundError) else str(error).partition("\n")[0]
    return None


def machine(triple: str, cpu: str, features: str = "", **options: Any) -> Any:
    return binding().Target.from_triple(triple).create_target_machine(cpu=cpu, features=features, opt=2, **options)


def module(source: str, target: Any) -> Any:
    """In a context of its own, apart from Numba's. The source needs no passes but those of the code generator."""
    parsed = binding().parse_assembly(source, binding().create_context())
    parsed.triple, parsed.data_layout = target.triple, str(target.target_data)
    parsed.verify()
    return parsed
