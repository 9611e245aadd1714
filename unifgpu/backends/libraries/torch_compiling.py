"""How a call enters `torch.compile`: as one operation, which runs as it does outside.

So a graph holds no random draw, no precision of autocast, no table of a device and no number of points.
"""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import torch

_UNSAFE = getattr(torch.Tag, "cudagraph_unsafe", None)
_OPTIONS: dict[str, Any] = {"mutates_args": ()} | ({"tags": (_UNSAFE,)} if _UNSAFE else {})


class _Call(NamedTuple):
    run: Callable[..., torch.Tensor]  # Of a step or None, and the tensors.
    batch_ndim: Callable[[list[tuple[int, ...]]], int]
    group: Any


_calls: list[_Call] = []


@functools.cache
def _usual_keys() -> tuple[Any, Any]:
    """Those of the dispatcher in a new thread. An operation runs below autograd, and perhaps under autocast."""
    with ThreadPoolExecutor(1) as fresh:
        asked = torch._C._dispatch_tls_local_include_set, torch._C._dispatch_tls_local_exclude_set
        return fresh.submit(lambda: (asked[0](), asked[1]())).result()


@torch.library.custom_op("unifgpu::statistic", **_OPTIONS)
def _statistic(x: list[torch.Tensor], step: torch.Tensor, handle: int, slopes: bool) -> list[torch.Tensor]:
    """The values, and then their gradients. The samples of a batch know nothing of each other."""
    if not slopes:
        return [_calls[handle].run(step, *(each.detach() for each in x)).contiguous()]
    with torch._C._ForceDispatchKeyGuard(*_usual_keys()), torch.enable_grad():
        leaves = [each.detach().requires_grad_() for each in x]
        value = _calls[handle].run(step, *leaves)
        found = torch.autograd.grad(value.sum(), leaves, materialize_grads=True) if value.requires_grad else None
    return [
        y.detach().clone(memory_format=torch.contiguous_format) for y in (value, *(found or map(torch.zeros_like, x)))
    ]


@_statistic.register_fake
def _(x: list[torch.Tensor], step: torch.Tensor, handle: int, slopes: bool) -> list[torch.Tensor]:
    shapes = [tuple(size if isinstance(size, int) else size.node.hint for size in each.shape) for each in x]
    wide = x[0].dtype not in (torch.float16, torch.bfloat16, torch.float32)
    value = x[0].new_empty(
        x[0].shape[: _calls[handle].batch_ndim(shapes)], dtype=torch.float64 if wide else torch.float32
    )
    return [value, *(each.new_empty(each.shape) for each in x if slopes)]


@torch.library.custom_op("unifgpu::mean_over_processes", **_OPTIONS)
def _mean_over_processes(x: torch.Tensor, handle: int) -> torch.Tensor:
    total = x.clone(memory_format=torch.contiguous_format)
    torch.distributed.all_reduce(total, group=_calls[handle].group)
    return total / _calls[handle].group.size()


_mean_over_processes.register_fake(lambda x, handle: x.new_empty(x.shape))


class _Compiled(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, handle: int, step: torch.Tensor, *x: torch.Tensor) -> torch.Tensor:
        value, *slopes = _statistic(list(x), step, handle, True)
        ctx.handle = handle
        ctx.save_for_backward(*slopes)
        return value

    @staticmethod
    def backward(ctx: Any, change: torch.Tensor) -> tuple[Any, ...]:
        change = change if _calls[ctx.handle].group is None else _mean_over_processes(change, ctx.handle)
        return (
            None,
            None,
            *((x * change[(..., *[None] * (x.ndim - change.ndim))]).to(x.dtype) for x in ctx.saved_tensors),
        )


@torch.compiler.assume_constant_result
def _register(function: Any, batch_ndim: Any, single: bool, stepped: bool, rng: Any, *options: Any) -> int:
    def run(step: torch.Tensor, *x: torch.Tensor) -> torch.Tensor:
        return function(x[0] if single else x, step if stepped else rng, *options)

    _calls.append(_Call(run, lambda shapes: batch_ndim(shapes[0] if single else shapes, options[0]), options[-1]))
    return len(_calls) - 1


@torch.compiler.allow_in_graph
def _make_call(handle: int, step: torch.Tensor, *x: torch.Tensor) -> torch.Tensor:
    if torch._C._are_functorch_transforms_active():  # They must see each operation.
        return _calls[handle].run(step, *x)
    if torch.is_grad_enabled() and any(each.requires_grad for each in x):
        return _Compiled.apply(handle, step, *x)
    return _statistic(list(x), step, handle, False)[0]


def call_untraced(function: Callable[..., torch.Tensor], batch_ndim: Any, x: Any, rng: Any, *options: Any) -> Any:
    """The first of the `options` is the space, and the last the group of processes."""
    if not torch.compiler.is_dynamo_compiling():
        return function(x, rng, *options)
    single = isinstance(x, torch.Tensor)
    # A step becomes an input of the graph, so that the next needs no new one.
    step = torch.scalar_tensor(rng, dtype=torch.int64) if isinstance(rng, int) and 0 <= rng < 2**63 else rng
    stepped = isinstance(step, torch.Tensor)
    handle = _register(function, batch_ndim, single, stepped, None if stepped else rng, *options)
    return _make_call(handle, step if stepped else torch.randint(2**62, (), device="cpu"), *([x] if single else x))
