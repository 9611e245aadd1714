"""Every case: those of each function whose name starts with `of_`."""

import functools

import unifgpu as ug
from unifgpu.questions import NAMED
from unifgpu.statistics.registry import HOMES, QUESTIONS

from . import cases, families, following
from .cases import Case, on_other_backends


@functools.cache
def every_case() -> dict[str, Case]:
    makers = [
        maker
        for module in (cases, families, following)
        for name, maker in vars(module).items()
        if name.startswith("of_")
    ]
    found = [case for maker in makers for case in maker()]
    return {case.name: case for case in (*found, *on_other_backends(found))}


def catalogued() -> set[str]:
    """The names of the tests that some case has to run."""
    homes = [*(set(HOMES) - {"custom"}), *QUESTIONS]
    return {name for home in (*homes, *NAMED) for name in ug.available_tests(home)}
