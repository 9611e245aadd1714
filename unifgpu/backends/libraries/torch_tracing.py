"""What PyTorch is recording just now, and how a call enters its compiler."""

from collections.abc import Callable
from typing import Any

import torch


def is_traced() -> bool:
    return is_compiling() or torch._C._are_functorch_transforms_active()


def is_compiling() -> bool:
    # Older releases do not say so while they run our code on fake tensors.
    return torch.compiler.is_compiling() or torch._guards.TracingContext.try_get() is not None


def is_watched(x: torch.Tensor) -> bool:
    """Whether PyTorch must see the operations on `x`: to differentiate them, or to record them."""
    if is_traced() or torch.jit.is_tracing() or torch._C._len_torch_dispatch_stack():
        return True
    if type(x) not in (torch.Tensor, torch.nn.Parameter) or (x.requires_grad and torch.is_grad_enabled()):
        return True
    return torch.autograd.forward_ad.unpack_dual(x).tangent is not None


_untraced_calls: list[Callable[..., torch.Tensor]] = []


@torch.compiler.assume_constant_result
def _register_call(function: Callable[..., torch.Tensor], single: bool, rng: Any, *options: Any) -> int:
    _untraced_calls.append(lambda step, *x: function(x[0] if single else x, rng if step is None else step, *options))
    return len(_untraced_calls) - 1


@torch.compiler.allow_in_graph
def _make_call(handle: int, step: torch.Tensor | None, *x: torch.Tensor) -> torch.Tensor:
    return _untraced_calls[handle](step, *x)


def call_untraced(function: Callable[..., torch.Tensor], x: Any, rng: Any, *options: Any) -> torch.Tensor:
    """Keep `torch.compile` out of the Python that builds host tables; it still sees every tensor operation."""
    if not torch.compiler.is_dynamo_compiling():
        return function(x, rng, *options)
    single = isinstance(x, torch.Tensor)
    tensors = [x] if single else list(x)
    for tensor in tensors:
        torch._dynamo.mark_static(tensor)
    # A step becomes an input of the graph, so that the next needs no new one.
    step = torch.scalar_tensor(rng, dtype=torch.int64) if isinstance(rng, int) and 0 <= rng < 2**63 else rng
    step, rng = (step, None) if isinstance(step, torch.Tensor) else (None, rng)
    return _make_call(_register_call(function, single, rng, *options), step, *tensors)
