"""A question with its tests, sizes and recording; and the data that it is asked of."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..backends import Array, Backend, DType, Stream
from ..numerics.arrays import moved
from ..numerics.lazy import lazy
from ..recordings.recording import Recording, repeated_points
from ..spaces import KnownSpace
from ..spaces.checks import Data
from ..statistics import Battery

if TYPE_CHECKING:
    from .nulls import Null
    from .question import Question


@dataclass(frozen=True)
class Problem:
    question: Question
    battery: Battery
    recording: Recording = Recording()  # noqa: RUF009
    token: Hashable = None  # Compiled code is kept by problem, and a user's question may have changed since.

    def __post_init__(self) -> None:
        vars(self).update(token=self.token or self.question._is_built_in or object())

    @property
    def n(self) -> int:
        return self.battery.n

    @property
    def space(self) -> KnownSpace:
        return self.battery.space

    @lazy
    def null(self) -> Null:
        return self.question.null(self)

    @property
    def setting(self) -> dict[str, Any]:
        """All that a null distribution depends on, apart from the test."""
        grid, own = self.recording.grid, self.question._setting(self.space)
        invariant = self.battery.invariant and not self.question._background(self.space)
        return own | {"n": self.n} | (grid.setting(invariant) if grid else {})

    @property
    def traceable(self) -> bool:
        return self.question.traceable and self.battery.traceable and not self.recording.has_tables

    def only(self, names: Iterable[str]) -> Problem:
        return self if (battery := self.battery.only(names)) == self.battery else replace(self, battery=battery)

    def call(self, caller: Backend | Stream, function: Callable[..., Array], options: Hashable, *arrays: Any) -> Array:
        return caller.call(function, options, *arrays) if self.traceable else function(caller, options, *arrays)

    def prepared(self, backend: Backend, x: Array) -> Array:
        return self.call(backend, prepare, self, x)


def prepare(backend: Backend, problem: Problem, x: Array) -> Array:
    grid, x = problem.recording.grid, problem.question._lent(x)
    return problem.question.prepare(problem, backend, grid.snap(backend, x) if grid else x)


@dataclass(frozen=True)
class Observed:
    """The data in the forms that routes ask for, on the computing backend. Each is made once, if at all."""

    problem: Problem
    data: Data
    backend: Backend
    dtype: DType

    @classmethod
    def of(cls, problem: Problem, data: Data, backend: Backend) -> Observed:
        return cls(problem, data, backend, backend._precisions(data.x.dtype)[0])

    @lazy
    def points(self) -> Array:
        return moved(self._repeated, self.backend, self.dtype)

    @lazy
    def prepared(self) -> Array:
        home = self.data.backend
        if self.backend.eps(self.dtype) <= home.eps(self.data.x.dtype):
            return self.problem.prepared(self.backend, self.points)
        with home.computing():  # Before they lose digits.
            return moved(self.problem.prepared(home, self._repeated), self.backend)

    @lazy
    def _repeated(self) -> Array:
        return repeated_points(self.data, self.problem.recording.counts).x
