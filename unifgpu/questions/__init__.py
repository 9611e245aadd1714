"""One file for each question: how its data are prepared, which statistics it offers, and how a replicate is made."""

import dataclasses
from typing import Any, TypeAlias

from ..distributions.base import LawLike
from ..engine.job import TestsLike
from ..engine.problem import Problem
from ..engine.question import Question
from ..messages import quoted
from ..names import unknown
from ..recordings.recording import Recording
from ..spaces import SPACES, Space
from ..statistics.battery import listed_tests
from .goodness_of_fit import GoodnessOfFit, space_of_family
from .independence import Independence
from .normality import Normality, StandardNormality
from .symmetry import Symmetry
from .uniformity import Uniformity

Hypothesis: TypeAlias = str | Space | Question | LawLike

NAMED: dict[str, Question] = {
    "normality": Normality(),
    "standard_normal": StandardNormality(),
    "spherical_symmetry": Symmetry(elliptical=False, center=0),
    "elliptical_symmetry": Symmetry(elliptical=True, center="estimate"),
    "independence": Independence(),
}
OPTIONS = ("background", "center", "weighting", "standardize", "resolution", "cluster_size")


def question_of(null: Any, **options: Any) -> Question:
    """`null` is a question or its name, a space, or a family. `options` are those of its test function."""
    if isinstance(null, str) and null not in (*SPACES, *NAMED) and not null.startswith("so3/"):
        raise unknown("space or hypothesis", null, [*SPACES, *NAMED])
    if isinstance(null, str | Space):
        null = NAMED[null] if isinstance(null, str) and null in NAMED else Uniformity(null)
    question: Any = null if isinstance(null, Question) else GoodnessOfFit(null, space_of_family(null))
    own = [field.name for field in dataclasses.fields(question)] if dataclasses.is_dataclass(type(question)) else []
    taken = [name for name in OPTIONS if name in own] + list(question._takes)
    for option in options.keys() - set(taken):
        raise ValueError(
            f"This null takes no option {quoted(option)}{''.join(f'; it takes {quoted(n)}' for n in taken)}."
        )
    fields = {name: value for name, value in options.items() if name in own}
    fields |= {"_is_rounded": True} if "_is_rounded" in own and options.get("resolution") is not None else {}
    return dataclasses.replace(question, **fields) if fields else question


def problem_of(null: Hypothesis, dim: Any, n: int | tuple[int, ...], tests: TestsLike, **options: Any) -> Problem:
    """For samples of these sizes. Of groups, `n` is a tuple."""
    question = question_of(null, **options)
    space, sizes = question._space_of(dim, n), n if isinstance(n, tuple) else (n,)
    recording = Recording.planned(space, sizes, options)
    return Problem(question, question._battery(space, sum(sizes), listed_tests(tests)), recording)
