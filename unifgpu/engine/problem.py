"""A question with its tests, sizes and recording: all that one replicate needs, from `make` to `reduce`."""

from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from .. import planner
from ..backends import Array, Backend, Seed, Stream
from ..backends.base import Simulator
from ..calibration.combining import TIE_EXPONENT
from ..calibration.monte_carlo import Blocks, simulate
from ..numerics.arrays import moved
from ..numerics.pairs.angles import Duplicates
from ..numerics.pairs.sums import compiling
from ..spaces import KnownSpace
from ..spaces.checks import Data
from ..statistics import Battery, Law
from ..statistics.circle.binned import of_counts, takes_counts
from ..statistics.registry import JOINED_ALL_LATER
from ..statistics.sample import Reordered
from .grid import Grid
from .nulls import Bootstrap, Fixed, Null, Rearranged
from .precision import narrowest
from .question import Question
from .recording import Recording, repeated_points

Replicator = Callable[[Stream, int], Array]


@dataclass(frozen=True)
class Problem:
    question: Question
    battery: Battery
    recording: Recording = Recording()  # noqa: RUF009

    @property
    def n(self) -> int:
        return self.battery.n

    @property
    def space(self) -> KnownSpace:
        return self.battery.space

    @property
    def null(self) -> Null:
        return self.question.null(self)

    @property
    def setting(self) -> dict[str, Any]:
        """All that a null distribution depends on, apart from the test."""
        grid = self.recording.grid
        return (
            self.question._setting(self.space) | {"n": self.n} | (grid.setting(self.battery.invariant) if grid else {})
        )

    @property
    def bins(self) -> Grid | None:
        return self.recording.grid if isinstance(self.recording.grid, Grid) else None

    @property
    def tie_exponent(self) -> float:
        return TIE_EXPONENT if self.recording.is_exact else 0.5  # Duplicate points put √eps of noise into angles.

    @property
    def duplicates_in_draws(self) -> Duplicates:
        """Rounded draws repeat, and must tie exactly with the observed ones."""
        return Duplicates.NONE if self.recording.is_exact else Duplicates.POSSIBLE

    def only(self, names: Iterable[str]) -> Self:
        return replace(self, battery=self.battery.only(names))

    def as_stored(self, names: Collection[str]) -> Self:
        """Without the tests that "all" has gained since a null or a checkpoint that holds `names` was written."""
        later = JOINED_ALL_LATER | {name for name in self.battery.statistics if self.sees(name) == "spread"}
        return self.only(name for name in self.battery.statistics if name in names or name not in later)

    def sees(self, name: str) -> str:
        """It sees "points"; or of rounded angles their "counts", or each "spread" over its cell where ties would ruin
        the test.
        """
        grid, statistic = self.bins, self.battery.statistics[name]
        if not grid or self.recording.weights is not None or not self.question._bins:
            return "points"
        if statistic.ties == "break" or (statistic.ties == "dominate" and self.n > grid.cells):
            return "spread"
        return "counts" if takes_counts(statistic) and planner.counts_pay(grid.cells, self.n) else "points"

    def law(self, name: str) -> Law | None:
        lawless = self.recording.is_dependent or (self.recording.grid and self.sees(name) != "spread")
        return None if lawless else self.battery.statistics[name].law

    def sums(self, name: str) -> dict[str, float]:
        weighted = self.recording.weights is not None
        return {"counts": 0} if self.sees(name) == "counts" else self.battery.sums(name, weighted)

    def compiles(self, samples: int) -> bool:
        width = max(self.sums(name).get("pairs", 0) for name in self.battery.statistics)
        return planner.compiling_pays(samples, self.n, width)

    # The data

    def points_of(self, data: Data) -> Array:
        return repeated_points(data, self.recording.counts).x

    def prepared(self, backend: Backend, x: Array) -> Array:
        return self._call(backend, _prepare, self, x)

    def given(self, backend: Backend, x: Array, prepared: Array) -> Array:
        """What the null works from."""
        if not isinstance(self.null, Bootstrap):
            return prepared
        x = moved(x, backend)
        return self.recording.grid.snap(backend, x) if self.recording.grid else x

    def observe(self, stream: Stream, prepared: Any, duplicates: Duplicates = Duplicates.POSSIBLE) -> Array:
        with compiling(self.compiles(prepared.shape[0])):
            return self._call(stream, _reduce, (self, duplicates), prepared)

    # Replicates

    def blocks(self, backend: Backend, total: int) -> Blocks:
        return self.null._blocks(backend, total, self.n, self.space.point_shape)

    def simulate(self, stream: Stream, count: int, given: Array | None = None, shared: Any = None) -> Array:
        """The columns of `count` replicates. Those of one `given` sample may keep their common work in `shared`."""
        return self._call(stream, _replicate, (self, count), given, {} if shared is None else shared)

    def null_values(self, backend: Backend, total: int, seed: Seed, dtype: Any, given: Array | None) -> Array:
        """Without a `dtype`, in the narrowest that is good enough."""
        blocks, grid, shared = self.blocks(backend, total), self.bins, dict[Any, Any]()
        if grid and self._by_counts_alone and self._traceable and planner.counts_can_wait(grid.cells, total):
            # A block of large samples holds one or a few, so the statistics wait for the counts of all.
            drawing = backend if planner.threads_pay(blocks.size * self.n) else replace(backend, threads=1)
            counts = simulate(
                drawing,
                lambda stream, size: stream.call(_counts, (self, size), given),
                blocks,
                seed,
                dtype or backend.default_dtype,
            )
            return backend.call(of_counts, (self.battery, grid.offset), counts)

        def replicate(stream: Stream, size: int) -> Array:
            own = None if given is None else moved(given, stream.backend, stream.dtype)
            return self.simulate(stream, size, own, shared.setdefault(stream.dtype, {}))

        return self.repeated(backend, replicate, blocks, seed, dtype, "null" if given is None else None)

    def repeated(
        self,
        backend: Backend,
        replicate: Replicator,
        blocks: Blocks,
        seed: Seed,
        dtype: Any,
        label: Hashable,
        quiet: bool = False,
    ) -> Array:
        """The columns of many replicates. With the problem, a `label` stands for how they are made, if anything can."""
        with compiling(self.compiles(blocks.total)):
            dtype, simulator = self.way(backend, replicate, blocks.total, dtype, label)
            return simulate(backend, replicate, blocks, seed, dtype, quiet, simulator)

    def way(
        self, backend: Backend, replicate: Replicator, total: int, dtype: Any, label: Hashable
    ) -> tuple[Any, Simulator | None]:
        """The precision of a simulation, and its one kernel if it has one."""
        statistics, cost = self.battery.statistics.values(), max(map(self.battery.cost, self.battery.statistics))
        key = (self, label) if backend._counts and label is not None and self._traceable else None
        if dtype is None:
            # Singular kernels and rounded values depend on rare near-ties, which no trial would meet.
            smooth = not self.recording.grid and not any(
                s.ties == "break" or (s.of_cube and not s.traceable) for s in statistics
            )
            tried = backend._counts and smooth and self.space.traceable and planner.narrowing_pays(total, cost)
            dtype = narrowest(backend, replicate, key) if tried else backend.default_dtype
        return dtype, backend._simulator(replicate, self.n, dtype, key) if key and planner.fusing_pays(
            total, cost
        ) else None

    @property
    def _by_counts_alone(self) -> bool:
        return all(self.sees(name) == "counts" for name in self.battery.statistics)

    @property
    def _traceable(self) -> bool:
        return (
            self.question.traceable
            and self.battery.traceable
            and self.recording.weights is None
            and self.recording.clusters is None
        )

    def _call(self, caller: Backend | Stream, function: Callable[..., Array], options: Any, *arrays: Any) -> Array:
        return caller.call(function, options, *arrays) if self._traceable else function(caller, options, *arrays)

    def _made(self, stream: Stream, count: int, given: Array | None, shared: Any) -> Any:
        null, shape = self.null, (count, self.n)
        given = self.question._lent(given)
        made = stream._mapped(null.make, shape) if isinstance(null, Fixed) else null.make(stream, shape, given)
        if isinstance(made, Reordered):
            shared.update(made.shared)
            return made._replace(shared=shared)
        return made if isinstance(null, Rearranged) else _prepare(stream.backend, self, made)

    def _reduced(self, stream: Stream, prepared: Any, duplicates: Duplicates) -> Array:
        backend, grid, parts = stream.backend, self.bins, []
        for view in dict.fromkeys(map(self.sees, self.battery.statistics)):
            battery = self.battery.only(name for name in self.battery.statistics if self.sees(name) == view)
            if grid and view == "counts":
                values = of_counts(backend, (battery, grid.offset), grid.counts(backend, prepared))
            elif grid and view == "spread":
                spread, _ = grid.spread(stream.child("spread"), prepared)
                values = self.question._reduce(self, battery, stream, spread, Duplicates.NONE)
            else:
                values = self.question._reduce(self, battery, stream, prepared, duplicates)
            parts.append((battery, values))
        return self.battery.joined(backend, parts)


def _prepare(backend: Backend, problem: Problem, x: Array) -> Array:
    grid, x = problem.recording.grid, problem.question._lent(x)
    return problem.question.prepare(
        problem, backend, grid.snap(backend, x) if grid and not problem._by_counts_alone else x
    )


def _reduce(stream: Stream, options: tuple[Problem, Duplicates], prepared: Array) -> Array:
    return options[0]._reduced(stream, prepared, options[1])


def _replicate(stream: Stream, options: tuple[Problem, int], given: Array | None, shared: Any) -> Array:
    problem, count = options
    return problem._reduced(stream, problem._made(stream, count, given, shared), problem.duplicates_in_draws)


def _counts(stream: Stream, options: tuple[Problem, int], given: Array | None) -> Array:
    problem, count = options
    assert problem.bins
    return problem.bins.counts(stream.backend, problem._made(stream, count, given, None))
