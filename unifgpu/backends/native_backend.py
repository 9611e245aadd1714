"""The backend "native": NumPy's arrays, with replicates that are traced and compiled from their counter on."""

import functools
import importlib
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import planner
from ..fusion import llvm, traced
from ..fusion.graph import Graph
from ..fusion.replicates import Replicate, written
from ..messages import first_line, quoted, warn
from .base import Backend, Simulator
from .cpu_launcher import host_cpu
from .launcher import compiling_is_off
from .native_devices import Cpu, Cuda
from .native_stream import NativeStream
from .numpy_backend import NumpyBackend
from .streams import Seed, Shape, Stream

_COUNT = 1_000_003  # Stands for the number of replicates in a trace. No other axis is as long.
_TRIED = 8  # Replicates on which a GPU's kernel is first compared with arrays.

failures: dict[str, str] = {}  # Devices on which a kernel has failed its first use, and how.
_kernels: dict[Hashable, Replicate | None] = {}
_passed: set[tuple[str, str]] = set()


class _Tracer(Backend):
    """What traced code computes with. Its tiles are whole samples."""

    default_dtype, index_dtype = np.float64, np.intp

    def asarray(self, x: Any, dtype: Any) -> Any:
        return x if isinstance(x, traced.Traced) else np.asarray(x, dtype)

    def to_numpy(self, x: Any) -> np.ndarray:
        return np.asarray(x)

    def searchsorted(self, rows: Any, values: Any) -> Any:
        return traced.searchsorted(rows, values)

    def gather(self, x: Any, indices: Any, axis: int = -1) -> Any:
        return (
            traced.FUNCTIONS[np.take](x, indices, axis)
            if isinstance(indices, traced.Traced)
            else super().gather(x, indices, axis)
        )

    def tile_elements(self, dtype: Any) -> int:
        return 2**60


