"""Sums over the devices that share a batch.

Each device ends with the same loss, and their gradients are then averaged. So the backward pass of a sum must sum too.
"""

from abc import ABC, abstractmethod
from typing import Any

from ..base import Array, Backend
from ..streams import Seed, Stream


class Across(ABC):
    def __init__(self, group: Any) -> None:
        self.group = group

    @abstractmethod
    def summed(self, x: Any) -> Any: ...

    @abstractmethod
    def gathered(self, x: Any) -> Array:
        """The points (batch, n, ...) of all devices, in their order."""

    @abstractmethod
    def first_stream(self, stream: Stream, x: Any) -> Stream:
        """One that draws what that of the first device does."""


class _FromFirst(Stream):
    """Its draws are sent, and not its seed, which the host would have to wait for."""

    def __init__(self, own: Stream, across: Across) -> None:
        vars(self).update(vars(own))
        self._own, self._across = own, across

    def child(self, *labels: Any) -> Stream:
        return _FromFirst(self._own.child(*labels), self._across)

    def normal(self, shape: tuple[int, ...]) -> Array:
        return self._across.summed(self._own.normal(shape) * (self._across.group.rank() == 0))

    def uniform(self, shape: tuple[int, ...]) -> Array:
        return self._across.summed(self._own.uniform(shape) * (self._across.group.rank() == 0))


class _OfTorch(Across):
    def summed(self, x: Any) -> Any:
        from .torch_rules import SumOverProcesses

        return SumOverProcesses.apply(x, self.group)

    def _listed(self, numbers: list[int], x: Any) -> list[list[int]]:
        import torch

        table = torch.zeros((self.group.size(), len(numbers)), dtype=torch.int64, device=x.device)
        table[self.group.rank()] = table.new_tensor(numbers)
        return self.summed(table).tolist()

    def gathered(self, x: Any) -> Array:
        import torch

        sizes, rank = [n for (n,) in self._listed([x.shape[1]], x)], self.group.rank()
        before, after = (x.new_zeros((x.shape[0], sum(n), *x.shape[2:])) for n in (sizes[:rank], sizes[rank + 1 :]))
        return self.summed(torch.cat([before, x, after], dim=1))

    def first_stream(self, stream: Stream, x: Any) -> Stream:
        return _FromFirst(stream, self)


class _OfJax(Across):
    def summed(self, x: Any) -> Any:
        import jax

        return jax.lax.psum(x, self.group)

    def gathered(self, x: Any) -> Array:
        """By a sum: after `all_gather`, `shard_map` would count the loss once for each device."""
        import jax

        own = jax.numpy.arange(self.summed(1)) == jax.lax.axis_index(self.group)
        placed = jax.numpy.where(own.reshape(-1, *[1] * (x.ndim - 1)), x[:, None], 0)
        return self.summed(placed).reshape(x.shape[0], -1, *x.shape[2:])

    def first_stream(self, stream: Stream, x: Any) -> Stream:
        import jax

        if (seed := stream.seed).key is None:
            return stream
        words = self.gathered(jax.random.key_data(seed.key)[None, None])[0, 0]
        key = jax.random.wrap_key_data(words, impl=jax.random.key_impl(seed.key))
        return stream.backend.stream(Seed(None, seed.path, key), stream.dtype)


def across_of(backend: Backend, group: Any) -> Across:
    if backend.library == "jax" and not hasattr(group, "rank"):
        return _OfJax(group)
    if backend.library == "torch" and hasattr(group, "rank"):
        return _OfTorch(group)
    raise ValueError(
        "across takes a process group, such as torch.distributed.group.WORLD, with PyTorch's tensors, "
        "or the name of a mapped axis with JAX's arrays."
    )
