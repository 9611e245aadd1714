"""The compiler. For pair formulas it is one more Array API namespace, whose arrays are LLVM values; whole replicates
are first recorded by `traced` arrays.

It writes LLVM's assembly as text, which every release of llvmlite reads. Only the targets load LLVM itself.
"""

from .formula import Formula, Pair
from .rows import Grid
from .tracing import Program, trace

__all__ = ["Formula", "Grid", "Pair", "Program", "trace"]
