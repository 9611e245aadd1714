"""What a backend supplies. The defaults serve any Array API library."""

from __future__ import annotations

import contextlib
import functools
import math
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np

from ..fusion.counting import Conditions
from .array import Array
from .constants import kept_copy
from .launchers.launcher import Launcher
from .retired import RetiredMembers
from .streams import Seed, Stream

T = TypeVar("T")

# A tile's cosines, angles, kernel values and their temporaries are alive together.
_ARRAYS_PER_TILE = 8
_SMALLEST_BUDGET = 2**20
_LARGEST_ACCELERATOR_TILE = 2**26


class Fused(NamedTuple):
    """Whole replicates as one kernel.

    `run` takes the seed of a block, of at most `size` and best a multiple of `lanes`.
    """

    run: Callable[[Seed], Any]
    size: int
    lanes: int
    words: str
    counted: Callable[[Seed, Conditions], np.ndarray] | None = None  # Where counting spares sending the replicates.
    devices: int = 0  # How many host threads it can keep busy, if that is not one for each core.


class Rule(Protocol):
    """A function of a batch, with a compiled gradient. `forward` gives its value, and what `backward` needs."""

    def __hash__(self) -> int: ...

    def fits(self, bits: int) -> bool: ...

    def plain(self, backend: Backend, x: Array) -> Array: ...

    def forward(self, backend: Backend, launcher: Launcher, x: Array) -> tuple[Array, Array]: ...

    def backward(self, backend: Backend, launcher: Launcher, x: Array, kept: Array, cotangent: Array) -> Array: ...


