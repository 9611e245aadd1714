"""Rows in time order: how long their memory is, and the blocks that then stand for clusters."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..backends import get_backend
from ..messages import Argument, ArgumentError, argument, quoted, warn
from ..names import whole_number
from ..numerics.pairs.tiles import Tile
from ..spaces import KnownSpace, Sides
from ..spaces.checks import Data
from ..spaces.columns import standardized
from .clusters import numbered

_LANDMARKS = 12
_FEWEST_BLOCKS = 6
_FEWEST_THAT_SHOW_GROWTH = 24
_FEWEST_UNLIKE_SHIFTS = 16
_MOST_ROWS_FOR_JOINS = 2000
_LARGEST_SHIFT = 0.25  # In null standard deviations. It turns a size of 5% into 8%.
_FALSE_ALARMS = 0.012  # At most so many series without a long memory are taken to have one.


class Series(NamedTuple):
    block_length: int
    effective_n: int


def is_serial(clusters: Any, serial: Any, counts: Any = None) -> bool:
    if serial is None or (isinstance(serial, bool | np.bool_) and not serial):
        return False
    if clusters is not None:
        raise ArgumentError(
            argument("serial", True),
            " does not go with ",
            argument("clusters"),
            ": rows are either one series or separate clusters. Drop one.",
        )
    if counts is not None:
        raise ArgumentError(
            argument("serial", True),
            " does not go with ",
            argument("counts"),
            ", since counted rows are not in time order.",
        )
    return True


def _features(space: KnownSpace, x: np.ndarray) -> Any:
    host, bare = get_backend("numpy"), space.bare()
    points = x.astype(float).reshape(1, len(x), *bare.point_shape)
    with host.computing():
        return bare.features(host, standardized(host, points) if bare.has_units else points, True)


def coordinates(space: KnownSpace, x: np.ndarray, degree: float = math.inf) -> list[np.ndarray]:
    """Centred coordinates (n, k) of one sample in any space: a kernel between its points and a few of them.

    The parts are the first eigenspace, the second and the rest, as far as `degree` reaches.
    """
    host, bare = get_backend("numpy"), space.bare()
    with host.computing():
        features = _features(space, x)
        landmarks = features[:, np.linspace(0, len(x) - 1, _LANDMARKS).astype(int)]
        summed = bare.distance_kernels(Tile(host, features, landmarks), range(features.shape[-1]), True)
    kernels = np.diff(np.reshape(np.array(summed[: int(min(degree, 3))]), (-1, len(x), _LANDMARKS)), axis=0, prepend=0)
    kernels = kernels - kernels.mean(axis=2, keepdims=True)
    first, *others = np.nan_to_num(kernels - kernels.mean(axis=1, keepdims=True))
    # Opposite points leave only rounding in the second part.
    return [first, *(z for z in others if np.vdot(z, z) > 1e-12 * np.vdot(first, first))]


def slowest_direction(space: KnownSpace, x: np.ndarray) -> list[np.ndarray]:
    """The one among many coordinates whose memory stands out, if any does. A few landmarks would hardly see it."""
    z = np.asarray(_features(space, x))[0]
    if z.shape[1] <= _LANDMARKS or len(z) < 4 * _FEWEST_BLOCKS or not np.isfinite(z).all():
        return []
    z = z - z.mean(axis=0)
    lagged = z[:-4].T @ (z[1:-3] + z[2:-2] + z[3:-1] + z[4:])
    values, vectors = np.linalg.eigh(lagged + lagged.T)
    return [z @ vectors[:, -1:]] if values[-1] - values[-3] > 0.25 * (values[-3] - values[0]) else []


def autocorrelations(z: np.ndarray) -> np.ndarray:
    power = sum(np.abs(np.fft.rfft(column, 2 * len(z))) ** 2 for column in z.T)
    covariances = np.fft.irfft(power)[: len(z)]
    return covariances / covariances[0] if covariances[0] > 0 else np.ones(len(z))


def correlation_time(correlations: np.ndarray) -> float:
    """1 + 2 Σ ρ, up to the first two lags whose sum is not positive (Geyer 1992)."""
    twos = correlations[: len(correlations) // 2 * 2].reshape(-1, 2).sum(axis=1)
    return max(1.0, 2 * float(twos[np.logical_and.accumulate(twos > 0)].sum()) - 1)


class Memory(NamedTuple):
    """Of one part of one series."""

    time: float
    powers: np.ndarray  # Of its slowest cosines, over those of an autoregression that has its first autocorrelation.
    freedom: float  # The degrees of freedom of each.
    n: int

    @classmethod
    def of(cls, z: np.ndarray) -> "Memory":
        from scipy.fft import dct

        correlations, n, scatter = autocorrelations(z), len(z), z.T @ z
        time, first = correlation_time(correlations), float(np.clip(correlations[min(1, n - 1)], 0, 0.99))
        waves = np.arange(1, int(n / (1.5 * time)))
        powers = np.square(dct(z, axis=0)[waves]).sum(axis=1) * (1 + first**2 - 2 * first * np.cos(np.pi * waves / n))
        return cls(time, powers, np.trace(scatter) ** 2 / (np.vdot(scatter, scatter) or 1.0), n)

    def grows(self, length: float, level: float) -> bool:
        """Whether sums over blocks longer than these vary more, both clearly and by much.

        A slow drift under noise shows here, though each of its autocorrelations is too small to count.
        """
        from scipy.special import fdtrc

        powers, counts = self.powers[: int(4 * self.n / length)], (3, 6, 12)
        for slow, fast in ((powers[:k], powers[k:]) for k in counts if len(powers) >= 2 * k and powers[k:].any()):
            ratio = slow.mean() / fast.mean()
            if ratio > 1.5 and fdtrc(self.freedom * len(slow), self.freedom * len(fast), ratio) < level / len(counts):
                return True
        return False


def _cosines(space: KnownSpace, x: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean cosines of centred rows at the lags 1, 2, ..., while they are clear; and their effective dimension."""
    z = np.nan_to_num(np.asarray(_features(space, x[:_MOST_ROWS_FOR_JOINS]))[0])
    z = (z := z - z.mean(axis=0)) / (np.linalg.norm(z, axis=1, keepdims=True) + 1e-300)
    far = z[: len(z) // 3 : 1 + len(z) // 200] @ z[-len(z) // 3 :: 1 + len(z) // 200].T
    dim, cosines = min(1 / (far.var() + 1e-9), z.shape[1]) if far.size else 1.0, np.abs(autocorrelations(z)[1:])
    return cosines * np.logical_and.accumulate(cosines > 3 / math.sqrt(len(z) * dim)), dim


def doubt_joins(sides: Sequence[tuple[KnownSpace, np.ndarray]], length: int, degree: float = math.inf) -> None:
    """A replicate parts the neighbours at one join in `length` rows, which the data keep together.

    In many dimensions all other pairs are nearly orthogonal, so that these few stand out, and most in high degrees.
    """
    each, dims = zip(*(_cosines(*side) for side in sides), strict=True)

    def shift(step: int, k: int) -> float:
        """Of degree k, in null standard deviations, if only one row in `step` is kept."""
        lagged = np.prod(each, axis=0)[step - 1 :: step] ** k
        size = math.prod(dim**k / math.factorial(k) for dim in dims)
        return math.sqrt(2 * size) * (lagged @ np.arange(1, len(lagged) + 1)) * step / length / (1 + 2 * lagged.sum())

    def is_harmless(step: int) -> bool:
        return all(shift(step, k) < _LARGEST_SHIFT for k in range(1, int(min(degree, 3)) + 1))

    if max(dims) > _LANDMARKS / 2 and not is_harmless(1):
        warn(
            "In so many dimensions, the few neighbours that a replicate parts make the p-value too small, even far too "
            f"small. Keep one row in {next(filter(is_harmless, itertools.count(2)))}, or a few coordinates."
        )


def block_length(serial: Any) -> int | None:
    """The one that the caller gave."""
    if isinstance(serial, bool | np.bool_):
        return None
    return whole_number("serial, if it is not True,", serial)


def blocks_of(each: Sequence[Data], serial: Any, degree: float = math.inf) -> tuple[np.ndarray, Series]:
    """The blocks of one or more series, for tests that look up to `degree`. The longest memory decides."""

    def parts(space: KnownSpace, x: np.ndarray) -> list[Memory]:
        return list(map(Memory.of, (*coordinates(space, x, degree), *slowest_direction(space, x))))

    found = [[parts(data.space, x) for x in data.backend.to_numpy(data.x)] for data in each]
    times = [_longest_time(batch) for batch in found]
    memories, shortest = [m for batch in found for sample in batch for m in sample], min(data.n for data in each)

    def grows(length: float, level: float = _FALSE_ALARMS) -> bool:
        return any(memory.grows(length, level / len(memories)) for memory in memories)

    length = _within(serial, max(data.n for data in each))
    if length is None:
        length = _chosen_length(max(times), shortest, grows)
    elif (length < 2 * max(times) and max(times) > 2) or grows(length):
        warn(
            f"Blocks of {length} rows are short for the memory of this series, so the p-value may be too small. To "
            "have them chosen, ",
            Argument("serial", "pass serial=True", "drop --block-length"),
            ".",
        )
    for data in each:
        doubt_joins([(data.space, data.backend.to_numpy(data.x[0, ...]))], length, degree)
    blocks = [
        (k, block)
        for k, d in enumerate(each)
        for block in np.minimum(np.arange(d.n) // min(length, d.n), max(d.n // length - 1, 0)).tolist()
    ]
    return numbered(blocks), Series(length, round(sum(data.n / own for data, own in zip(each, times, strict=True))))


def _within(serial: Any, n: int) -> int | None:
    if (length := block_length(serial)) and length > n:
        cure = Argument("serial", "pass serial=True.", "pass --serial in place of --block-length.")
        raise ArgumentError(f"Blocks of {quoted(length)} rows are longer than the series. To have them chosen, ", cure)
    return length


def _longest_time(batch: Sequence[Sequence[Memory]]) -> float:
    """That of the first part, unless another's is clearly longer. The largest of three estimates is too long."""
    first, longest = max(sample[0].time for sample in batch), max(m.time for sample in batch for m in sample)
    return longest if longest > max(1.5 * first, 2) else first


def _chosen_length(time: float, n: int, grows: Callable[[float, float], bool]) -> int:
    wanted, longest = max(6 * time, math.sqrt(n * time) / 2), n / _FEWEST_BLOCKS
    fault = f"it needs blocks of {wanted:.0f} rows, and has room for {_FEWEST_BLOCKS} of {max(1, int(longest))}"
    if wanted <= longest:
        fault = "it seems to drift slowly, and no length of block holds that"
    while wanted <= longest and grows(wanted, _FALSE_ALARMS / 20):  # Longer blocks cost power, so only beyond doubt.
        wanted = 2 * wanted if 2 * wanted * _FEWEST_THAT_SHOW_GROWTH <= n else math.inf
    if wanted > 1.25 * longest or grows(wanted, _FALSE_ALARMS):
        warn(f"The series is short for its memory: {fault}. The p-value may be too small. Use a longer series.")
    return max(1, int(min(np.round(wanted), longest)))


def shifts_of(samples: Sequence[Data], serial: Any) -> tuple[None, Series]:
    """Of paired series, one of which is shifted round the other."""
    (data,) = samples
    sides = cast(Sides, data.space)
    both = list(zip(sides.spaces, sides.parted(np, data.backend.to_numpy(data.x[0, ...])), strict=True))
    first, second = itertools.starmap(coordinates, both)
    doubt_joins(both, data.n)
    time = max(correlation_time(autocorrelations(a) * autocorrelations(b)) for a, b in zip(first, second, strict=False))
    if time > 2 and data.n < _FEWEST_UNLIKE_SHIFTS * time:
        warn(
            f"The series are short for their memories: together they count for {data.n / time:.0f} independent pairs. "
            "The p-value may be too small. Use longer series, or test their changes from row to row."
        )
    return None, Series(_within(serial, data.n) or 1, round(data.n / time))
