"""A power study as a TOML file."""

import inspect
import math
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import distributions
from ..backends import portable_name
from ..calibration.archive import PathLike
from ..messages import blaming, quoted
from ..names import parse_call, unknown, whole_number
from ..questions import OPTIONS
from ..questions.association import Association
from ..questions.common_concentration import CommonConcentration
from ..questions.common_mean import CommonMean
from ..questions.group_symmetry import GroupSymmetry
from ..questions.homogeneity import Homogeneity
from ..questions.mean import Mean
from ..text import decoded
from .grid import listed
from .plan import Plan
from .tasks import Subject

_VERSION = 2
_REQUIRED = ("null", "tests", "n", "alternatives")
_DEFAULTS = {"significance": 0.05, "n_samples": 10_000, "n_resamples": 9999, "method": "monte_carlo", "dtype": None}
_DEFAULTS |= {"grid": None}
_KEYS = ("version", *_REQUIRED, *_DEFAULTS, "seed", "backend", *OPTIONS)

DISTRIBUTIONS = {
    name: kind for name in distributions.__all__ if not inspect.isabstract(kind := getattr(distributions, name))
}
_QUESTIONS = {
    kind.__name__: kind for kind in (Homogeneity, Association, Mean, CommonMean, CommonConcentration, GroupSymmetry)
}
FAMILIES = {name: kind for name, kind in DISTRIBUTIONS.items() if hasattr(kind, "fit")}


@dataclass(frozen=True)
class Study:
    plan: Plan
    seed: int | None
    backend: str | None


def read_study(path: PathLike, **overrides: Any) -> Study:
    """Read and check a study file. An error names the file and the key."""
    with blaming(str(path)):
        if (text := decoded(Path(path).read_bytes())) is None:
            raise ValueError("This is no text file. Write the study in TOML, and save it as UTF-8.")
        keys = {**tomllib.loads(re.sub(r"\r\n?", "\n", text[0])), **overrides}
        if whole_number("version", keys.get("version", _VERSION)) > _VERSION:
            raise ValueError(f"version {keys['version']} is from a newer unifgpu. Upgrade to read it.")
        for key in keys:
            if key not in _KEYS:
                raise unknown("key", key, _KEYS)
        for key in _REQUIRED:
            if key not in keys:
                raise ValueError(f"The key {quoted(key)} is missing. It must stand above the [alternatives] table.")
        if not isinstance(keys["alternatives"], dict):
            raise ValueError('alternatives must be a table of lines such as: label = "VonMises(mu=0, kappa=1)".')
        alternatives = {}
        for label, text in keys["alternatives"].items():
            with blaming(f"alternatives[{quoted(label)}]"):
                alternatives[label] = _alternative(text, [*(keys.get("grid") or ()), "n"])
        with blaming("null"):
            null = str(keys["null"])
            hypothesis = _distribution(null) if "(" in null else FAMILIES.get(null, null)
        options = {k: _distribution(keys[k]) if k == "background" else keys[k] for k in OPTIONS if k in keys}
        subject = Subject.of(hypothesis, keys["tests"], options)
        plan = Plan(subject, alternatives, n=keys["n"], **{k: keys.get(k, value) for k, value in _DEFAULTS.items()})
        with blaming("backend"):
            backend = portable_name(str(keys["backend"])) if "backend" in keys else None
        return Study(plan, whole_number("seed", keys["seed"], 0) if "seed" in keys else None, backend)


def _alternative(text: Any, names: list[str]) -> Any:
    """A law or a list of them; or a function that gives one, if it speaks of any of these names."""

    def law(**values: Any) -> Any:
        return [_distribution(each, values) for each in text] if isinstance(text, list) else _distribution(text, values)

    words = re.findall(
        r"""(?<![\w.])([^\W\d]\w*)\b(?!\s*[=(])""", re.sub(r"""(['"]).*?\1""", "", " ".join(map(str, listed(text))))
    )
    taken = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names if name in words]
    law.__signature__ = inspect.Signature(taken)  # type: ignore[attr-defined]
    return law if taken else law(**dict.fromkeys(names[:-1]))


def _distribution(text: Any, known: dict[str, Any] | None = None) -> Any:
    if not isinstance(text, str):
        raise ValueError('Write a distribution as a string, such as "VonMises(mu=0, kappa=1)".')
    return _build(*parse_call(text, _build, known or {}))


def _pole(d: int) -> tuple[int, ...]:
    return (1, *[0] * (whole_number("d", d) - 1))


def _build(name: str, arguments: dict[Any, Any]) -> Any:
    if (kind := (DISTRIBUTIONS | _QUESTIONS | {"sqrt": math.sqrt, "pole": _pole}).get(name)) is None:
        raise unknown("distribution", name, DISTRIBUTIONS)
    signature = inspect.signature(kind)
    unnamed = [arguments.pop(key) for key in list(arguments) if isinstance(key, int)]
    for argument in arguments:
        if argument not in signature.parameters:
            raise unknown(f"argument of {name}", argument, signature.parameters)
    signature.bind(*unnamed, **arguments)
    return kind(*unnamed, **arguments)