@dataclass(frozen=True)
class Backend(RetiredMembers):
    """An array library on one device.

    `Backend("name", xp, device)` runs any Array API library, with random draws and special functions made on
    the host. Subclass it to move those to the device.
    """

    library: str
    xp: Any
    device: Any = None
    memory_budget: int | None = None
    threads: int | None = None

    stream_type: ClassVar[type[Stream]] = Stream
    cpu_tile_elements: ClassVar[int] = 2**18
    cpu_block_elements: ClassVar[int] = 2**17

    def __repr__(self) -> str:
        return f"<backend {self.name}>"

    @property
    def name(self) -> str:
        """The spelling that `backend=` takes."""
        return self.library

    @property
    def is_accelerator(self) -> bool:
        return False

    # Arrays

    @property
    def default_dtype(self) -> Any:
        """float64 where the device has it."""
        dtypes = self.xp.__array_namespace_info__().dtypes(device=self.device)
        return dtypes.get("float64", self.xp.float32)

    @property
    def index_dtype(self) -> Any:
        return self.xp.__array_namespace_info__().default_dtypes(device=self.device)["indexing"]

    def float_dtype(self, dtype: Any = None) -> Any:
        """The dtype to compute in, for a dtype of any library: half precision widens to float32."""
        narrow = any(name in str(dtype) for name in ("float16", "float32"))
        return self.xp.float32 if narrow else self.default_dtype

    def eps(self, dtype: Any) -> float:
        return float(self.xp.finfo(dtype).eps)

    def tiny(self, dtype: Any) -> float:
        return float(self.xp.finfo(dtype).smallest_normal)

    def asarray(self, x: Any, dtype: Any) -> Array:
        """A NumPy array or an array of this library, on this device."""
        return self.xp.asarray(x, dtype=dtype, device=self.device)

    def to_numpy(self, x: Any) -> np.ndarray:
        host = self.xp.__array_namespace_info__().default_device()
        return np.from_dlpack(x.to_device(host))

    def detached(self, x: Array) -> Array:
        """`x` as plain numbers that the host may read, outside any differentiation."""
        return x

    def _is_readable(self, x: Array) -> bool:
        """Whether `x` has values, which it lacks while a compiler traces it."""
        return True

    def constant(self, table: np.ndarray, dtype: Any) -> Array:
        """A host table on the device. An accelerator keeps its copy, so that loops transfer nothing."""
        if not self.is_accelerator:
            return self.asarray(table, dtype)
        return kept_copy((self.name, dtype), table, lambda: self.asarray(table, dtype))

    def arange(self, stop: int, dtype: Any) -> Array:
        return self.xp.arange(stop, dtype=dtype, device=self.device)

    def stream(self, seed: Seed, dtype: Any) -> Stream:
        return self.stream_type(self, seed, dtype)

    def synchronize(self, x: Array) -> None:
        """Wait until `x` has been computed."""

    # Operations that libraries lack, or do badly under the standard's name

    def matmul(self, a: Array, b: Array) -> Array:
        """`a @ b` at the full precision of the dtype."""
        return a @ b

    def transposed(self, x: Array) -> Array:
        """`x.mT`, laid out for a fast matmul."""
        return mT(x)

    def inner_products(self, a: Array, b: Array) -> Array:
        """Of each row of `a` (..., m, f) with each of `b` (..., k, f)."""
        return self.matmul(a, self.transposed(b))

    def reduce_rows(self, arrays: Iterable[Array], largest: Sequence[bool]) -> Array:
        """The sum, or else the maximum, along the last axis of each array, stacked along a new last axis."""
        each = zip(arrays, largest, strict=True)
        return self.xp.stack([self.row_maxima(x) if top else self.xp.sum(x, axis=-1) for x, top in each], axis=-1)

    def _row_sums_of(self, elementwise: Callable[[Array], Iterable[Array]], x: Array) -> Array:
        return self.xp.stack([self.xp.sum(y, axis=-1) for y in elementwise(x)], axis=-1)

    def clip(self, x: Array, low: float | None, high: float | None) -> Array:
        return self.xp.clip(x, low, high)

    def row_dots(self, a: Array, b: Array) -> Array:
        """Sums of `a * b` along the last axis."""
        return self.xp.sum(a * b, axis=-1)

    def row_maxima(self, x: Array) -> Array:
        """Maxima along the last axis, with a gradient that can be trusted."""
        return self.xp.max(x, axis=-1)

    def acos(self, x: Array) -> Array:
        return self.xp.acos(x)

    def sort(self, x: Array) -> Array:
        """Sort along the last axis."""
        return self.xp.sort(x, axis=-1, stable=False)

    def gather(self, x: Array, indices: Array, axis: int = -1) -> Array:
        """`take` for one-dimensional indices, which are clipped: one made from a NaN must not crash a GPU."""
        return self.xp.take(x, self.xp.clip(indices, 0, x.shape[axis] - 1), axis=axis)

    def searchsorted(self, rows: Array, values: Array) -> Array:
        """For sorted `rows` (..., m) and `values` (..., k): how many of its row lie below each value."""
        xp = self.xp
        size = rows.shape[-1]
        found = xp.zeros_like(values, dtype=self.index_dtype)
        for bit in reversed(range(size.bit_length())):  # A binary search in all rows at once.
            further = found + 2**bit
            entry = xp.take_along_axis(rows, xp.where(further <= size, further, size) - 1, axis=-1)
            found = xp.where((further <= size) & (entry < values), further, found)
        return found

    def count(self, values: Array, size: int) -> Array:
        """How often each of 0, ..., size − 1 occurs in each row of whole floats (batch, n), as floats."""
        edges = self.xp.broadcast_to(self.arange(size + 1, values.dtype) - 0.5, (values.shape[0], size + 1))
        below = self.xp.astype(self.searchsorted(self.sort(values), edges), values.dtype)
        return below[:, 1:] - below[:, :-1]

    def argsort(self, x: Array, stable: bool = False) -> Array:
        """Along the last axis."""
        if self.index_dtype == self.xp.int32 and type(self) is Backend:
            # Libraries of unknown make return int64 here even on a device that has none.
            return self.asarray(np.argsort(self.to_numpy(x), stable=stable), self.index_dtype)
        return self.xp.argsort(x, axis=-1, stable=stable)

    def _argmax(self, x: Array) -> Array:
        if self.index_dtype == self.xp.int32 and type(self) is Backend:
            return self.asarray(self.to_numpy(x).argmax(axis=-1), self.index_dtype)
        return self.xp.argmax(x, axis=-1)

    def special(self, name: str, *arrays: Array) -> Array:
        """`ndtr`, `ndtri`, `gammaincc`, `i0e` or `i1e`, as in `scipy.special`."""
        import scipy.special

        return self.asarray(getattr(scipy.special, name)(*map(self.to_numpy, arrays)), arrays[0].dtype)

    def gradient(self, function: Callable[[Array], Array], x: Array) -> Array:
        raise NotImplementedError(f"{self.library} cannot differentiate")

    def linalg(self, name: str, *arrays: Array) -> Any:
        """`eigh`, `inv`, `solve` or `det`, as in the standard."""
        return getattr(self.xp.linalg, name)(*arrays)

    # Sizes

    def tile_elements(self, dtype: Any) -> int:
        """Elements in one tile: what fits a CPU's cache, or as much as an accelerator's memory allows."""
        preferred = _LARGEST_ACCELERATOR_TILE if self.is_accelerator else self.cpu_tile_elements
        if self.memory_budget is None:
            return preferred
        itemsize = 4 if dtype == self.xp.float32 else 8
        return max(16, min(preferred, self.memory_budget // (_ARRAYS_PER_TILE * itemsize)))

    @property
    def block_elements(self) -> int:
        """Numbers drawn at once. It ignores the memory budget, because it decides what a seed gives."""
        return 2**23 if self.is_accelerator else self.cpu_block_elements

    def is_out_of_memory(self, error: Exception) -> bool:
        return isinstance(error, MemoryError)

    def with_retries(self, work: Callable[[Backend], T]) -> T:
        """Run `work`, again with smaller tiles whenever memory runs out."""
        backend = self
        while True:
            try:
                return work(backend)
            except Exception as error:
                used = backend.tile_elements(self.xp.float32) * _ARRAYS_PER_TILE * 4
                if not self.is_out_of_memory(error) or used <= _SMALLEST_BUDGET:
                    raise
                backend = replace(backend, memory_budget=used // 4)

    # Running blocks and tiles

    def _seed_of_block(self, seed: Seed, index: Any, size: int) -> Seed:
        return seed.child(index)

    def _precisions(self, dtype: Any) -> tuple[Any, ...]:
        """That of data of this `dtype`, and then any narrower one in which a seed draws the same replicates."""
        return (self.float_dtype(dtype),)

    def _fused(self, replicate: Callable[[Stream, int], Array], n: int, dtype: Any, key: Hashable | str) -> Fused | str:
        """`replicate` as one kernel, or else why not. `key` stands for it, or says why nothing can."""
        return ""

    def _differentiated(self, rule: Rule, x: Array) -> Array | None:
        """The rule's value with its compiled gradient, if a gradient is wanted and the library can take one."""
        return None

    def _without_gradient(self, x: Array) -> Array:
        return x

    def launcher(self, points: Array) -> Launcher | str:
        """What runs compiled pair formulas on `points`, or else why they run on tiles."""
        return f"no compiled loop for {self.library}"

    @contextlib.contextmanager
    def computing(self) -> Iterator[None]:
        """Local settings for a computation; the caller's are restored afterwards."""
        # GPU libraries are silent too; results that are not finite are reported where they are used.
        with np.errstate(all="ignore"):
            yield

    def call(self, function: Callable[..., T], options: Any, *arrays: Any) -> T:
        """`function(backend, options, *arrays)`, compiled once per `options` and shape where that pays."""
        return function(self, options, *arrays)

    def repeat(self, step: Callable[[Any, T], T], state: T, count: int, until: Any = None) -> T:
        """`state = step(index, state)`, `count` times or `until(state)` holds."""
        for index in range(count):
            if until is not None and bool(until(state)):
                break
            state = step(index, state)
        return state

    def map_blocks(self, function: Callable[[Any], Array], count: int) -> Array:
        """Concatenate `function(index)` over the blocks of a simulation."""
        return self.xp.concat(self.run(function, range(count)))

    def map_rows(self, function: Callable[[Array], Array], x: Array, size: int) -> Array:
        """Concatenate `function` over slices of `size` rows of `x`."""
        rows = x.shape[0]
        if rows <= size:
            return function(x)
        size = math.ceil(rows / math.ceil(rows / size))  # Equal slices, as a small last one costs as many calls as any.
        slices = [x[start : min(start + size, rows), ...] for start in range(0, rows, size)]
        return self.xp.concat(self.run(functools.partial(self.recomputed, function), slices))

    def reduce_tiles(
        self,
        function: Callable[..., Array],
        blocks: Array,
        indices: np.ndarray,
        combine: Callable[[Array, Array], Array],
    ) -> Array:
        """Combine `function(blocks[i], blocks[j], ...)` over the rows (i, j, ...) of `indices`."""

        def reduce_group(group: np.ndarray) -> Array:
            tiles = (self.recomputed(function, *(blocks[i, ...] for i in row)) for row in group.tolist())
            return functools.reduce(combine, tiles)

        # The groups fix the order of summation, whatever the number of threads.
        groups = np.array_split(indices, min(len(indices), 64))
        return functools.reduce(combine, self.run(reduce_group, groups))

    def run(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        return [function(item) for item in items]

    def recomputed(self, function: Callable[..., Array], *arrays: Array) -> Array:
        """One tile. Under differentiation it is recomputed in the backward pass instead of stored."""
        return function(*arrays)


def mT(x: Any) -> Array:
    """`x.mT`, which CuPy has only from release 14."""
    return x.mT if hasattr(x, "mT") else x.swapaxes(-1, -2)


def budget_from_free_memory(free_bytes: int) -> int:
    """Half of what is free, as a power of two so that compiled code is reused from call to call."""
    return max(_SMALLEST_BUDGET, 1 << max(free_bytes // 2, 1).bit_length() - 1)


_budgets: dict[Hashable, tuple[float, int]] = {}


def recent_budget(device: Hashable, free_bytes: Callable[[], int]) -> int:
    """The device is asked only every few seconds, since that may wait for its work."""
    if device not in _budgets or time.monotonic() > _budgets[device][0]:
        _budgets[device] = time.monotonic() + 10, budget_from_free_memory(free_bytes())
    return _budgets[device][1]
