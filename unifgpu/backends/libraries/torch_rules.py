"""Compiled gradients as operations of PyTorch, which its autograd and `vmap` know."""

import functools
import inspect
from dataclasses import dataclass
from typing import Any

import torch
from torch._C import _functorch

from ..base import Backend, Rule
from .torch_tracing import is_compiling


def applies(x: torch.Tensor) -> bool:
    """Whether plain autograd wants the gradient of `x`, at most through `vmap`. `torch.func.grad` may want a second."""
    if any(level.key() != _functorch.TransformType.Vmap for level in _functorch.get_interpreter_stack() or ()):
        return False
    while _functorch.is_batchedtensor(x):
        x = _functorch.get_unwrapped(x)
    recorded = torch.jit.is_tracing() or torch._C._len_torch_dispatch_stack()
    usual = not (is_compiling() or recorded or type(x) not in (torch.Tensor, torch.nn.Parameter))
    wanted = x.requires_grad and torch.is_grad_enabled()
    return usual and wanted and torch.autograd.forward_ad.unpack_dual(x).tangent is None


def applied(rule: Rule, backend: Backend, x: torch.Tensor) -> torch.Tensor:
    return _Differentiated.apply(x, _Bound(rule, backend))[0]


@dataclass(frozen=True)
class _Bound:
    rule: Rule
    backend: Any

    def run(self, name: str, x: torch.Tensor, *more: torch.Tensor) -> Any:
        with self.backend.computing():
            launcher = self.backend._launcher(x, even_if_failed=True)
            return getattr(self.rule, name)(self.backend, launcher, x.detach(), *more)


class _Differentiated(torch.autograd.Function):
    @staticmethod
    def forward(x: torch.Tensor, bound: _Bound) -> Any:
        return bound.run("forward", x)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: tuple[torch.Tensor, torch.Tensor]) -> None:
        ctx.bound = inputs[1]
        ctx.mark_non_differentiable(output[1])
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(inputs[0], output[1])

    @staticmethod
    def backward(ctx: Any, cotangent: torch.Tensor | None, _: None) -> tuple[Any, None]:
        x, kept = ctx.saved_tensors
        if cotangent is None:
            return None, None
        batched = _functorch.is_batchedtensor(cotangent) or _functorch.is_legacy_batchedtensor(cotangent)
        if torch.is_grad_enabled() or batched:  # As for a second derivative.
            rule, backend = ctx.bound.rule, ctx.bound.backend
            with backend.computing():
                return torch.func.vjp(functools.partial(rule.plain, backend), x)[1](cotangent)[0], None
        return ctx.bound.run("backward", x, kept, cotangent), None

    @staticmethod
    def vmap(info: Any, axes: tuple[int, None], x: torch.Tensor, bound: _Bound) -> Any:
        x = x.movedim(axes[0], 0)
        return tuple(y.unflatten(0, x.shape[:2]) for y in _Differentiated.apply(x.flatten(0, 1), bound)), (0, 0)


# `apply` would work this out at every call.
_Differentiated.forward.__signature__ = inspect.signature(_Differentiated.forward)  # type: ignore[attr-defined]


class SumOverProcesses(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: torch.Tensor, group: Any) -> torch.Tensor:
        ctx.group, total = group, x.clone(memory_format=torch.contiguous_format)
        torch.distributed.all_reduce(total, group=group)
        return total

    @staticmethod
    def backward(ctx: Any, cotangent: torch.Tensor) -> tuple[torch.Tensor, None]:
        return SumOverProcesses.apply(cotangent, ctx.group), None
