"""The catalogue of tests. A test is a function (space, n, **options) -> Statistic; its docstring is its record."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from ..messages import quoted
from ..names import parse_call, unknown
from ..spaces import SPACES, Space, space_of_dim
from .base import Statistic

Factory = TypeVar("Factory", bound=Callable[..., Statistic])

HOMES = tuple(dict.fromkeys("so3/G" if "/" in name else name for name in SPACES))
QUESTIONS = ("goodness_of_fit", "homogeneity", "association", "mean", "common_mean", "common_concentration")
FIT, HOMOGENEITY, ASSOCIATION, MEAN, COMMON_MEAN, COMMON_CONCENTRATION = QUESTIONS
ROUND = ("circle", "sphere")
SPECTRAL = ("circle", "sphere", "projective", "so3", "so3/G", "grassmann", "torus", "custom")
BY_NAME_ONLY = frozenset(("multiscale", "scan", "h_test"))  # "all" leaves these out.
# Tests that nulls and checkpoints of format 1 may lack, though they were made for "all".
JOINED_ALL_LATER = frozenset(
    (
        "henze_zirkler",
        "energy",
        "dehu",
        "banerjee_ghosh",
        "multivariance",
        "harmonics",
        "koleo",
        "feltz_goldin",
        "shapiro_wilk",
        "doornik_hansen",
        "schott",
        "manzotti",
        "ticm",
        "sigreg",
    )
)


@dataclass(frozen=True)
class Entry:
    name: str
    factory: Callable[..., Statistic]

    @property
    def options(self) -> dict[str, Any]:
        parameters = list(inspect.signature(self.factory).parameters.values())[2:]
        return {parameter.name: parameter.default for parameter in parameters}

    @property
    def spelling(self) -> str:
        """The name with its default options."""
        shown = {
            key: f"{value:.4g}" if isinstance(value, float) else repr(value) for key, value in self.options.items()
        }
        return f"{self.name}({', '.join(map('='.join, shown.items()))})" if shown else self.name

    def field(self, label: str) -> str:
        """What the docstring says after "Detects:", "Misses:", "Cost:" or "Source:"."""
        found = re.search(rf"\b{label}: (.*?)\.?\s*(?:\b(?:Misses|Cost|Source): |\Z)", self.factory.__doc__ or "", re.S)
        return " ".join(found[1].split()) if found else ""


_entries: dict[str, dict[str, Entry]] = {}


def register(*spaces: str, name: str | None = None) -> Callable[[Factory], Factory]:
    def add(factory: Factory) -> Factory:
        entry = Entry(name or factory.__name__, factory)
        for space in spaces:
            _entries.setdefault(space, {})[entry.name] = entry
        return factory

    return add


def catalogue(space: str | Space) -> dict[str, Entry]:
    """The tests of a space or a hypothesis, by name."""
    if isinstance(space, Space) or (space.startswith("so3/") and space not in _entries):
        space = space_of_dim(space, None).home
    if space not in _entries:
        raise unknown("space", space, dict.fromkeys([*SPACES, *_entries]))
    return dict(sorted(_entries[space].items(), key=lambda item: (item[0] != "omnibus", item[0])))


def available_tests(space: str | Space) -> list[str]:
    """The tests that the catalogue has for a space or a hypothesis.

    Parameters
    ----------
    space
        A space, a hypothesis such as "normality", or "goodness_of_fit", "homogeneity", "association", "mean",
        "common_mean" or "common_concentration".

    Returns
    -------
    list of str
        Their names.

    Examples
    --------
    >>> available_tests("cube")
    ['omnibus', 'm', 's']
    """
    return list(catalogue(space))


def build(test: str, space: Any, n: int, home: str) -> Statistic:
    name, options = parse_call(test)
    entries = catalogue(home)
    if name not in entries:
        homes = [each for each in HOMES if name in _entries[each]]
        if homes and (home) not in QUESTIONS:
            raise ValueError(
                f"{quoted(name)} is a test on {', '.join(homes)}, not on {space.name}. "
                f"Choose from: {', '.join(entries)}."
            )
        raise unknown("test", name, entries)
    entry = entries[name]
    for option in options.keys() - entry.options.keys():
        raise ValueError(f"{quoted(name)} has no option {quoted(option)}: it is written {entry.spelling}.")
    return entry.factory(space, n, **options)
