"""Ellipticity as Cabaña and Cabaña (2026) test it: whitened by moments, and calibrated on normal samples.

It rejects most heavy-tailed elliptical samples, so unifgpu does not offer it. Tables 7 and 8 were made with it.
"""

from typing import Any

from unifgpu.backends import Array, Backend
from unifgpu.engine.nulls import Null
from unifgpu.engine.problem import Problem
from unifgpu.questions.normality import Normality
from unifgpu.questions.symmetry import Symmetry
from unifgpu.studies.plan import Plan
from unifgpu.studies.tasks import Subject


class _ByMoments(Symmetry):
    def prepare(self, problem: Problem, backend: Backend, x: Array) -> Array:
        return Normality().prepare(problem, backend, x)

    def null(self, problem: Problem) -> Null:
        return Normality().null(problem)


def with_the_papers_recipe(plan: Plan) -> Plan:
    """The same study by that recipe."""
    sizes: dict[str, Any] = {"n": plan.sizes, "significance": plan.levels, "n_samples": plan.n_samples}
    subject, grid = Subject(_ByMoments(True, "estimate"), plan.subject.tests, {}), plan.grid.values
    return Plan(subject, plan.alternatives, **sizes, n_resamples=39_999, method="monte_carlo", dtype=None, grid=grid)
