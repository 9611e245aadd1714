"""The backend "native": NumPy's arrays, with replicates that are traced and compiled from their counter on."""

from __future__ import annotations

import functools
import math
import queue
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ... import planner
from ...fusion import cuda, llvm, traced
from ...fusion.counting import Conditions
from ...fusion.graph import Graph
from ...fusion.replicates import Replicate, written
from ...messages import first_line, quoted
from ..base import Backend, Fused
from ..hardware import has_cuda_driver
from ..launchers import trial
from ..launchers.cpu_launcher import host_cpu
from ..launchers.launcher import Launcher, compiling_is_off
from ..libraries.numpy_backend import NumpyBackend
from ..streams import TRIAL, Seed, Shape, Stream
from .card_launcher import CardLauncher
from .devices import Cpu, Cuda
from .stream import NativeStream

if TYPE_CHECKING:
    from .card import Card

_COUNT = 1_000_003  # Stands for the number of replicates in a trace. No other axis is as long.
# On these a GPU's kernel is first compared with arrays. They take three blocks, and cross 2³².
_TRIED_ROWS = range(2**32 - 150, 2**32 + 150)
_TRIED = Seed(0, replicates=_TRIED_ROWS)


class _Trace(NamedTuple):
    kernel: Replicate
    shape: Shape  # Of its result.
    used: int  # Where it leaves the stream.
    forks: int


_traces: dict[Hashable, _Trace | str] = {}


def _kept(key: Hashable, trace: Callable[[], _Trace | str]) -> _Trace | str:
    if key is None:
        return trace()
    if (found := _traces.get(key)) is None:
        if len(_traces) >= 128:
            _traces.clear()
        found = _traces[key] = trace()
    return found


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
    cards: tuple[Card, ...] = ()

    stream_type = NativeStream
    cpu_block_elements = 2**19

    @property
    def name(self) -> str:
        return "native:cuda:all" if self.cards[1:] else f"native:cuda:{self.cards[0].index}" if self.cards else "native"

    def launcher(self, points: Any) -> Launcher | str:
        on_host = super().launcher(points)
        found = CardLauncher.of(self, points, self.cards, on_host) if self.cards else on_host
        return on_host if isinstance(found, str) else found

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
    ) -> _Trace | str:
        """Or else why the code has to run on arrays."""
        graph = Graph(shape[0], shape[1], stream.dtype, planner.MOST_NODES)
        graph.backend, bits = _Tracer("traced", np), 8 * graph.dtype.itemsize
        try:
            result = function(twin := stream.traced(graph))
            if result.axes[:2] != (traced.REPLICATE, traced.POINT if by_point else None):
                return "its result has another shape"
            kernel = written(list(result.nodes.flat), bits, device.lanes(bits, graph.size), shape[1], by_point)
            return _Trace(kernel, result.shape, twin._used, twin._forks)
        except Exception as error:  # Users' code may do anything. If it is faulty, the arrays will show its error.
            return first_line(error)

    def _map(self, stream: NativeStream, sampler: Callable[[Stream, Shape], Any], shape: Shape, key: Hashable) -> Any:
        """Points are wanted on the host, so this runs on the CPU."""
        pays = planner.mapping_pays(
            math.prod(shape), repeated=stream.seed.replicates is not None and stream.seed.entropy != TRIAL.entropy
        )
        if not pays or stream._attempts or isinstance(cpu := self._cpu, str):
            return None
        place = key and (key, shape, cpu, stream.dtype, stream._purpose, stream._used, stream._forks)
        found = _kept(place, lambda: self._trace(cpu, stream, lambda twin: sampler(twin, shape), shape, True))
        if isinstance(found, str):
            return None
        (count, n), kernel = shape, found.kernel
        stream._used, stream._forks = found.used, found.forks
        columns = cpu.run(kernel, count * (n + -n % kernel.lanes), stream.generator, stream.seed.first, n)
        return np.stack([x.reshape(count, -1)[:, :n] for x in columns], axis=-1).reshape(found.shape)

    def _fused(self, replicate: Callable[[Stream, int], Any], n: int, dtype: Any, key: Hashable | str) -> Fused | str:
        usable = () if self.name in trial.failures or compiling_is_off() or llvm.why_missing() else self.cards
        gpus = [Cuda(card, self.memory_budget) for card in usable]
        if isinstance(key, str) or isinstance(device := gpus[0] if gpus else self._cpu, str):
            return key if isinstance(key, str) else str(device)
        stream = NativeStream(self, Seed(None), dtype)
        found = _kept(
            (key, n, dtype, bool(gpus) or device),
            lambda: self._trace(device, stream, lambda twin: replicate(twin, _COUNT), (_COUNT, n), False),
        )
        if isinstance(found, str):
            return found
        kernel = found.kernel
        size = planner.scratch_fits(kernel.slots, n) and min(each.block_size(kernel) for each in (device, *gpus))
        if not size:
            return "a sample is too large"
        key_of = functools.cache(lambda root: NativeStream(self, root, dtype).generator)

        def arguments(seed: Seed) -> tuple[Replicate, int, list[int], int, int]:
            return kernel, len(seed.replicates or "1"), key_of(replace(seed, replicates=None)), seed.first, n

        if not gpus:
            return Fused(lambda seed: device.run(*arguments(seed)).T, size, kernel.lanes, device.words)
        on_host = functools.cache(lambda: replicate(replace(self, cards=()).stream(_TRIED, dtype), len(_TRIED_ROWS)))
        if not all(_passes(self.name, gpu, arguments(_TRIED), on_host) for gpu in gpus):
            return self._fused(replicate, n, dtype, key)
        idle = queue.SimpleQueue[Cuda]()
        for gpu in gpus:
            idle.put(gpu)

        def on_an_idle_one(method: str, seed: Seed, *more: Any) -> np.ndarray:
            try:
                return getattr(gpu := idle.get(), method)(*more, *arguments(seed)).T
            finally:
                idle.put(gpu)

        run, count = (functools.partial(on_an_idle_one, method) for method in ("run", "counted"))
        return Fused(run, size, cuda.BLOCK, device.words, count, len(gpus))


