"""What a test returns."""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import plots
from ..backends import Array
from ..numerics.arrays import on_host

ANGLES = ("radius", "angle", "detectable_angle", "mean_deviation", "circular_sd", "angular_sd", "alpha95", "ellipse")
_OF_EACH_CELL = ("log10_pvalue", "log10_error", "sigma", "cluster")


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

    def _strongest(self, count: int) -> list[tuple[Hashable, float]]:
        """The labels and p-values of one sample's most significant parts."""
        if not self:
            return []
        (statistics, pvalues), labels = map(on_host, self._arrays), list(self)
        # Among equal p-values, subsets of few columns first, then large norms.
        sizes = np.array([len(label) if isinstance(label, tuple) else 0 for label in labels])
        return [(labels[k], float(pvalues[k])) for k in np.lexsort((-statistics, sizes, pvalues))[:count]]


def unwrapped(x: Array) -> Array:
    """NumPy's scalars for its 0-d arrays, as its own reductions give."""
    return x[()] if isinstance(x, np.ndarray) else x


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The outcome of a test. `statistic` and `pvalue` have the shape of the batch, in the caller's library.

    Attributes
    ----------
    test, n, method
        `method` is "monte_carlo", "tail" or "asymptotic", which includes exact laws.
    null_distribution
        The simulated statistics, or None. It has the batch's axes too if the null depends on the data.
    components
        Maps labels to parts with a `statistic` and a `pvalue`. For "m" and "s" the labels are tuples of columns.
    details
        "n_resamples" or "law"; the "route" that was taken; effect sizes and fitted values; the design of clusters and
        series; and any "warnings", "approximation", "rounding" or "note".
    labels, adjusted_pvalue
        With `by=` there is an entry, and an `n`, for each of the sorted labels. `adjust=` gives the second.
    """

    statistic: Any
    pvalue: Any
    test: str
    method: str
    n: Any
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
    _witness: Callable[[], list[np.ndarray]] | None = None
    _cells: Callable[[], dict[str, np.ndarray]] = dict  # Further columns of its table.
    _picture: Any = None  # What `plots` draws in place of the points, or over them.
    _has_tail: bool = False

    labels: Any = None
    adjusted_pvalue: Any = None

    def __getstate__(self) -> dict[str, Any]:
        # A closure cannot be pickled, and a batch should not be.
        return {**vars(self), "_tail": None, "_witness": None, "_cells": functools.partial(dict, self._cells())}

    def plot(self, path: Any = None) -> Any:
        """Draw the data, the null distribution and the components, or the map of a batch; return the figure."""
        return plots.plot_results([self], path) if self._sample is not None else plots.plot_cells(self, path)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each sample: n, statistic and p-values, mean direction and `ppc`."""
        import pandas

        return pandas.DataFrame(self._columns())

    def _columns(self) -> dict[str, Any]:
        shape = tuple(self.pvalue.shape)
        places = np.indices(shape).reshape(len(shape), -1) if shape else ()
        found: dict[str, Any] = {f"axis_{k}": place for k, place in enumerate(places)}
        found = found if self.labels is None else {"label": list(self.labels)}
        numbers = {"n": np.broadcast_to(self.n, shape), "statistic": self.statistic, "pvalue": self.pvalue}
        numbers |= {"adjusted_pvalue": self.adjusted_pvalue} | {key: self.details.get(key) for key in _OF_EACH_CELL}
        found |= {name: np.ravel(on_host(x)) for name, x in numbers.items() if x is not None}
        for name, x in self._cells().items():
            found |= {name: x} if x.ndim == 1 else {f"{name}_{j}": each for j, each in enumerate(x.T[:16])}
        reasons = self.details.get("reasons", {})
        keys = range(math.prod(shape)) if self.labels is None else self.labels
        return found | ({"reason": [reasons.get(key, "") for key in keys]} if reasons else {})

    def witness(self) -> list[np.ndarray]:
        """For each group, a score for each point: its mean kernel to its own group, less that to the others.

        Points with large scores drive the difference.
        """
        if self._witness is None:
            raise ValueError("witness() is for results of homogeneity_test without weights, before they are pickled.")
        return self._witness()

    def _label(self, label: Hashable) -> str:
        if not isinstance(label, tuple):
            return (
                f"{label}: {self._space.meanings[label]}"
                if label in getattr(self._space, "meanings", ())
                else str(label)
            )
        return " × ".join(self._column_names[j] if self._column_names else f"column {j}" for j in label)

    def to_dict(self) -> dict[str, Any]:
        """All but the null distribution, in plain numbers, lists and texts that `json` takes. NaN becomes None."""
        parts = [
            {"label": plain(label), "name": self._label(label), "statistic": plain(statistic), "pvalue": plain(p)}
            for label, (statistic, p) in self.components.items()
        ]
        found = {name: plain(getattr(self, name)) for name in ("test", "statistic", "pvalue", "method", "n")}
        found |= {name: plain(x) for name in ("labels", "adjusted_pvalue") if (x := getattr(self, name)) is not None}
        return found | {"hypothesis": self._hypothesis, "components": parts, "details": plain(self.details)}

    def __repr__(self) -> str:
        how = self.details.get("law") or f"Monte Carlo, {self.details['n_resamples']} resamples"
        if self.method == "tail":
            how = "an estimate, by multilevel splitting"
        elif (
            self._has_tail
            and self.method == "monte_carlo"
            and self.pvalue.ndim == 0
            and self._is_bound(float(self.pvalue))
        ):
            how += '; the method "tail" goes lower'
        rows = {"statistic": shown(self.statistic, 7), "p-value": f"{self._shown_pvalue(4)}  ({how})"} | self._rows()
        if self.components and self.statistic.ndim == 0:
            parts = (f"{self._label(label)} ({self._p_is(p, True)})" for label, p in self.components._strongest(3))
            rows["strongest parts"] = ", ".join(parts)
        width = max(map(len, rows))
        lines = (f"  {key:<{width}}  {value}" for key, value in rows.items())
        warnings = (f"  Warning: {text}" for text in self.details.get("warnings", ()))
        return "\n".join([f"{self.test} test of {self._hypothesis}, n = {self.n}", *lines, *self._table(), *warnings])

    def _is_bound(self, pvalue: float, of_part: bool = False) -> bool:
        """Whether no replicate reached the data, or a law's tail is beyond the range of floats."""
        if self.method == "tail" and not of_part:
            return bool(np.isnan(self.details["log10_error"]).all())
        if self.null_distribution is None:
            return pvalue < 2 * np.finfo(on_host(self.pvalue).dtype).smallest_normal
        return pvalue < 1.5 / (1 + (self.details["n_resamples"] if of_part else self.null_distribution.shape[-1]))

    def _shown_pvalue(self, digits: int) -> str:
        return "≤ " * bool(self.pvalue.ndim == 0 and self._is_bound(float(self.pvalue))) + shown(self.pvalue, digits)

    def _p_is(self, pvalue: float, of_part: bool = False) -> str:
        return f"p {'≤' if self._is_bound(pvalue, of_part) else '='} {pvalue:.3g}"

    def _name_of(self, key: str) -> str:
        if key == "mean_direction" and self._space:
            return getattr(self._space, "space", self._space).direction
        return {"confidence_radius": "95% confidence", "smallest_pvalue": "note on size"}.get(
            key, key.replace("_", " ")
        )

    def _rows(self) -> dict[str, str]:
        details, hidden = self.details, ["law", "n_resamples", "route", "warnings", "groups", "hotspots"]
        # Any point of a girdle could be its principal axis.
        hidden += ["mean_direction"] * ("pole" in details) + ["sizes"] * ("groups" in details)
        return {self._name_of(key): in_words(key, value) for key, value in details.items() if key not in hidden}

    def _table(self) -> list[str]:
        spots = dict(enumerate(self.details.get("hotspots") or (), start=1))
        if not (groups := self.details.get("groups") or spots):
            return []
        rows = [["hotspot" if spots else "group", *map(self._name_of, next(iter(groups.values())))]]
        rows += [[str(label), *itertools.starmap(in_words, each.items())] for label, each in groups.items()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return ["", *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]


def in_words(key: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if key == "mean_direction" and np.isnan(on_host(value)).all():
        return "none, as the mean is 0"
    if key == "confidence_radius":
        return f"within {math.degrees(value):.3g}° of that" if value < math.pi else "no direction is ruled out"
    if key in ANGLES and np.ndim(value) <= (key == "ellipse"):
        return " × ".join(f"{math.degrees(each):.3g}°" for each in np.ravel(value))
    if key == "smallest_pvalue":
        return f"with so few points or resamples, p cannot fall below {value:.2g}, so 0.05 is out of reach"
    if key == "sizes":
        return ", ".join(f"{label}: {n}" for label, n in value.items())
    return f"{value:.4g}" if isinstance(value, float) else shown(value, 4)


def plain(value: Any) -> Any:
    if hasattr(value, "dtype"):
        value = on_host(value).tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "logpdf") and hasattr(value, "__dict__"):  # A fitted law.
        return {"family": type(value).__name__} | plain({k: x for k, x in vars(value).items() if k[0] != "_"})
    return value if value is None or isinstance(value, int | str) else repr(value)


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