@dataclass(frozen=True, repr=False)
class NativeBackend(NumpyBackend):
    gpu: Cuda | None = None

    stream_type = NativeStream
    cpu_block_elements = 2**19
    _counts = True

    @property
    def name(self) -> str:
        return f"native:cuda:{self.gpu.index}" if self.gpu else "native"

    def _seed_of_block(self, seed: Seed, index: Any, size: int) -> Seed:
        start = seed.first + index * size
        return replace(seed, replicates=range(start, start + size))

    @property
    def _cpu(self) -> Cpu | None:
        return None if compiling_is_off() or isinstance(target := host_cpu(), str) else Cpu(target)

    def _trace(
        self, device: Cpu | Cuda, stream: NativeStream, function: Callable[[Stream], Any], shape: Shape, by_point: bool
    ) -> Any:
        """The kernel, the traced result and the stream after it; or None where the code has to run on arrays."""
        graph = Graph(shape[0], shape[1], stream.dtype, planner.MOST_NODES)
        graph.backend, bits = _Tracer("traced", np), 8 * graph.dtype.itemsize
        try:
            result = function(twin := stream.traced(graph))
            if result.axes[:2] != (traced.REPLICATE, traced.POINT if by_point else None):
                return None
            return written(list(result.nodes.flat), bits, device.lanes(bits), shape[1], by_point), result, twin
        except Exception:  # Users' code may do anything. If it is faulty, the arrays will show its error.
            return None

    def _map(self, stream: NativeStream, sampler: Callable[[Stream, Shape], Any], shape: Shape) -> Any:
        """Points are wanted on the host, so this runs on the CPU."""
        (count, n), cpu = shape, planner.mapping_pays(math.prod(shape)) and not stream._attempts and self._cpu
        if not (cpu and (found := self._trace(cpu, stream, lambda twin: sampler(twin, shape), shape, True))):
            return None
        kernel, result, twin = found
        stream._used, stream._forks = twin._used, twin._forks
        columns = cpu.run(kernel, count * -(-n // kernel.lanes), stream.generator, stream.seed.first, n)
        return np.ascontiguousarray(np.moveaxis(columns.reshape(kernel.outputs, count, -1)[..., :n], 0, -1)).reshape(
            result.shape
        )

    def _simulator(
        self, replicate: Callable[[Stream, int], Any], n: int, dtype: Any, key: Hashable
    ) -> Simulator | None:
        on_gpu = self.gpu and not (self.name in failures or compiling_is_off() or llvm.why_missing())
        if not (device := self.gpu if on_gpu else self._cpu):
            return None
        if (key := (key, n, dtype, device)) not in _kernels:
            stream = NativeStream(self, Seed(None), dtype)
            found = self._trace(device, stream, lambda twin: replicate(twin, _COUNT), (_COUNT, n), False)
            if len(_kernels) >= 256:
                _kernels.clear()
            _kernels[key] = found[0] if found and planner.scratch_fits(found[0].slots, n) else None
        if (kernel := _kernels.get(key)) is None:
            return None
        key_of = functools.cache(lambda root: NativeStream(self, root, dtype).generator)

        def run(seed: Seed) -> np.ndarray:
            rows = seed.replicates or range(1)
            threads = -(-len(rows) // kernel.lanes)
            return device.run(kernel, threads, key_of(replace(seed, replicates=None)), rows.start, n)[:, : len(rows)].T

        if on_gpu and (self.name, kernel.source) not in _passed:
            if cause := self._fault_of(run, replicate, dtype):
                failures[self.name] = cause
                warn(
                    f"On {self.name}, {cause}. The same replicates now run on the CPU. "
                    "Please report this with the output of `unifgpu check`."
                )
                return self._simulator(replicate, n, dtype, key[0])
            _passed.add((self.name, kernel.source))
        return Simulator(
            run,
            device.most_threads(kernel, n) * kernel.lanes,
            kernel.lanes,
            "one CUDA kernel" if on_gpu else "one compiled loop",
        )

    def _fault_of(
        self, run: Callable[[Seed], np.ndarray], replicate: Callable[[Stream, int], Any], dtype: Any
    ) -> str | None:
        seed = Seed(0, replicates=range(_TRIED))
        expected = replicate(self.stream(seed, dtype), _TRIED)
        try:
            errors = np.abs(run(seed) - expected) / (np.abs(expected).max(axis=0) + 1e-3)
        except Exception as error:  # Drivers and their bindings fail in many ways.
            return f"a kernel failed to load or start ({first_line(error)})"
        # Rounding may tip one rejection or one count.
        worst = np.sort(errors, axis=0)[-2].max()
        return None if worst <= 10 * math.sqrt(self.eps(dtype)) else f"a kernel disagrees with arrays by {worst:.3g}"


def _driver() -> Any:
    try:
        return importlib.import_module(f"{__package__}.cuda_driver")
    except ImportError:
        return None


def create(device: str | None) -> Backend:
    if device in (None, "cpu"):
        return NativeBackend("native", np, "cpu")
    kind, _, index = (device or "").partition(":")
    if kind != "cuda" or not (index or "0").isdigit():
        raise ValueError(f'"native" has no device {quoted(device)}. Use "native", "native:cuda" or "native:cuda:1".')
    if (driver := _driver()) is None:
        raise ImportError('"native:cuda" needs NVIDIA\'s bindings. Run: pip install "cuda-bindings==12.*", or 13.*')
    if int(index or 0) >= (count := driver.device_count()):
        raise RuntimeError(
            f"There is no CUDA device {index or 0} here; the driver finds {count}. Check it, and CUDA_VISIBLE_DEVICES."
        )
    return NativeBackend("native", np, "cpu", gpu=Cuda(driver, int(index or 0)))


def devices() -> list[Backend]:
    driver = _driver()
    return [create(None), *(create(f"cuda:{k}") for k in range(driver.device_count() if driver else 0))]
