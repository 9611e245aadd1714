"""The little that the Array API lacks, and the only code that knows which library is in use."""

from .array import Array, DType
from .base import Backend, mT
from .registry import (
    BackendLike,
    RngLike,
    available_backends,
    backend_of,
    call_untraced,
    choose_backend,
    get_backend,
    on_own_device,
    portable_name,
    register_backend,
    requested_dtype,
    seed_of,
    use_backend,
)
from .streams import Seed, Stream

__all__ = [
    "Array",
    "Backend",
    "BackendLike",
    "DType",
    "RngLike",
    "Seed",
    "Stream",
    "available_backends",
    "backend_of",
    "call_untraced",
    "choose_backend",
    "get_backend",
    "mT",
    "on_own_device",
    "portable_name",
    "register_backend",
    "requested_dtype",
    "seed_of",
    "use_backend",
]
