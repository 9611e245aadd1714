"""JAX: statistics are compiled once per shape, and loops over tiles stay loops."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.experimental
import jax.numpy as jnp
import jax.scipy.special
import numpy as np

from ...messages import quoted
from ..base import Backend, T, budget_from_free_memory
from ..streams import Seed, Shape, Stream
from .jax_gradients import pair_sum
from .jax_operations import fused_sums, polynomial_acos, row_maxima, row_sums_of, sorting_network

_LONGEST_FUSED_DOT = 8

enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64


class JaxStream(Stream):
    """Its generator is a key with the seed's path folded in, so that compiled and eager code draw alike."""

    def make_generator(self) -> Any:
        self._draws = 0
        key = self.seed.key
        if key is None:
            words = np.random.SeedSequence(self.seed.entropy).generate_state(2)
            key = jax.random.wrap_key_data(words, impl="threefry2x32")
        path = [np.uint32(step) if isinstance(step, int) else step for step in self.seed.path]
        return _fold(_placed(key, self.backend.device), path)

    def call(self, function: Callable[..., jax.Array], options: Any, *arrays: Any) -> jax.Array:
        return _call_with_key(function, _as_static(self.backend), self.dtype, options, self.generator, *arrays)

    def normal(self, shape: Shape) -> jax.Array:
        return jax.random.normal(self._next_key(), shape, self.dtype)

    def uniform(self, shape: Shape) -> jax.Array:
        return jax.random.uniform(self._next_key(), shape, self.dtype)

    def _next_key(self) -> jax.Array:
        self._draws += 1
        return _fold(self.generator, [np.uint32(2**32 - 1), np.uint32(self._draws)])


@jax.jit
def _fold(key: jax.Array, path: list[jax.Array]) -> jax.Array:
    return functools.reduce(jax.random.fold_in, path, key)


@functools.partial(jax.jit, static_argnums=(0, 1, 2, 3))
def _call_with_key(
    function: Any, backend: Backend, dtype: Any, options: Any, key: jax.Array, *arrays: Any
) -> jax.Array:
    return function(backend.stream(Seed(None, key=key), dtype), options, *arrays)


def _whole(x: jax.Array) -> jax.Array:
    """On each device of a mesh with explicit axes, where a sharded axis cannot be reshaped or sliced."""
    sharding = getattr(jax.typeof(x), "sharding", None) if hasattr(jax.sharding, "reshard") else None
    if sharding is None or not any(sharding.spec):
        return x
    mesh = sharding.mesh if isinstance(x, jax.core.Tracer) else x.sharding.mesh
    return jax.sharding.reshard(x, jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec()))


def _placed(x: Any, device: Any) -> jax.Array:
    return x if device is None or isinstance(x, jax.core.Tracer) else jax.device_put(x, device)


