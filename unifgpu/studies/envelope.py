"""The most powerful test against one alternative, by the lemma of Neyman and Pearson."""

from typing import Any

from ..backends import Array
from ..distributions.base import log_density_of
from ..engine.problem import Problem
from ..questions.goodness_of_fit import GoodnessOfFit
from ..questions.uniformity import Uniformity
from ..statistics import Statistic
from ..statistics.base import Work
from ..statistics.sample import Sample

ENVELOPE = "neyman_pearson"

_LEAST_LOG = -1e3  # Stands for a density of 0.
_JITTER = 1e-3  # It breaks ties at random, as the lemma does.


def likelihood_ratio(problem: Problem, law: Any) -> Statistic:
    question = problem.question
    null = question.family if isinstance(question, GoodnessOfFit) else getattr(question, "background", None)
    if isinstance(null, type) or not isinstance(question, Uniformity | GoodnessOfFit) or not problem.recording.is_exact:
        raise ValueError(f"{ENVELOPE} needs a null that is one law, and independent points that are not rounded.")
    if not hasattr(law, "logpdf") or not (null is None or hasattr(null, "logpdf")):
        raise ValueError(f"{ENVELOPE} needs densities. Give a law with logpdf, such as one of FromDensity.")

    def compute(sample: Sample, noise: Array) -> Array:
        backend, logs = sample.backend, log_density_of(law, sample.backend, sample.x)
        logs = logs if null is None else logs - log_density_of(null, backend, sample.x)
        return sample.xp.sum(backend.clip(logs, _LEAST_LOG, -_LEAST_LOG), axis=-1) + _JITTER * noise[:, 0]

    # Each alternative has its own, which is not worth keeping for JAX.
    return Statistic(compute, work=Work(noise=(1,)), invariant=False, traceable=hasattr(law, "log_density"))
