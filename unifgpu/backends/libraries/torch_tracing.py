"""What PyTorch is recording just now."""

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