class JaxBackend(Backend):
    """`device` is None for traced and sharded arrays, which JAX places by itself."""

    stream_type = JaxStream
    cpu_block_elements = 2**18

    @property
    def name(self) -> str:
        if self.device is None or (self.device.platform, self.device.id) == ("cpu", 0) == _default_place():
            return "jax"
        return f"jax:{self.device.platform}:{jax.local_devices(backend=self.device.platform).index(self.device)}"

    @property
    def is_accelerator(self) -> bool:
        return (jax.default_backend() if self.device is None else self.device.platform) != "cpu"

    @property
    def default_dtype(self) -> Any:
        return jnp.float64 if jax.config.jax_enable_x64 else jnp.float32

    @property
    def index_dtype(self) -> Any:
        return jnp.int32

    def asarray(self, x: Any, dtype: Any) -> jax.Array:
        x = _whole(x).astype(dtype) if isinstance(x, jax.Array) else np.asarray(x, dtype=dtype)
        return jnp.asarray(_placed(x, self.device))

    def detached(self, x: jax.Array) -> jax.Array:
        if isinstance(x, jax.core.Tracer):
            raise TypeError(
                "Tests read their input, so they cannot be traced. Use unifgpu.statistic or unifgpu.pvalue."
            )
        return x

    def _is_readable(self, x: jax.Array) -> bool:
        return not isinstance(x, jax.core.Tracer)

    def constant(self, table: np.ndarray, dtype: Any) -> jax.Array:
        # Left uncommitted, so that it follows the data and is folded into compiled code.
        return jnp.asarray(np.asarray(table, dtype=dtype))

    def arange(self, stop: int, dtype: Any) -> jax.Array:
        return jnp.arange(stop, dtype=dtype)

    def to_numpy(self, x: jax.Array) -> np.ndarray:
        return np.asarray(x.astype(jnp.float32) if x.dtype == jnp.bfloat16 else x)

    def synchronize(self, x: jax.Array) -> None:
        jax.block_until_ready(x)

    def matmul(self, a: jax.Array, b: jax.Array) -> jax.Array:
        return jnp.matmul(a, b, precision=jax.lax.Precision.HIGHEST)

    def inner_products(self, a: jax.Array, b: jax.Array) -> jax.Array:
        if a.shape[-1] > _LONGEST_FUSED_DOT:
            return super().inner_products(a, b)
        # XLA stores the result of a matmul, but fuses these products with what is made of them.
        return functools.reduce(jnp.add, (a[..., :, None, j] * b[..., None, :, j] for j in range(a.shape[-1])))

    def reduce_rows(self, arrays: Iterable[jax.Array], largest: Sequence[bool]) -> jax.Array:
        return fused_sums(tuple(largest), tuple(arrays))

    def _row_sums_of(self, elementwise: Callable[[jax.Array], Iterable[jax.Array]], x: jax.Array) -> jax.Array:
        return row_sums_of(lambda y: tuple(elementwise(y)), x)

    # JAX differentiates max and clip by asking which input equals the result. XLA may compute that input twice,
    # rounded differently, and then none does.

    def clip(self, x: jax.Array, low: float | None, high: float | None) -> jax.Array:
        x = x if low is None else jnp.where(x < low, low, x)
        return x if high is None else jnp.where(x > high, high, x)

    def row_maxima(self, x: jax.Array) -> jax.Array:
        return row_maxima(x)

    def acos(self, x: jax.Array) -> jax.Array:
        return jnp.acos(x) if self.is_accelerator else polynomial_acos(x)

    def sort(self, x: jax.Array) -> jax.Array:
        n = x.shape[-1]
        if self.is_accelerator or not 2 <= n <= 512 or x.size < 256 * n:
            return jnp.sort(x, stable=False)
        return sorting_network(x.reshape(-1, n).T).T.reshape(x.shape)

    def gather(self, x: jax.Array, indices: jax.Array, axis: int = -1) -> jax.Array:
        return jnp.take(x, indices, axis=axis, mode="clip")

    def searchsorted(self, rows: jax.Array, values: jax.Array) -> jax.Array:
        return jnp.vectorize(jnp.searchsorted, signature="(m),(k)->(k)")(rows, values)

    def special(self, name: str, *arrays: jax.Array) -> jax.Array:
        return jax.jit(getattr(jax.scipy.special, name))(*arrays)

    def gradient(self, function: Callable[[jax.Array], jax.Array], x: jax.Array) -> jax.Array:
        return jax.grad(function)(x)

    def is_out_of_memory(self, error: Exception) -> bool:
        return isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error)

    @contextlib.contextmanager
    def computing(self) -> Iterator[None]:
        with contextlib.nullcontext() if self.device is None else jax.default_device(self.device):
            yield

    def _without_gradient(self, x: jax.Array) -> jax.Array:
        return jax.lax.stop_gradient(x)

    def _differentiated(self, rule: Any, x: jax.Array) -> jax.Array | None:
        by_matmul = hasattr(rule, "where") and x.shape[-1] > 2 * _LONGEST_FUSED_DOT and rule.formula.largest == (False,)
        return pair_sum(rule, self, x) if by_matmul and isinstance(x, jax.core.Tracer) else None

    def launcher(self, points: jax.Array) -> str:
        return "fused by XLA"

    def call(self, function: Callable[..., jax.Array], options: Any, *arrays: Any) -> jax.Array:
        return _compiled(function)(_as_static(self), options, *arrays)

    def repeat(self, step: Callable[[Any, T], T], state: T, count: int, until: Any = None) -> T:
        def goes_on(loop: tuple[jax.Array, T]) -> jax.Array:
            return (loop[0] < count) & (True if until is None else ~until(loop[1]))

        return jax.lax.while_loop(goes_on, lambda loop: (loop[0] + 1, step(*loop)), (np.uint32(0), state))[1]

    def map_blocks(self, function: Callable[[Any], jax.Array], count: int) -> jax.Array:
        if self.device is not None:
            return super().map_blocks(function, count)
        return _merge_leading_axes(jax.lax.map(function, jnp.arange(count, dtype=jnp.uint32)))

    def map_rows(self, function: Callable[[jax.Array], jax.Array], x: jax.Array, size: int) -> jax.Array:
        rows = x.shape[0]
        if rows <= size:
            return function(x)
        count = math.ceil(rows / size)
        size = math.ceil(rows / count)
        padded = jnp.concat([x, x[: count * size - rows]]).reshape(count, size, *x.shape[1:])
        return _merge_leading_axes(jax.lax.map(_checkpoint(function), padded))[:rows]

    def reduce_tiles(
        self,
        function: Callable[..., jax.Array],
        blocks: jax.Array,
        indices: np.ndarray,
        combine: Callable[[jax.Array, jax.Array], jax.Array],
    ) -> jax.Array:
        @_checkpoint
        def tile(row: jax.Array) -> jax.Array:
            return function(*(blocks[i] for i in row))

        rows = jnp.asarray(indices, dtype=jnp.int32)
        if len(indices) == 1:
            return tile(rows[0])
        return jax.lax.scan(lambda total, row: (combine(total, tile(row)), None), tile(rows[0]), rows[1:])[0]


