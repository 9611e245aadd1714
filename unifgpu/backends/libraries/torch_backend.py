"""PyTorch on CPU, CUDA, MPS or any other device it knows."""

import contextlib
import functools
import importlib
import types
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import array_api_compat.torch
import numpy as np
import torch

from ...fusion.cuda import BLOCK
from ...messages import quoted
from ..base import Backend, Rule, recent_budget
from ..launchers.cpu_launcher import CpuLauncher, host_cpu
from ..launchers.cuda_launcher import CudaLauncher
from ..launchers.launcher import Launcher
from ..streams import Seed, Shape, Stream
from . import torch_rules
from .torch_tracing import is_compiling, is_traced, is_watched

_FULL_PRECISION = ("none", "ieee")

# A copy of the namespace, since its own `unstack` uses an operation that `torch.vmap` cannot batch.
xp: Any = types.ModuleType("torch_array_api")
vars(xp).update(vars(array_api_compat.torch), unstack=lambda x, axis=0: torch.unbind(x, axis))


class TorchStream(Stream):
    _draws = -1

    def make_generator(self) -> Any:
        if self.backend.device.type == "meta" or is_traced():
            return None
        return torch.Generator(self.backend.device).manual_seed(self.seed.integer())

    def normal(self, shape: Shape) -> torch.Tensor:
        return self._draw(torch.randn, shape)

    def uniform(self, shape: Shape) -> torch.Tensor:
        return self._draw(torch.rand, shape)

    def _draw(self, sampler: Callable[..., torch.Tensor], shape: Shape) -> torch.Tensor:
        if isinstance(self.seed.key, torch.Tensor):  # The step of a compiled loss.
            self._draws += 1
            path = [*self.seed.path, *[self._draws] * (self._draws > 0)]
            like = torch.empty(0, dtype=self.dtype, device=self.backend.device)
            return _drawn_at_step(self.seed.key, like, path, list(shape), sampler is torch.randn)
        if is_traced():
            # A compiled graph cannot hold a generator and vmap forbids one, so the draws become constants.
            host = np.random.default_rng(self.fork().seed.sequence())
            draws = host.standard_normal(shape) if sampler is torch.randn else host.random(shape)
            return self.backend.asarray(draws, self.dtype)
        return sampler(shape, generator=self.generator, dtype=self.dtype, device=self.backend.device)


@torch.library.custom_op("unifgpu::draws", mutates_args=())
def _drawn_at_step(
    step: torch.Tensor, like: torch.Tensor, path: list[int], shape: list[int], normal: bool
) -> torch.Tensor:
    generator = torch.Generator(like.device).manual_seed(Seed.of(int(step)).child(*path).integer())
    return (torch.randn if normal else torch.rand)(shape, generator=generator, dtype=like.dtype, device=like.device)


_drawn_at_step.register_fake(lambda step, like, path, shape, normal: like.new_empty(shape))