def _passes(name: str, gpu: Cuda, arguments: Any, expected: Callable[[], np.ndarray]) -> bool:
    """The kernel against arrays, and the device's count of its results against the host's."""
    kernel, found = arguments[0], functools.cache(lambda: gpu.run(*arguments).T)
    if not trial.passes(name, f"{gpu.name} {kernel.source}", found, expected, spared=len(_TRIED_ROWS) // 50):
        return False

    def conditions() -> Conditions:
        last, signs = kernel.outputs - 1, np.array([[1, 1], [1, -1], [-1, -1]] * 4)
        columns = np.array([[0, 0], [0, last], [last, last]] * 4)
        return Conditions(columns, signs, signs * found()[np.arange(24).reshape(12, 2), columns])

    both = lambda: 1.0 * gpu.counted(conditions(), *arguments), lambda: 1.0 * conditions().counted(found())
    return trial.passes(name, f"{gpu.name} counts in {kernel.constants.dtype}", *both)


def why_no_cuda() -> str | None:
    if not has_cuda_driver():
        return "NVIDIA's driver is not installed, or not visible in this container"
    try:
        from ..launchers import cuda_driver
    except ImportError:
        return 'NVIDIA\'s bindings are missing. Run: pip install "cuda-bindings==12.*", or 13.*'
    why = cuda_driver.why_no_device()
    return why and f"{why}. Check nvidia-smi, and CUDA_VISIBLE_DEVICES"


def _cards() -> list[Card]:
    if why_no_cuda():
        return []
    from .card import card, driver

    return list(map(card, range(driver.device_count())))


def create(device: str | None) -> Backend:
    if device in (None, "cpu"):
        return NativeBackend("native", np, "cpu")
    kind, _, index = (device or "").partition(":")
    if kind != "cuda" or not (index == "all" or (index or "0").isdigit()):
        raise ValueError(
            f'"native" has no device {quoted(device)}. Use "native", "native:cuda:1" or "native:cuda:all".'
        )
    if not (cards := _cards() if index == "all" else _cards()[int(index or 0) :][:1]):
        why = why_no_cuda() or f"the driver finds {len(_cards())}. Check CUDA_VISIBLE_DEVICES"
        kind_of_error = ImportError if "bindings" in why else RuntimeError
        raise kind_of_error(f"There is no CUDA device {index or 0} here: {why}.")
    return NativeBackend("native", np, "cpu", cards=tuple(cards))


def devices() -> list[Backend]:
    return [create(None), *(create(f"cuda:{card.index}") for card in _cards())]
