"""Ellipticity as Cabaña and Cabaña (2026) test it: whitened by moments, and calibrated on normal samples.

It rejects most heavy-tailed elliptical samples, so unifgpu does not offer it. Tables 7 and 8 were made with it.
"""

from unifgpu.backends import Array, Backend, Stream
from unifgpu.hypotheses.base import Hypothesis
from unifgpu.hypotheses.normality import Normality
from unifgpu.hypotheses.symmetry import Symmetry
from unifgpu.studies.plan import Plan, Question


class _ByMoments(Symmetry):
    def reduce(self, backend: Backend, x: Array) -> Array:
        return Normality(self.battery).reduce(backend, x)

    def depends_on(self, backend: Backend, reduced: Array) -> bool:
        return False

    def draw(self, stream: Stream, count: int, given: Array | None) -> Array:
        return Normality(self.battery).draw(stream, count, None)


class _Question(Question):
    def hypothesis(self, point_shape: tuple[int, ...], n: int) -> Hypothesis:
        return _ByMoments(super().hypothesis(point_shape, n).battery)


def with_the_papers_recipe(plan: Plan) -> Plan:
    """The same study of the m- and s-tests."""
    tests = plan.question.tests
    sizes = {"n": plan.sizes, "significance": plan.levels, "n_samples": plan.n_samples, "n_resamples": 39_999}
    laws = {cell.label: cell.law for cell in plan.cells}
    return Plan(_Question(plan.question.null, tests, {}), laws, **sizes, method="monte_carlo", dtype=None)
