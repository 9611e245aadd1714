"""Hypotheses by name, and their null distributions."""

from typing import Any

from ..backends import BackendLike, choose_backend, requested_dtype, seed_of
from ..calibration.null_distribution import NullDistribution
from ..messages import quoted
from ..names import unknown, whole_number
from ..spaces import SPACES, Space, space_of_dim
from .base import Hypothesis
from .by_simulation import simulate_null
from .goodness_of_fit import GoodnessOfFit, space_of_family
from .independence import Independence
from .normality import Normality
from .rounded import Rounded
from .rounding import Grid
from .symmetry import Symmetry
from .uniformity import Uniformity

HYPOTHESES = ("normality", "spherical_symmetry", "elliptical_symmetry", "independence")


def space_of_null(null: Any) -> Any:
    """The space whose shapes the samples of `null` have."""
    if isinstance(null, str) and null not in (*SPACES, *HYPOTHESES):
        raise unknown("space or hypothesis", null, [*SPACES, *HYPOTHESES])
    if isinstance(null, str | Space):
        return "cube" if null in HYPOTHESES else null
    return space_of_family(null)


def hypothesis_of(null: Any, dim: Any, n: int, tests: Any, **options: Any) -> Hypothesis:
    """`null` is a space, one of HYPOTHESES or a family; `options` are those of its test function."""
    space, n = space_of_dim(space_of_null(null), dim), whole_number("n", n, 2)
    if not isinstance(null, str | Space):
        _allow(options, "weighting")
        return GoodnessOfFit.of(null, space, n, tests, **options)
    if null in ("spherical_symmetry", "elliptical_symmetry"):
        _allow(options, "center")
        center = options.get("center", 0 if null == "spherical_symmetry" else "estimate")
        return Symmetry.of(str(null), space.point_shape[0], n, tests, center)
    if null in HYPOTHESES:
        _allow(options)
        return (Normality if null == "normality" else Independence).of(space.point_shape[0], n, tests)
    _allow(options, *(["resolution"] if null == "circle" else []))
    return Rounded.of(n, tests, Grid.of(options["resolution"])) if options else Uniformity.of(space, n, tests)


def _allow(options: dict[str, Any], *names: str) -> None:
    for option in options.keys() - set(names):
        raise ValueError(
            f"This null takes no option {quoted(option)}{''.join(f'; it takes {quoted(n)}' for n in names)}."
        )


def null_distribution(
    space: Any,
    tests: Any,
    *,
    n: int,
    dim: Any = None,
    n_resamples: int = 9999,
    rng: Any = None,
    backend: BackendLike = None,
    dtype: Any = None,
    resolution: float | None = None,
) -> NullDistribution:
    """Simulate `tests` on uniform samples of size `n`: a mapping from names to arrays, to pass back as `null=`.

    `dim` is d, or (p, r) for "stiefel". `space` may also be "normality", "spherical_symmetry" (about a known
    centre) or "independence" (without ties). `dtype` is "float32" or, by default where it exists, "float64".

    >>> import unifgpu as ug
    >>> ug.null_distribution("sphere", ["gine_f"], n=20, dim=3, n_resamples=999, rng=0)["gine_f"].shape
    (999,)
    """
    if not isinstance(space, str | Space) or space == "elliptical_symmetry":
        raise ValueError("This null depends on the data, so it cannot be simulated ahead. Call the test itself.")
    hypothesis = hypothesis_of(space, dim, n, tests, **({} if resolution is None else {"resolution": resolution}))
    chosen = choose_backend(backend)
    with chosen.computing():
        columns = simulate_null(
            hypothesis, chosen, whole_number("n_resamples", n_resamples), seed_of(rng), requested_dtype(chosen, dtype)
        )
    combinations = {name: statistic.combination for name, statistic in hypothesis.battery.statistics.items()}
    return NullDistribution(hypothesis.setting, columns, combinations)
