"""Costly kernels as polynomials in √(1 − cos θ), which stand for them in uniform replicates."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...backends import Array
from ...fusion import namespace
from ...fusion.tracing import OfPoints
from ...fusion.values import Body, Value
from ...numerics.harmonics.quadrature import Terms, angle_rule, sphere_mean, values_at
from ...numerics.pairs.angles import CHORD_OVER_ROOT_2, Duplicates, Pairs, Term
from ...planner import LARGEST_ERROR_OF_POLYNOMIAL
from ...spaces import is_zonal
from ..base import Statistic
from ..battery import Battery
from .kernel import SobolevKernel

_HIGHEST_DEGREE = 14


def _polynomial(pairs: Pairs, *coefficients: Any) -> Array:
    x = CHORD_OVER_ROOT_2(pairs) - 1
    return functools.reduce(lambda total, c: total * x + c, coefficients[1:], coefficients[0])


def _fitted(dim: int, terms: Terms) -> Term | None:
    """By least squares under the law of the angle, which makes the statistic's own error least."""
    angles, weights = angle_rule(dim)
    kernel = sum(c * (values_at(dim, term, angles) - sphere_mean(dim, term)) for term, c in terms)
    x, allowed = math.sqrt(2) * np.sin(angles / 2) - 1, LARGEST_ERROR_OF_POLYNOMIAL**2 * weights @ kernel**2
    for degree in range(1, _HIGHEST_DEGREE + 1) if np.isfinite(allowed) else ():
        powers, roots = np.vander(x, degree + 1), np.sqrt(weights)
        coefficients = np.linalg.lstsq(roots[:, None] * powers, roots * kernel)[0]
        if weights @ (powers @ coefficients - kernel) ** 2 <= allowed:
            return Term(_polynomial, tuple(coefficients.tolist()), mean=0.0)
    return None


def _instructions(dim: int, statistics: dict[str, Statistic]) -> float:
    """That a pair costs them together. A table is read lane by lane, and a multiply-add counts once."""
    body = Body(32, 8, namespace)
    pairs = Pairs.at(OfPoints(body), dim, Value(body, "%t", body.real), Duplicates.NONE)  # type: ignore[arg-type]
    terms = dict.fromkeys(term for statistic in statistics.values() for term in statistic.work.terms)
    for term in terms:
        term(pairs)
    return len(terms) + sum(0.5 if "contract" in line else 1 for line in body.instructions)


@functools.lru_cache(maxsize=256)
def with_polynomials(tests: Battery) -> Battery:
    """Wherever one is accurate and saves work, though statistics may share their terms."""
    space, found = tests.space, dict(tests.statistics)
    if not is_zonal(space) or space.is_circle or space.group:
        return tests
    for name, statistic in tests.statistics.items():
        kernel = statistic.compute if statistic.reads == "points" else None
        if not (isinstance(kernel, SobolevKernel) and kernel.terms and (term := _fitted(space.ambient, kernel.terms))):
            continue
        quick = replace(kernel, terms=((term, 1.0),))
        vars(quick).update(terms_at_zero=kernel.terms_at_zero)
        tried = found | {name: replace(statistic, compute=quick, work=statistic.work._replace(terms=(term,)))}
        found = min(found, tried, key=functools.partial(_instructions, space.ambient))
    return Battery(space, tests.n, found)