class _CpuLauncher(CpuLauncher):
    def taken(self, x: torch.Tensor) -> np.ndarray:
        return x.numpy(force=True)

    def returned(self, x: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(x)


class _CudaLauncher(CudaLauncher):
    def execute(
        self, ptx: str, threads: int, read: Sequence[Any], written: Sequence[Any], sizes: Sequence[int]
    ) -> None:
        device, arguments = self.backend.device, [*(x.data_ptr() for x in (*read, *written)), *sizes]
        stream = torch.cuda.current_stream(device).cuda_stream
        _cuda_driver().start(device.index, stream, ptx, -(-threads // BLOCK), arguments)


@functools.cache
def _cuda_driver() -> Any:
    try:
        return importlib.import_module("..launchers.cuda_driver", __package__)
    except ImportError:
        return None


class TorchBackend(Backend):
    stream_type = TorchStream
    cpu_block_elements = 2**19

    @property
    def name(self) -> str:
        return "torch" if self.device.type == "cpu" else f"torch:{self.device}"

    @property
    def is_accelerator(self) -> bool:
        return self.device.type != "cpu"

    @property
    def default_dtype(self) -> Any:
        return torch.float32 if self.device.type == "mps" else torch.float64

    @property
    def index_dtype(self) -> Any:
        return torch.int64

    def asarray(self, x: Any, dtype: Any) -> torch.Tensor:
        if isinstance(x, torch.Tensor):
            return x.to(device=self.device, dtype=dtype)
        return torch.tensor(np.array(x, order="C"), dtype=dtype, device=self.device)

    def detached(self, x: torch.Tensor) -> torch.Tensor:
        return x.detach()

    def _is_readable(self, x: torch.Tensor) -> bool:
        return not is_traced() and self.device.type != "meta"

    def constant(self, table: np.ndarray, dtype: Any) -> torch.Tensor:
        if is_traced() or torch.is_inference_mode_enabled():
            return self.asarray(table, dtype)  # Such tensors must not outlive their mode in a cache.
        return super().constant(table, dtype)

    def to_numpy(self, x: torch.Tensor) -> np.ndarray:
        return (x.float() if x.dtype == torch.bfloat16 else x).numpy(force=True)

    def synchronize(self, x: torch.Tensor) -> None:
        if self.device.type not in ("cpu", "meta"):
            module = getattr(torch, self.device.type)
            module.synchronize() if self.device.type == "mps" else module.synchronize(self.device)

    def matmul(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        if a.dtype == torch.float32 and self._reduces_matmul_precision():
            # The setting is global and the user's. Widening is exact, local, and holds in the backward pass.
            return (a.double() @ b.double()).float()
        return a @ b

    def _reduces_matmul_precision(self) -> bool:
        library = {"cuda": torch.backends.cuda, "cpu": torch.backends.mkldnn}.get(self.device.type)
        if library is None:
            return False
        if hasattr(torch.backends.mkldnn, "matmul"):  # From PyTorch 2.9, where the older getter may raise.
            return library.matmul.fp32_precision not in _FULL_PRECISION
        return torch.get_float32_matmul_precision() != "highest"

    def clip(self, x: torch.Tensor, low: float | None, high: float | None) -> torch.Tensor:
        return torch.clamp(x, low, high)

    def sort(self, x: torch.Tensor) -> torch.Tensor:
        if self.is_accelerator or x.requires_grad or is_traced():
            return torch.sort(x).values
        return torch.from_numpy(np.sort(x.numpy()))  # On the CPU NumPy shares the memory and sorts faster.

    def gather(self, x: torch.Tensor, indices: torch.Tensor, axis: int = -1) -> torch.Tensor:
        indices = indices.clamp(0, x.shape[axis] - 1)
        if x.ndim > 1 and axis == -1:
            return torch.gather(x, -1, indices.expand(*x.shape[:-1], -1))  # index_select is slow on this axis.
        return torch.index_select(x, axis, indices)

    def searchsorted(self, rows: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
        return torch.searchsorted(rows.contiguous(), values.contiguous())

    def special(self, name: str, *arrays: torch.Tensor) -> torch.Tensor:
        try:
            return getattr(torch.special, name)(*arrays)
        except NotImplementedError:  # Apple's MPS lacks some of these, and of `linalg`. The host stands in.
            return super().special(name, *arrays)

    def gradient(self, function: Callable[[torch.Tensor], torch.Tensor], x: torch.Tensor) -> torch.Tensor:
        with torch.inference_mode(False), torch.enable_grad():
            watched = x.clone().requires_grad_()
            return torch.autograd.grad(function(watched), watched)[0]

    def linalg(self, name: str, *arrays: torch.Tensor) -> Any:
        try:
            return super().linalg(name, *arrays)
        except NotImplementedError:
            return _linalg_on_host(self, name, *arrays)

    def tile_elements(self, dtype: Any) -> int:
        # The compiler fuses a tile's arithmetic but unrolls the loop over tiles, so it wants few.
        if is_compiling() and self.memory_budget is None:
            return 2**24
        return super().tile_elements(dtype)

    def is_out_of_memory(self, error: Exception) -> bool:
        return isinstance(error, MemoryError | torch.cuda.OutOfMemoryError)

    def _without_gradient(self, x: torch.Tensor) -> torch.Tensor:
        return x.detach()

    def _differentiated(self, rule: Rule, x: torch.Tensor) -> torch.Tensor | None:
        fused = torch_rules.applies(x) and not isinstance(self._launcher(x), str) and rule.fits(8 * x.element_size())
        return torch_rules.applied(rule, self, x) if fused else None

    def launcher(self, points: torch.Tensor) -> Launcher | str:
        return "PyTorch is differentiating or tracing" if is_watched(points) else self._launcher(points)

    def _launcher(self, points: torch.Tensor, even_if_failed: bool = False) -> Launcher | str:
        if even_if_failed and self.device.type == "cuda":  # Its forward pass may have been the failure.
            return _CudaLauncher(self, points)
        if self.device.type == "cuda" and not torch.version.hip:
            if _cuda_driver() is None:
                return f'run: pip install "cuda-bindings=={str(torch.version.cuda).partition(".")[0]}.*"'
            if torch.cuda.is_current_stream_capturing():
                return "a CUDA graph is being captured"
            return _CudaLauncher.of(self, points)
        if self.device.type != "cpu":
            return f"no compiled loop for {'ROCm' if self.device.type == 'cuda' else self.device.type}"
        if isinstance(target := host_cpu(), str):
            return target
        return _CpuLauncher(target, self.threads or torch.get_num_threads(), 4 * self.tile_elements(points.dtype))

    @contextlib.contextmanager
    def computing(self) -> Iterator[None]:
        kind = self.device.type
        with contextlib.ExitStack() as stack:
            if torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind):
                stack.enter_context(torch.autocast(kind, enabled=False))
            yield

    def recomputed(self, function: Callable[..., torch.Tensor], *arrays: torch.Tensor) -> torch.Tensor:
        if not (torch.is_grad_enabled() and any(x.requires_grad for x in arrays)):
            return function(*arrays)
        return _Recomputed.apply(_in_context(self, function), *arrays)


def _linalg_on_host(backend: Backend, name: str, *arrays: torch.Tensor) -> Any:
    try:
        found = getattr(np.linalg, name)(*map(backend.to_numpy, arrays))
    except np.linalg.LinAlgError as error:
        raise ValueError(f"{name} failed on the host ({error}). Check the data for constant columns.") from None
    back = functools.partial(backend.asarray, dtype=arrays[0].dtype)
    return tuple(map(back, found)) if isinstance(found, tuple) else back(found)


def _in_context(backend: Backend, function: Callable[..., torch.Tensor]) -> Callable[..., torch.Tensor]:
    def tile(*arrays: torch.Tensor) -> torch.Tensor:
        with backend.computing():
            return function(*arrays)

    return tile


class _Recomputed(torch.autograd.Function):
    """Checkpointing that, unlike `torch.utils.checkpoint`, also works under `torch.func`."""

    generate_vmap_rule = True

    @staticmethod
    def forward(function: Callable[..., torch.Tensor], *arrays: torch.Tensor) -> torch.Tensor:
        return function(*arrays)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
        ctx.function = inputs[0]
        ctx.save_for_backward(*inputs[1:])

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[Any, ...]:
        _, pull_back = torch.func.vjp(ctx.function, *ctx.saved_tensors)
        return None, *pull_back(gradient)


def seed_from_generator(generator: Any) -> Seed:
    if not isinstance(generator, torch.Generator):
        if generator.ndim or generator.is_floating_point():
            raise ValueError("rng takes a torch.Generator, or a step as one whole number, not a tensor of draws.")
        return Seed(None, key=generator) if is_compiling() else Seed.of(int(generator))
    return Seed(int(torch.randint(2**62, (), generator=generator, device=generator.device)))


def on_device(device: Any) -> Backend:
    def free() -> int:
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached

    return TorchBackend("torch", xp, device, recent_budget(device, free) if device.type == "cuda" else None)


def create(device: str | None) -> Backend:
    try:
        placed = torch.empty(0, device=device or "cpu").device  # Also turns "cuda" into the current "cuda:N".
    except (RuntimeError, AssertionError, ImportError) as error:
        raise RuntimeError(
            f"PyTorch has no device {quoted(device)} here; it has {', '.join(b.name for b in devices())}. "
            "A GPU needs its driver and a build of PyTorch for it: see pytorch.org/get-started."
        ) from error
    return on_device(placed)


def devices() -> list[Backend]:
    names = [f"cuda:{index}" for index in range(torch.cuda.device_count())]
    names += ["mps:0"] if torch.backends.mps.is_available() else []
    # Built without a budget: asking for free memory would start a context on every GPU.
    return [TorchBackend("torch", xp, torch.device(name)) for name in ("cpu", *names)]
