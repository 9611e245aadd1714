"""What a test returns."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..backends import Array, backend_of


class Component(NamedTuple):
    """One part of a test. Its p-value is not adjusted for the other parts."""

    statistic: Any
    pvalue: Any


class Components(Mapping[Hashable, Component]):
    """The parts by label. They are sliced on demand, as there can be thousands."""

    def __init__(self, labels: Sequence[Hashable] = (), statistics: Any = None, pvalues: Any = None) -> None:
        self._index = {label: k for k, label in enumerate(labels)}
        self._arrays = (statistics, pvalues)

    def __getitem__(self, label: Hashable) -> Component:
        return Component(*(unwrapped(array[..., self._index[label]]) for array in self._arrays))

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def __repr__(self) -> str:
        return repr(dict(self))


def strongest(components: Components, count: int) -> list[tuple[Hashable, float]]:
    """The labels and p-values of one sample's most significant parts."""
    if not components:
        return []
    statistics, pvalues = map(on_host, components._arrays)
    labels = list(components)
    # Among equal p-values, subsets of few columns first, then large norms.
    sizes = np.array([len(label) if isinstance(label, tuple) else 0 for label in labels])
    return [(labels[k], float(pvalues[k])) for k in np.lexsort((-statistics, sizes, pvalues))[:count]]


def on_host(x: Any) -> np.ndarray:
    return backend_of(x).to_numpy(x)


def unwrapped(x: Array) -> Array:
    """NumPy's scalars for its 0-d arrays, as its own reductions give."""
    return x[()] if isinstance(x, np.ndarray) else x


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The outcome of a test. `statistic` and `pvalue` have the shape of the batch, in the caller's library.

    `method` is "monte_carlo" or "asymptotic", and `null_distribution` is None for the second. `components`
    maps labels to parts with a `statistic` and a `pvalue`. `details` holds effect sizes and fitted values.
    """

    statistic: Any
    pvalue: Any
    test: str
    method: str
    n: int
    null_distribution: Any
    components: Components
    details: Mapping[str, Any]

    # For printing and plotting
    _hypothesis: str = ""
    _space: Any = None
    _sample: Any = None
    _sample_names: Sequence[str] | None = None
    _column_names: Sequence[str] | None = None  # Of the columns that label components.
    _tail: Callable[[np.ndarray], np.ndarray] | None = None
    _weights: np.ndarray | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_tail": None}  # A closure cannot be pickled.

    def plot(self, path: Any = None) -> Any:
        """Draw the data, the null distribution and the components; return the Matplotlib figure."""
        from .. import plots

        return plots.plot_results([self], path)

    def _label(self, label: Hashable) -> str:
        if not isinstance(label, tuple):
            return (
                f"{label}: {self._space.meanings[label]}"
                if label in getattr(self._space, "meanings", ())
                else str(label)
            )
        return " × ".join(self._column_names[j] if self._column_names else f"column {j}" for j in label)

    def __repr__(self) -> str:
        how = self.details.get("law") or f"Monte Carlo, {self.details['n_resamples']} resamples"
        rows = {"statistic": shown(self.statistic, 7), "p-value": f"{shown(self.pvalue, 4)}  ({how})"}
        names = {"mean_direction": self._space.direction} if self._space else {}
        rows |= {
            names.get(key, key.replace("_", " ")): shown(value, 4)
            for key, value in self.details.items()
            if key not in ("law", "n_resamples", "route", "warnings")
        }
        if self.components and self.statistic.ndim == 0:
            parts = (f"{self._label(label)} (p = {p:.3g})" for label, p in strongest(self.components, 3))
            rows["strongest parts"] = ", ".join(parts)
        width = max(map(len, rows))
        lines = (f"  {key:<{width}}  {value}" for key, value in rows.items())
        warnings = (f"  Warning: {text}" for text in self.details.get("warnings", ()))
        return "\n".join([f"{self.test} test of {self._hypothesis}, n = {self.n}", *lines, *warnings])


def shown(value: Any, digits: int) -> str:
    if not hasattr(value, "dtype"):
        return str(value)
    numbers = on_host(value)
    if numbers.ndim == 0:
        return f"{float(numbers):.{digits}g}"
    first = ", ".join(f"{number:.4g}" for number in numbers.ravel()[:4])
    if numbers.ndim == 1 and numbers.size <= 4:
        return f"[{first}]"
    return f"[{first}{', ...' * (numbers.size > 4)}], shape {numbers.shape}"
