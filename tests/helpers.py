import math

import numpy as np
import pytest

import unifgpu as ug
from unifgpu.backends import Seed, backend_of
from unifgpu.distributions import Uniform
from unifgpu.numerics.pairs.sums import compiling
from unifgpu.spaces import space_of_sample
from unifgpu.statistics import battery_for

SPACES = [
    ("circle", None),
    ("sphere", 3),
    ("sphere", 5),
    ("projective", 3),
    ("so3", None),
    ("torus", 2),
    ("stiefel", (4, 2)),
    ("cube", 3),
]

# Simulation tests allow this many standard errors: about one false alarm in 16,000 comparisons.
SIGMAS = 4


def quick_on_jax(cases, *chosen):
    """Cases of which JAX runs only the chosen ones in `make test`, and the others in `make test-slow`."""
    marks = ([] if case in chosen else [pytest.mark.slow_on_jax] for case in cases)
    return [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=mark)
        for case, mark in zip(cases, marks, strict=True)
    ]


def compiled():
    return compiling(True)


def tiled():
    return compiling(False)


def host(x):
    return backend_of(x).to_numpy(x)


def uniform(space, dim, shape, rng=0):
    return Uniform(space, dim).sample(shape, rng=rng, backend="numpy")


def margin(rate, *sample_counts):
    """The Monte Carlo tolerance of a rate that rests on independent simulations of these sizes."""
    return SIGMAS * math.sqrt(max(rate * (1 - rate), 0.002) * sum(1 / count for count in sample_counts))


def rejection_rate(result, level=0.05):
    return float(np.mean(host(result.pvalue) <= level * (1 + 1e-6)))


def parts(result, field="statistic"):
    return np.array([host(getattr(part, field)) for part in result.components.values()])


def standalone_tests(space, dim, n=20):
    """The tests that apply and whose statistic needs no simulation."""
    from unifgpu.questions import problem_of

    return [name for name, s in problem_of(space, dim, n, "all").battery.statistics.items() if not s.output.combination]


def columns_of(x, space, tests="all", backend=None):
    """The columns that a battery computes for a batch, unchecked."""
    backend, space = backend or backend_of(x), space_of_sample(space, x.shape)
    with backend.computing():
        return battery_for(space, x.shape[1], tests).evaluate(backend, x, backend.stream(Seed(0), x.dtype))


def statistics(x, space, tests):
    """Several statistics from one pass. A one-value null spares the simulation, where a test can do without."""
    null = None if space == "stiefel" and "omnibus" in tests else dict.fromkeys(tests, np.zeros(1))
    results = ug.uniformity_tests(x, space, tests, n_resamples=19, rng=0, null=null)
    return {name: host(result.statistic)[()] for name, result in results.items()}


def powers(*arguments, **options):
    """{(test, alternative): power} of a study with one n."""
    return {(row.test, row.alternative): row.power for row in ug.power(*arguments, rng=0, **options)}
