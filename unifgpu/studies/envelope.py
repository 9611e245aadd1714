"""The most powerful test against one alternative, by the lemma of Neyman and Pearson."""

import functools
import math
from typing import Any

import numpy as np

from ..backends import Array, Backend, Seed, get_backend
from ..distributions.base import draw_from, log_density_of
from ..engine.problem import Problem
from ..numerics.pairs.point_groups import quaternions
from ..questions.goodness_of_fit import GoodnessOfFit
from ..questions.uniformity import Uniformity
from ..spaces import KnownSpace
from ..spaces.so3 import matrices_of
from ..statistics import Statistic
from ..statistics.base import Work
from ..statistics.sample import Sample

ENVELOPE = "neyman_pearson"

_LEAST_LOG = -20.0  # No sample of the alternative has a smaller ratio, and lower ones would widen all ties.
_SURVEYED = 1000
_JITTER = 1e-2  # It breaks ties at random, as the lemma does.


def _log_density(law: Any, backend: Backend, space: KnownSpace, x: Array) -> Array:
    """Where several arrays stand for one point, its density is the mean of theirs."""
    xp, images = backend.xp, [x]
    if space.group:
        elements = matrices_of(get_backend("numpy"), quaternions(space.group))
        images = [backend.matmul(x, backend.constant(each, x.dtype)) for each in np.asarray(elements)]
    elif space.name == "projective":
        images.append(-x)
    logs = (backend.clip(log_density_of(law, backend, each), -1e4, 1e4) for each in images)
    return functools.reduce(xp.logaddexp, logs) - math.log(len(images))


def likelihood_ratio(problem: Problem, law: Any) -> Statistic:
    question = problem.question
    null = question.family if isinstance(question, GoodnessOfFit) else getattr(question, "background", None)
    if isinstance(null, type) or not isinstance(question, Uniformity | GoodnessOfFit) or not problem.recording.is_exact:
        raise ValueError(f"{ENVELOPE} needs uniformity or one given law as its null, and exact, independent points.")
    is_own = problem.space.name != "grassmann" or getattr(law, "space", None) != "stiefel"
    if not (hasattr(law, "logpdf") and is_own) or not (null is None or hasattr(null, "logpdf")):
        raise ValueError(f"{ENVELOPE} needs densities on this space. Give a law with logpdf, such as FromDensity.")

    def logs(backend: Backend, x: Array) -> Array:
        own = _log_density(law, backend, problem.space, x)
        return own if null is None else own - _log_density(null, backend, problem.space, x)

    # A user's density may lack its constant, which lowers every ratio.
    with (host := get_backend("numpy")).computing():
        some = np.asarray(logs(host, draw_from(law, host.stream(Seed(0), np.float64), (1, _SURVEYED))))
    least = min(_LEAST_LOG, float(problem.n * some.mean() - 6 * math.sqrt(problem.n * some.var())))

    def compute(sample: Sample, noise: Array) -> Array:
        total = sample.xp.sum(logs(sample.backend, sample.x), axis=-1)
        return sample.backend.clip(total, least, None) + _JITTER * noise[:, 0]

    # Each alternative has its own, which is not worth keeping for JAX.
    return Statistic(compute, work=Work(noise=(1,)), invariant=False, traceable=hasattr(law, "log_density"))