def _as_static(backend: Backend) -> Backend:
    """Compiled code is kept by backend, so limits that would give the same code are made equal."""
    # Tiles stop growing at 4 GB, but the chunks of `eigh` do not.
    budget = backend.memory_budget and 1 << backend.memory_budget.bit_length() - 1
    unlimited = replace(backend, memory_budget=None, threads=None)
    limited = replace(unlimited, memory_budget=budget)
    same = not backend.is_accelerator and limited.tile_elements(jnp.float64) == unlimited.tile_elements(jnp.float64)
    return unlimited if same else limited


def _checkpoint(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    return jax.checkpoint(function, prevent_cse=False)


def _merge_leading_axes(x: jax.Array) -> jax.Array:
    return x.reshape(-1, *x.shape[2:])


@functools.cache
def _compiled(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    return jax.jit(function, static_argnums=(0, 1))


def _default_place() -> tuple[str, int]:
    device = jax.local_devices()[0]
    return device.platform, device.id


def _words_of_step(step: Any) -> np.ndarray:
    return np.random.SeedSequence(Seed.of(int(step)).entropy).generate_state(2)


def seed_from_key(key: jax.Array) -> Seed:
    if key.ndim == 0 and jnp.issubdtype(key.dtype, jnp.integer):
        if not isinstance(key, jax.core.Tracer):
            return Seed.of(int(key))
        # The host makes the key, so that a step draws the same with and without `jit`.
        words = jax.pure_callback(_words_of_step, jax.ShapeDtypeStruct((2,), jnp.uint32), key, vmap_method="sequential")
        key = jax.random.wrap_key_data(words, impl="threefry2x32")
    if not jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
        key = jax.random.wrap_key_data(key)
    if isinstance(key, jax.core.Tracer):
        return Seed(None, key=key)
    with jax.ensure_compile_time_eval():
        return Seed(int.from_bytes(np.asarray(jax.random.key_data(key)).tobytes(), "little"), key=key)


def of_array(x: jax.Array) -> Backend:
    if isinstance(x, jax.core.Tracer) or len(x.devices()) > 1:
        return JaxBackend("jax", jnp)
    return _on_device(next(iter(x.devices())))


def _on_device(device: Any) -> Backend:
    backend = JaxBackend("jax", jnp, device)
    memory = device.memory_stats() if backend.is_accelerator else None
    if not memory or "bytes_limit" not in memory:
        return backend
    # Not from what is free, which changes from call to call, and with it the compiled code.
    return replace(backend, memory_budget=budget_from_free_memory(memory["bytes_limit"] // 2))


def create(device: str | None) -> Backend:
    platform, _, index = (device or "").partition(":")
    try:
        return _on_device(jax.local_devices(backend=platform or None)[int(index or 0)])
    except (RuntimeError, IndexError, ValueError) as error:
        raise RuntimeError(
            f"JAX has no device {quoted(device)} here; it has {', '.join(b.name for b in devices())}. "
            'For an NVIDIA GPU, run in a checkout: pip install ".[cuda12]", or ".[cuda13]".'
        ) from error


def devices() -> list[Backend]:
    return [JaxBackend("jax", jnp, device) for device in jax.local_devices()]
