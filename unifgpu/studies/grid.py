"""Named values, and alternatives that are functions of them."""

import inspect
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..messages import quoted
from ..names import unknown

MOST_CELLS = 10_000
_TAKEN = {"test", "alternative", "n", "significance", "power", "ci_low", "ci_high", "difference", "critical_value"}
_TAKEN |= {"path", "x", "count", "index"}


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value


class Grid:
    def __init__(self, values: Mapping[str, Any] | None, cells_each: int) -> None:
        if not isinstance(values, Mapping | None):
            raise ValueError('grid must map names to lists of values, as in {"kappa": [0, 1, 2]}.')
        values = values or {}
        sizes = (len(x) if isinstance(x, range) else len(listed(x)) for x in values.values())
        if (count := cells_each * math.prod(sizes)) > MOST_CELLS and values:
            raise ValueError(
                f"The grid has {count:,} cells of alternative, n and values, and {MOST_CELLS:,} is the most. Take "
                "fewer values, or run it in parts."
            )
        self.values = {name: list(dict.fromkeys(map(_plain, listed(each)))) for name, each in values.items()}
        for name, each in self.values.items():
            if not (isinstance(name, str) and name.isidentifier()) or name in _TAKEN or name[0] == "_":
                raise ValueError(
                    f"grid: {quoted(name)} cannot name a column. {'Give n= itself.' if name == 'n' else 'Rename it.'}"
                )
            if not each:
                raise ValueError(f"grid: {name} needs at least one value.")

    def taken_by(self, alternative: Any) -> tuple[str, ...]:
        """The names of which it is a function. A law or a sampler (shape, rng) has none."""
        if not callable(alternative) or (hasattr(alternative, "sample") and not isinstance(alternative, type)):
            return ()
        try:
            parameters = inspect.signature(alternative).parameters.values()
        except (TypeError, ValueError):
            return ()
        known, named = [*self.values, "n"], [x for x in parameters if x.kind not in (x.VAR_POSITIONAL, x.VAR_KEYWORD)]
        missing = [x.name for x in named if x.default is x.empty and x.name not in known]
        taken = tuple(x.name for x in named if x.name in known)
        if not missing:
            return taken if any(x.default is x.empty for x in named) or self.values else ()
        is_sampler = len([x for x in named if x.default is x.empty]) <= 2 <= len(named) and not set(taken) & {
            *self.values
        }
        if self.values and not is_sampler:
            raise unknown("name of the grid", missing[0], known)
        return ()

    def points(self, names: Any = None) -> Iterator[tuple[int, ...]]:
        """The places of the values of these names, or of all. The others stay at their first."""
        return itertools.product(*(range(len(x) if names is None or k in names else 1) for k, x in self.values.items()))

    def at(self, places: tuple[int, ...]) -> dict[str, Any]:
        return {name: each[place] for (name, each), place in zip(self.values.items(), places, strict=True)}

    def nearest(self, places: tuple[int, ...], names: tuple[str, ...]) -> tuple[int, ...]:
        """The point that stands for this one, for a function of these names."""
        return tuple(place * (name in names) for name, place in zip(self.values, places, strict=True))
