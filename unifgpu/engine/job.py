"""What a caller asks for, beside the question and the data."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from ..backends import Array, Backend, BackendLike, DType, RngLike, Seed, Stream, choose_backend, seed_of
from ..names import unknown, whole_number
from ..spaces.checks import Data
from ..statistics import Kernel
from ..statistics.combined import Combined

TestLike: TypeAlias = str | Kernel | Combined | Callable[..., Array]
TestsLike: TypeAlias = TestLike | Iterable[TestLike]
NullLike: TypeAlias = Mapping[str, Array] | Array | None

METHODS = ("auto", "monte_carlo", "asymptotic", "tail")


class Supply(NamedTuple):
    """Samples that stand in for the null's. `key` stands for them in a cache."""

    columns: Callable[[Any, Stream, int], Array]  # From a `Recipe`, for so many samples.
    key: Hashable
    uncompiled: str = ""  # Why they cannot be traced.


class Job(NamedTuple):
    backend: Backend
    total: int  # Of replicates.
    seed: Seed
    method: str = "monte_carlo"
    null: NullLike = None
    dtype: DType | None = None
    supply: Supply | None = None
    nulls: int = 1  # How many the whole call would have to simulate.

    @classmethod
    def of(
        cls,
        data: Data,
        method: str,
        n_resamples: int,
        rng: RngLike,
        backend: BackendLike,
        null: NullLike = None,
    ) -> "Job":
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        if null is not None and method in ("asymptotic", "tail"):
            raise ValueError(f'null= is a simulated distribution, which method="{method}" does not use. Drop one.')
        total, method = whole_number("n_resamples", n_resamples), method if null is None else "monte_carlo"
        return cls(choose_backend(backend, data.x), total, seed_of(rng), method, null)


def single(test: TestLike) -> list[TestLike]:
    """One test as a list, refusing several."""
    if isinstance(test, list | tuple) or (isinstance(test, str) and test == "all"):
        raise ValueError("This function takes one test. For several, call it for each, or use uniformity_tests.")
    return [test]
