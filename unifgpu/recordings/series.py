"""Rows in time order: how long their memory is, and the blocks that then stand for clusters."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..backends import get_backend
from ..messages import Argument, ArgumentError, argument, warn
from ..names import whole_number
from ..numerics.pairs.tiles import Tile
from ..spaces import KnownSpace
from ..spaces.checks import Data
from ..spaces.columns import standardized
from .clusters import numbered

_LANDMARKS = 12
_FEWEST_BLOCKS = 6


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


def coordinates(space: KnownSpace, x: np.ndarray) -> np.ndarray:
    """Centred coordinates (n, k) of one sample in any space: its first eigenspace's kernel with a few of the points."""
    host, bare = get_backend("numpy"), space.bare()
    points = x.astype(float).reshape(1, len(x), *bare.point_shape)
    with host.computing():
        features = bare.features(host, standardized(host, points) if bare.has_units else points, True)
        landmarks = features[:, np.linspace(0, len(x) - 1, _LANDMARKS).astype(int)]
        first = bare.distance_kernels(Tile(host, features, landmarks), range(features.shape[-1]), True)[0]
    kernel = np.reshape(np.asarray(first), (len(x), _LANDMARKS))
    kernel = kernel - kernel.mean(axis=1, keepdims=True)
    return np.nan_to_num(kernel - kernel.mean(axis=0))


def autocorrelations(space: KnownSpace, x: np.ndarray) -> np.ndarray:
    power = sum(np.abs(np.fft.rfft(column, 2 * len(x))) ** 2 for column in coordinates(space, x).T)
    covariances = np.fft.irfft(power)[: len(x)]
    return covariances / covariances[0] if covariances[0] > 0 else np.ones(len(x))


def correlation_time(correlations: np.ndarray) -> float:
    """1 + 2 Σ ρ, up to the first two lags whose sum is not positive (Geyer 1992)."""
    twos = correlations[: len(correlations) // 2 * 2].reshape(-1, 2).sum(axis=1)
    return max(1.0, 2 * float(twos[np.logical_and.accumulate(twos > 0)].sum()) - 1)


def block_length(serial: Any) -> int | None:
    """The one that the caller gave."""
    return None if isinstance(serial, bool | np.bool_) else whole_number("serial, if it is not True,", serial)


def blocks_of(each: Sequence[Data], serial: Any) -> tuple[np.ndarray, Series]:
    """The blocks of one or more series. Of a batch, the sample with the longest memory decides."""
    times = [max(correlation_time(autocorrelations(d.space, x)) for x in d.backend.to_numpy(d.x)) for d in each]
    time, shortest = max(times), min(data.n for data in each)
    wanted, longest = max(6 * time, math.sqrt(shortest * time) / 2), shortest / _FEWEST_BLOCKS
    if (length := block_length(serial)) is None:
        length = max(1, int(min(round(wanted), longest)))
        if wanted > longest:
            warn(
                f"The series is short for its memory: it needs blocks of {wanted:.0f} rows, and has room for "
                f"{_FEWEST_BLOCKS} of {length}. The p-value may be too small. Use a longer series."
            )
    elif length < 2 * time and time > 2:
        cure = Argument("serial", "pass serial=True", "drop --block-length")
        warn(
            f"Blocks of {length} rows are short for a memory of about {time:.0f}, so the p-value may be too "
            "small. To have them chosen, ",
            cure,
            ".",
        )
    blocks = [
        (k, block)
        for k, d in enumerate(each)
        for block in np.minimum(np.arange(d.n) // length, max(d.n // length - 1, 0)).tolist()
    ]
    return numbered(blocks), Series(length, round(sum(data.n / own for data, own in zip(each, times, strict=True))))
