"""The steps that data and replicates share: make, record, prepare, view and reduce."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from ..backends import Array, Seed, Stream
from ..numerics.pairs.angles import Duplicates
from ..numerics.pairs.sums import compiling, in_float32
from ..statistics import Battery
from ..statistics.sample import Reordered
from .nulls import Null, Samples, Stage
from .problem import Observed, Problem, prepare
from .views import Counts, Harmonics, OverDevices, View

Shared = dict[Hashable, Any]  # The work that the rearrangements of one sample have in common.


@dataclass(frozen=True)
class Recipe:
    """From samples to the columns of `tests`, which are some of the problem's. Compiled code is kept by recipe."""

    problem: Problem
    tests: Battery
    source: Null = field(compare=False)
    view: View = field(default_factory=View)
    widens: bool = False  # Whether points in float32 are summed in float64.
    narrows: bool = False  # Whether the pairs of points in float64 are taken in float32.

    @classmethod
    def of(cls, problem: Problem, view: View | None = None) -> "Recipe":
        return cls(problem, problem.battery, problem.null, view or View())

    @property
    def traceable(self) -> bool:
        on_device = self.source._stage < Stage.VIEWED and not isinstance(self.view, Harmonics | OverDevices)
        return self.problem.traceable and on_device

    @property
    def duplicates(self) -> Duplicates:
        """Rounded draws repeat, and must tie exactly with the observed ones."""
        return Duplicates.NONE if self.problem.recording.is_exact else Duplicates.POSSIBLE

    def observe(self, observed: Observed, seed: Seed, compiles: bool) -> Array:
        def columns(stream: Stream) -> Array:
            each = self.source._as_replicates(observed)
            parts = [self.reduce(stream, x, max(Stage.PREPARED, self.source._stage)) for x in each]
            return stream.xp.concat(parts) if parts[1:] else parts[0]

        with compiling(compiles):
            return observed.backend.with_retries(lambda sized: columns(sized.stream(seed, observed.dtype)))

    def reduce(self, stream: Stream, x: Samples, stage: Stage, duplicates: Duplicates = Duplicates.POSSIBLE) -> Array:
        return self._call(stream, _reduce, (self, stage, duplicates, True), x)

    def replicate(
        self, stream: Stream, count: int, given: Array | None = None, shared: Shared | None = None, whole: bool = True
    ) -> Array:
        """The columns of `count` replicates; or unless `whole`, what the view sees of them."""
        return self._call(stream, _replicate, (self, count, whole), given, {} if shared is None else shared)

    def _call(self, stream: Stream, function: Any, options: Hashable, *arrays: Any) -> Array:
        return stream.call(function, options, *arrays) if self.traceable else function(stream, options, *arrays)


def _replicate(stream: Stream, options: tuple[Recipe, int, bool], given: Array | None, shared: Shared) -> Array:
    recipe, count, whole = options
    made = recipe.source._made(stream, (count, recipe.problem.n), recipe.problem.question._lent(given))
    if isinstance(made, Reordered):
        shared.update(made.shared)
        made = made._replace(shared=shared)
    return _reduce(stream, (recipe, recipe.source._stage, recipe.duplicates, whole), made)


def _reduce(stream: Stream, options: tuple[Recipe, Stage, Duplicates, bool], x: Any) -> Array:
    (recipe, stage, duplicates, whole), backend = options, stream.backend
    problem, tests, view = recipe.problem, recipe.tests, recipe.view
    if stage < Stage.PREPARED and not isinstance(view, Counts):  # Counting rounds by itself.
        x = prepare(backend, problem, x)
    if recipe.widens:
        wide = backend.xp.astype(x.x if isinstance(x, Reordered) else x, backend.default_dtype)
        x = x._replace(x=wide) if isinstance(x, Reordered) else wide
    if stage < Stage.VIEWED:
        x = view.seen(problem, tests, stream, x)
    with in_float32(recipe.narrows):
        return view.columns(problem, tests, stream, x, duplicates) if whole else x
