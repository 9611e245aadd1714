"""What a question says for itself. The engine does the rest."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

from ..backends import Array, Backend, Stream
from ..calibration.pvalues import Calibration
from ..distributions.base import draw_from
from ..numerics.arrays import private
from ..numerics.pairs.angles import Duplicates
from ..recordings.background import Background
from ..recordings.doubts import first_samples, likeness_of_neighbours
from ..spaces import KnownSpace, SpaceLike, space_of_dim
from ..spaces.checks import Data, Reader, SampleLike
from ..statistics import Battery, battery_for
from ..statistics.paired.bins import Bins
from .job import TestLike
from .nulls import Null, OfRanks, Rearranged, Samples
from .problem import Observed, Problem
from .views import View


class Question(ABC):
    """A null hypothesis, for samples of any size. It stands wherever a space does, in tests and in `power`.

    A subclass of your own sets `space` and `statistics`, writes `null`, and may write `prepare`. Samples are arrays
    (batch, n, *point_shape), and `problem` has their `n` and their `space`, with its `point_shape`.

    Attributes
    ----------
    space
        Where the points lie: the name of a space, a `Space`, or "euclidean" for rows of numbers.
    statistics
        Maps names to functions from prepared samples to one value each, of which large ones reject.
    """

    space: SpaceLike = "euclidean"
    statistics: ClassVar[Mapping[str, Callable[..., Array]]] = {}
    traceable: ClassVar[bool] = False  # Whether a backend may compile `prepare` and the null.

    _takes: ClassVar[tuple[str, ...]] = ()  # Of "resolution" and "cluster_size", those that its null allows for.
    _bins: ClassVar[bool] = False  # Whether its statistics can see rounded angles as counts, or spread out.

    @abstractmethod
    def null(self, problem: Problem) -> Null:
        """How a replicate is made: `nulls.Fixed`, `nulls.Bootstrap` or `nulls.Rearranged`."""

    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        """Take out what the hypothesis leaves free, such as a mean and a covariance."""
        return x

    # The members below serve the built-in questions.

    @property
    def _is_built_in(self) -> bool:
        return type(self).__module__.partition(".")[0] == __name__.partition(".")[0]

    def _lent(self, x: Any) -> Any:
        """What `prepare` and `make` are given: a user's may update it in place."""
        return x if x is None or self._is_built_in else private(x)

    def _read(self, x: SampleLike, reader: Reader) -> Data:
        return reader(x, self.space, 2)

    def _space_of(self, dim: Any, n: Any) -> KnownSpace:
        """The space that `_read` finds in samples of these sizes."""
        return space_of_dim(self.space, dim)

    def _drawn(self, law: Any, stream: Stream, count: int, n: Any) -> Any:
        """Samples of an alternative, as a caller would pass them."""
        return draw_from(law, stream, (count, n))

    def _battery(self, space: KnownSpace, n: int, tests: Iterable[TestLike]) -> Battery:
        return battery_for(space, n, tests, self.statistics)

    def _check(self, problem: Problem, data: Data) -> None:
        """Refuse, or warn of, values that are valid points but do not suit the question."""
        return

    def _with_laws(self, problem: Problem, x: Array) -> Battery:
        """Its battery, with any limit law that depends on the prepared samples."""
        return problem.battery

    def _doubt_rounding(self, problem: Problem, data: Data) -> None:
        """Warn of a grid that was not declared."""
        return

    def _doubt_evenness(self, data: Data) -> None:
        """Warn of rows that were centred or whitened on themselves, where the null does not allow for that."""
        return

    def _likeness(self, data: Data) -> float | None:
        """The correlation of neighbouring rows, where it would make the test reject too often."""
        return likeness_of_neighbours(data.space, list(first_samples(data)))

    def _reduce(
        self,
        problem: Problem,
        tests: Battery,
        stream: Stream,
        x: Samples,
        duplicates: Duplicates,
        weights: Array | None,
    ) -> Array:
        return tests.evaluate(stream.backend, x, stream, duplicates, weights)

    def _adds_over_devices(self, space: KnownSpace, test: TestLike) -> bool:
        """Whether the test is a function of sums over points that need no preparing."""
        return False

    def _permutable_bins(self, problem: Problem, name: str) -> tuple[float, Bins] | None:
        """The nanoseconds that a replicate of this test takes, and the bins that could move in place of its points."""
        return None

    def _background(self, space: KnownSpace) -> Background | None:
        return None

    def _view(self, problem: Problem, name: str) -> View | None:
        """How this test must see the points, if the question decides that."""
        return None

    def _common_move(self, problem: Problem) -> Problem:
        """The problem whose replicates, from one seed, rearrange the trials of any sample alike."""
        if not isinstance(problem.null, Rearranged) or isinstance(problem.null, OfRanks):
            raise ValueError(
                '"max" and "cluster" rearrange the data, which this test does not. Use adjust="holm" or "fdr".'
            )
        return problem

    def _findings(self, observed: Observed, name: str, source: Null, judged: Calibration | None) -> dict[str, Any]:
        """The details that depend on the test. A "witness" or a "picture" among them serves the result's methods."""
        return {}

    def _title(self, space: KnownSpace) -> str:
        return re.sub("(?<=.)(?=[A-Z])", " ", type(self).__name__).lower()

    def _setting(self, space: KnownSpace) -> dict[str, Any]:
        """What a stored null must agree with."""
        return {**space.setting, "null": self._title(space).replace(" ", "_")}

    def _details(self, problem: Problem, data: Data) -> dict[str, Any]:
        return {}
