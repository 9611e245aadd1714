"""Seeds and random streams: every block of draws has its own, derived from (seed, purpose, index)."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

if TYPE_CHECKING:
    from .base import Array, Backend

Shape = tuple[int, ...]

# Each round accepts over 95% of proposals, so twelve leave a chance of failure below float64's precision.
_GAMMA_ROUNDS = 12


@dataclass(frozen=True)
class Seed:
    """A root of entropy and a path below it. `key` is the caller's JAX key, which has no entropy if traced."""

    entropy: int | None
    path: tuple[Any, ...] = ()
    key: Any = field(default=None, compare=False)
    replicates: range | None = None  # Those of a block, where the generator counts them.

    @classmethod
    def of(cls, rng: Any) -> Seed:
        return cls(int.from_bytes(np.random.default_rng(rng).bytes(16), "little"))

    @property
    def first(self) -> int:
        return self.replicates.start if self.replicates else 0

    def child(self, *labels: Any) -> Seed:
        """An independent seed for a purpose (a string) or a block (an index)."""
        steps = (zlib.crc32(label.encode()) if isinstance(label, str) else label for label in labels)
        return replace(self, path=(*self.path, *steps))

    def sequence(self) -> np.random.SeedSequence:
        if self.entropy is None:
            raise ValueError("A traced JAX key can only drive JAX arrays. Convert the sample with jax.numpy.asarray.")
        return np.random.SeedSequence(
            self.entropy, spawn_key=self.path + ((self.replicates.start,) if self.replicates else ())
        )

    def integer(self) -> int:
        """63 bits, for generators that are seeded by one number."""
        return int(self.sequence().generate_state(1, np.uint64)[0]) >> 1


TRIAL = Seed(0).child("precision")  # Of the few replicates by which two ways to compute are compared.


class Stream:
    """Random arrays of one dtype on one backend.

    This default draws on the host; each library's backend overrides `normal` and `uniform` to draw on its
    device.
    """

    _counts: ClassVar[bool] = False  # Whether a draw is a function of its place, so that it is cheapest made directly.

    def __init__(self, backend: Backend, seed: Seed, dtype: Any) -> None:
        self.backend = backend
        self.xp = backend.xp
        self.seed = seed
        self.dtype = dtype
        self._forks = 0
        self.generator = self.make_generator()

    def make_generator(self) -> Any:
        return np.random.Generator(np.random.SFC64(self.seed.sequence()))

    def child(self, *labels: Any) -> Stream:
        return self.backend.stream(self.seed.child(*labels), self.dtype)

    def fork(self) -> Stream:
        """A child that no earlier fork of this stream has been."""
        self._forks += 1
        return self.child("fork", self._forks)

    def call(self, function: Callable[..., Array], options: Any, *arrays: Any) -> Array:
        """`function(stream, options, *arrays)` on a stream that has not been drawn from, as in `Backend.call`."""
        return function(self, options, *arrays)

    def normal(self, shape: Shape) -> Array:
        """Standard normal draws."""
        return self.backend.asarray(self.generator.standard_normal(shape, self._host_dtype()), self.dtype)

    def uniform(self, shape: Shape) -> Array:
        """Uniform draws on [0, 1)."""
        return self.backend.asarray(self.generator.random(shape, self._host_dtype()), self.dtype)

    def open_uniform(self, shape: Shape) -> Array:
        """Uniform draws on (0, 1), whose logarithm and quantiles are finite."""
        return self.backend.clip(self.uniform(shape), self.backend.eps(self.dtype) / 4, None)

    def exponential(self, shape: Shape) -> Array:
        return -self.xp.log(self.open_uniform(shape))

    def gamma(self, concentration: float | np.ndarray, shape: Shape) -> Array:
        """Gamma draws of unit scale (Marsaglia and Tsang 2000), in fixed rounds so that no host waits."""
        xp, a = self.xp, self.backend.constant(np.asarray(concentration, dtype=float), self.dtype)
        draws = self.fork().call(_gamma_rounds, tuple(shape), a + 2 / 3)
        # The rounds drew Gamma(a + 1), for which they are valid at every a > 0.
        return draws * xp.exp(-self.exponential(shape) / a)

    def _mapped(self, sampler: Callable[[Stream, Shape], Array], shape: Shape, key: Hashable = None) -> Array:
        """`sampler(stream, shape)`, as one loop over the points where the backend can do that.

        A `key` holds all that the sampler depends on, so that it need not be traced again.
        """
        return sampler(self, shape)

    def _accepted(self, shape: Shape, propose: Callable[[Stream, Shape], tuple[Array, Array]]) -> Array:
        """Of a stream that counts: each point's first accepted proposal (..., f).

        `propose` gives the log chance too.
        """
        raise NotImplementedError

    def _permutations(self, count: int, n: int) -> Array:
        return self.backend.argsort(self.uniform((count, n)))

    def _host_dtype(self) -> type:
        return np.float32 if self.dtype == self.xp.float32 else np.float64


def gamma_proposal(stream: Stream, shape: Shape, centre: Array) -> tuple[Array, Array]:
    """For the concentration `centre` + 1/3, with the log of its chance to be accepted."""
    xp, z = stream.xp, stream.normal(shape)
    cube = stream.backend.clip(1 + z / xp.sqrt(9 * centre), 1e-10, None) ** 3
    return centre * cube, z * z / 2 + centre * (1 - cube + xp.log(cube))


def _gamma_rounds(rounds: Stream, shape: Shape, centre: Array) -> Array:
    xp, backend = rounds.xp, rounds.backend

    def one_round(index: Any, draws: Array) -> Array:
        stream = rounds.child(index)
        proposed, log_chance = gamma_proposal(stream, shape, centre)
        return xp.where(-stream.exponential(shape) < log_chance, proposed, draws)

    return backend.repeat(one_round, xp.broadcast_to(centre, shape), _GAMMA_ROUNDS)
