"""Do these samples all come from one law?"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..backends import Array, Backend, BackendLike, Stream
from ..calibration.monte_carlo import Blocks
from ..calibration.result import Result
from ..messages import quoted
from ..numerics.arrays import moved
from ..numerics.pairs.angles import Duplicates
from ..spaces import SpaceLike
from ..spaces.checks import Data
from ..statistics import Battery
from ..statistics.paired.groups import HOMOGENEITY, PARTS, Design, Relabelled
from ..statistics.registry import build
from .base import Hypothesis
from .columns import one_sample
from .runner import only_result, run_tests, single

_MEANINGS = dict.fromkeys(("circle", "sphere"), ("mean direction", "spread or axis", "finer"))
_MEANINGS["projective"] = ("axis or spread", "shape", "finer")


@dataclass(frozen=True)
class Homogeneity(Hypothesis):
    """The null deals the pooled points to the groups at random, which is exact."""

    design: Design
    kept: dict[Hashable, Array] = field(default_factory=dict, compare=False)  # What all permutations share.

    traceable = False

    @property
    def title(self) -> str:
        return f"one law in {len(self.design.sizes)} groups"

    def depends_on(self, backend: Backend, reduced: Array) -> bool:
        return True

    def blocks(self, backend: Backend, total: int) -> Blocks:
        each = self.battery.n * (len(self.design.sizes) - 1)
        # A matmul wants some hundreds of permutations at once, as does a Gram matrix made anew for each block.
        count = math.ceil(total / max(1, 4 * backend.block_elements // each, min(256, 2**22 // each)))
        size = math.ceil(total / count)
        return Blocks(total, math.ceil(total / size), size)

    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        return stream._permutations(count, self.battery.n)

    def _dealt(self, backend: Backend, x: Array, places: Array) -> Array:
        return self.battery.columns_of(Relabelled(backend, self.design, x, places, self.kept), {})

    def evaluate(self, stream: Stream, reduced: Array, duplicates: Duplicates) -> Array:
        backend = stream.backend
        return self._dealt(backend, reduced, backend.arange(self.battery.n, backend.index_dtype)[None, :])

    def replicate(self, stream: Stream, count: int, given: Array | None = None) -> Array:
        return self._dealt(stream.backend, given, self.draw(stream, count, given))


def _groups(samples: Any, space: SpaceLike, nan_policy: str, normalize: bool) -> dict[Any, Data]:
    if not isinstance(samples, Mapping | Sequence) or isinstance(samples, str) or len(samples) < 2:
        raise ValueError("samples must be a list or a mapping of at least 2 samples, one for each group.")
    named = samples.items() if isinstance(samples, Mapping) else enumerate(samples)
    groups = {label: one_sample(x, space, nan_policy, normalize, f"Group {quoted(label)}") for label, x in named}
    if len(shapes := {tuple(data.x.shape[2:]) for data in groups.values()}) > 1:
        raise ValueError(
            f"The groups must lie in one space, but their points have shapes {' and '.join(map(str, shapes))}."
        )
    return groups


def homogeneity_test(
    samples: Any,
    space: SpaceLike,
    test: str = "omnibus",
    *,
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    nan_policy: str = "raise",
    normalize: bool = False,
) -> Result:
    """Test whether two or more `samples`, a list or a mapping, come from one law on `space` or in "euclidean" space.

    `test` is "omnibus", "energy" or, on the circle, "watson". The p-value comes from permutations, and is exact for any
    sizes and ties. The `components` of "omnibus" are "degree 1" for the mean direction, "degree 2" for the spread or
    axis, and the "rest". Other arguments are as in `uniformity_test`.

    >>> import unifgpu as ug
    >>> from unifgpu.distributions import VonMises
    >>> groups = {"control": VonMises(0, 4).sample(30, rng=0), "shifted": VonMises(1, 4).sample(20, rng=1)}
    >>> print(ug.homogeneity_test(groups, "circle", "watson", rng=0).pvalue)
    0.0007
    """
    groups = _groups(samples, space, nan_policy, normalize)
    first, sizes = next(iter(groups.values())), tuple(data.n for data in groups.values())
    with first.backend.computing():
        x = first.backend.xp.concat([moved(data.x, first.backend, first.x.dtype) for data in groups.values()], axis=1)
    pooled = replace(first, x=x, rows=None, omitted=sum(data.omitted for data in groups.values()))
    design = Design(first.space, sizes)
    battery = Battery(first.space, pooled.n, {test: build(single(test)[0], design, pooled.n, HOMOGENEITY)})
    hypothesis = Homogeneity(battery, design)
    result = only_result(run_tests(hypothesis, pooled, n_resamples=n_resamples, rng=rng, backend=backend))
    details = {"sizes": dict(zip(groups, sizes, strict=True)), **result.details}
    meanings = dict(zip(PARTS, _MEANINGS.get(first.space.name, ()), strict=False))
    return replace(result, details=details, _meanings=meanings)
