"""The backend "native": NumPy's arrays, with replicates that are traced and compiled from their counter on."""

import functools
import importlib
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import planner
from ...fusion import llvm, traced
from ...fusion.graph import Graph
from ...fusion.replicates import Replicate, written
from ...messages import first_line, quoted
from ..base import Backend, Fused
from ..launchers import trial
from ..launchers.cpu_launcher import host_cpu
from ..launchers.launcher import compiling_is_off
from ..libraries.numpy_backend import NumpyBackend
from ..streams import TRIAL, Seed, Shape, Stream
from .devices import Cpu, Cuda
from .stream import NativeStream

_COUNT = 1_000_003  # Stands for the number of replicates in a trace. No other axis is as long.
_TRIED = 8  # Replicates on which a GPU's kernel is first compared with arrays.

_kernels: dict[Hashable, Replicate | str] = {}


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

    @property
    def name(self) -> str:
        return f"native:cuda:{self.gpu.index}" if self.gpu else "native"

    def _seed_of_block(self, seed: Seed, index: Any, size: int) -> Seed:
        start = seed.first + index * size
        return replace(seed, replicates=range(start, start + size))

    def _precisions(self, dtype: Any) -> tuple[Any, ...]:
        return np.float64, np.float32

    @property
    def _cpu(self) -> Cpu | str:
        target = "UNIFGPU_COMPILE=0" if compiling_is_off() else host_cpu()
        return target if isinstance(target, str) else Cpu(target)

    def _trace(
        self, device: Cpu | Cuda, stream: NativeStream, function: Callable[[Stream], Any], shape: Shape, by_point: bool
    ) -> tuple[Replicate, traced.Traced, NativeStream] | str:
        """The kernel, the traced result and the stream after it; or else why the code has to run on arrays."""
        graph = Graph(shape[0], shape[1], stream.dtype, planner.MOST_NODES)
        graph.backend, bits = _Tracer("traced", np), 8 * graph.dtype.itemsize
        try:
            result = function(twin := stream.traced(graph))
            if result.axes[:2] != (traced.REPLICATE, traced.POINT if by_point else None):
                return "its result has another shape"
            return (
                written(list(result.nodes.flat), bits, device.lanes(bits, graph.size), shape[1], by_point),
                result,
                twin,
            )
        except Exception as error:  # Users' code may do anything. If it is faulty, the arrays will show its error.
            return first_line(error)

    def _map(self, stream: NativeStream, sampler: Callable[[Stream, Shape], Any], shape: Shape) -> Any:
        """Points are wanted on the host, so this runs on the CPU."""
        pays = planner.mapping_pays(
            math.prod(shape), repeated=stream.seed.replicates is not None and stream.seed.entropy != TRIAL.entropy
        )
        if not pays or stream._attempts or isinstance(cpu := self._cpu, str):
            return None
        if isinstance(found := self._trace(cpu, stream, lambda twin: sampler(twin, shape), shape, True), str):
            return None
        count, n = shape
        kernel, result, twin = found
        stream._used, stream._forks = twin._used, twin._forks
        columns = cpu.run(kernel, count * -(-n // kernel.lanes), stream.generator, stream.seed.first, n)
        return np.ascontiguousarray(np.moveaxis(columns.reshape(kernel.outputs, count, -1)[..., :n], 0, -1)).reshape(
            result.shape
        )

    def _fused(self, replicate: Callable[[Stream, int], Any], n: int, dtype: Any, key: Hashable | str) -> Fused | str:
        on_gpu = not (self.name in trial.failures or compiling_is_off() or llvm.why_missing()) and self.gpu
        if isinstance(key, str) or isinstance(device := on_gpu or self._cpu, str):
            return key if isinstance(key, str) else str(device)
        if (kernel := _kernels.get(place := (key, n, dtype, device))) is None:
            stream = NativeStream(self, Seed(None), dtype)
            found = self._trace(device, stream, lambda twin: replicate(twin, _COUNT), (_COUNT, n), False)
            if len(_kernels) >= 128:
                _kernels.clear()
            fits = isinstance(found, str) or planner.scratch_fits(found[0].slots, n)
            kernel = _kernels[place] = (
                found if isinstance(found, str) else found[0] if fits else "a sample is too large"
            )
        if isinstance(kernel, str):
            return kernel
        key_of = functools.cache(lambda root: NativeStream(self, root, dtype).generator)

        def run(seed: Seed) -> np.ndarray:
            rows = seed.replicates or range(1)
            threads = -(-len(rows) // kernel.lanes)
            return device.run(kernel, threads, key_of(replace(seed, replicates=None)), rows.start, n)[:, : len(rows)].T

        seed = Seed(0, replicates=range(_TRIED))
        both = lambda: run(seed), lambda: replicate(self.stream(seed, dtype), _TRIED)
        if on_gpu and not trial.passes(self.name, kernel.source, *both, spared=1):
            return self._fused(replicate, n, dtype, key)
        words = "one CUDA kernel" if on_gpu else "one compiled loop"
        return Fused(run, device.most_threads(kernel, n) * kernel.lanes, kernel.lanes, words)


def _driver() -> Any:
    try:
        return importlib.import_module("..launchers.cuda_driver", __package__)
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
