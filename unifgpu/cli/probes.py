"""What `unifgpu check` tries on a device. Each probe says what it found, or raises."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import distributions as laws
from ..backends import Backend, Seed, get_backend
from ..calls import null_distribution
from ..engine.answer import answers
from ..engine.job import Job
from ..engine.nulls import Stage
from ..engine.problem import Problem
from ..engine.recipe import Recipe
from ..numerics.pairs.angles import Duplicates
from ..numerics.pairs.sums import compiling
from ..questions import problem_of
from ..questions.association import association_test
from ..questions.homogeneity import homogeneity_test
from ..spaces.checks import checking

# Large enough for compilers to take the paths that they take in real work.
_SAMPLES, _N, _RESAMPLES = 199, 60, 199
_FAMILIES: list[laws.Family] = [
    laws.VonMises(1, 2),
    laws.VonMisesFisher([0, 0, 0, 1], 3),
    laws.Kent(np.eye(3), 5, 1),
    laws.Watson([0, 0, 1], 3),
    laws.Bingham(np.diag([-4.0, -2, 0])),
    laws.AngularCentralGaussian(np.diag([1.0, 2, 3])),
    laws.IsotropicMatrixFisher(np.eye(3), 0.5),
    laws.MatrixFisher(np.diag([1, 0.5, 0.2])),
]
_SPACES = {"circle": None, "sphere": 3, "projective": 3, "so3": None, "torus": 2, "stiefel": (4, 2), "cube": 3}
_SPACES |= {"grassmann": (4, 2), "so3/32": None}
# In null standard deviations. Ranks make a few statistics jump when float32 reorders two near-equal values.
_TOLERANCE = {4: 0.02, 8: 1e-5}
_SMALLEST_P = 1e-6
# Between two simulated p-values of one sample: over five standard errors.
_P_VALUES_APART = 0.4


class Finding(Exception):
    """The device ran, and is wrong."""


def of(backend: Backend, dtype: Any) -> Iterator[tuple[str, Callable[[], str]]]:
    family = functools.partial(functools.partial, _family, backend, dtype)
    for space, dim in _SPACES.items():
        yield space, family(space, dim, "all", laws.Uniform(space, dim))
    yield "sphere in R^40", family("sphere", 40, ["omnibus", "projected_ad"], laws.Uniform("sphere", 40))
    for name in ("normality", "spherical_symmetry", "elliptical_symmetry", "independence"):
        yield name, family(name, 3, "all", laws.Normal(np.zeros(3)))
    for law in _FAMILIES:
        yield type(law).__name__, family(type(law), law.point_shape, ["gine", "omnibus"], law)
    yield "groups and pairs", functools.partial(_permutations, backend, dtype)
    if backend.library == "native":
        yield "whole replicates", functools.partial(_replicates, backend, dtype)
    yield "random streams", functools.partial(_streams, backend, dtype)


def _columns(backend: Backend, problem: Problem, x: np.ndarray, compiles: bool) -> np.ndarray:
    with backend.computing(), compiling(compiles):
        on_device = backend.asarray(x, backend.float_dtype(x.dtype))
        stream = backend.stream(Seed(0), on_device.dtype)
        return backend.to_numpy(Recipe.of(problem).reduce(stream, on_device, Stage.DRAWN, Duplicates.NONE))


def _pvalues(backend: Backend, problem: Problem, x: np.ndarray) -> np.ndarray:
    data = problem.question._read(x, checking())
    results = answers(problem.question, data, list(problem.battery.statistics), Job(backend, _RESAMPLES, Seed.of(0)))
    return np.array([result.pvalue for result in results.values()])


def _family(backend: Backend, dtype: Any, null: Any, dim: Any, tests: Any, law: Any) -> str:
    """Statistics of samples that the device drew, on both paths, and one whole test: all against NumPy's tiles."""
    host, problem = get_backend("numpy"), problem_of(null, dim, _N, tests)
    fixed = problem.only([name for name, statistic in problem.battery.statistics.items() if not statistic.work.noise])
    x = backend.to_numpy(law.sample((_SAMPLES, _N), rng=0, backend=backend, dtype=dtype))
    expected = _columns(host, fixed, x.astype(float), False)
    spread = np.maximum(expected.std(axis=0), 1e-3 * np.abs(expected).mean(axis=0) + 1e-12)
    tiled, fused = (_columns(backend, fixed, x, compiles) for compiles in (False, True))
    errors = [np.max(np.median(np.abs(a - b), axis=0) / spread) for a, b in ((tiled, expected), (fused, tiled))]
    ours, theirs = (_pvalues(place, fixed, x[0]) for place in (backend, host))
    apart = np.median(np.abs(ours - theirs)) + 0 * np.sum(ours)  # Any NaN shows.
    finding = f"in null sd, {errors[0]:.0e} from NumPy and fused {errors[1]:.0e} from tiled; p-values {apart:.2f} apart"
    if not (all(error <= _TOLERANCE[x.itemsize] for error in errors) and apart <= _P_VALUES_APART):
        raise Finding(finding)
    return finding


def _permutations(backend: Backend, dtype: Any) -> str:
    x = laws.Uniform("sphere", 3).sample((2, _N), rng=0, backend="numpy")

    def numbers(place: Backend, points: Any) -> np.ndarray:
        options: dict[str, Any] = {"n_resamples": _RESAMPLES, "rng": 0, "backend": place}
        sides = points[0, ...], points[1, ...]
        both = (
            homogeneity_test(sides, "sphere", "energy", **options),
            association_test(*sides, ("sphere",) * 2, "energy", **options),
        )
        return np.array([[float(result.statistic), float(result.pvalue)] for result in both])

    errors = np.abs(numbers(backend, backend.asarray(x, dtype)) - numbers(get_backend("numpy"), x)).max(axis=0)
    finding = f"{errors[0]:.0e} from NumPy; p-values {errors[1]:.2f} apart"
    if not (errors[0] <= 1e-3 and errors[1] <= _P_VALUES_APART):
        raise Finding(finding)
    return finding


def _replicates(backend: Backend, dtype: Any) -> str:
    """Kernels that draw, sort and sum, against the same draws on arrays."""
    errors = []
    for space, dim, tests in (("circle", None, ["kuiper", "omnibus"]), ("sphere", 3, ["rayleigh", "gine_f"])):
        recipe, seed = Recipe.of(problem_of(space, dim, _N, tests)), backend._seed_of_block(Seed(0), 0, _SAMPLES)
        if isinstance(simulator := backend._fused(recipe.replicate, _N, dtype, (recipe, None)), str):
            return f"on arrays ({simulator})"
        expected = np.asarray(recipe.replicate(backend.stream(seed, dtype), _SAMPLES))
        errors.append(np.max(np.abs(simulator.run(seed) - expected) / expected.std(axis=0)))
    finding = f"in null sd, {np.max(errors):.0e} from arrays"
    if not np.max(errors) <= _TOLERANCE[expected.itemsize]:
        raise Finding(finding)
    return finding


def _streams(backend: Backend, dtype: Any) -> str:
    from scipy import stats

    def draw(method: str, block: int, *arguments: Any) -> np.ndarray:
        with backend.computing():
            stream = backend.stream(Seed(0).child("check", block), dtype)
            return backend.to_numpy(getattr(stream, method)(*arguments, (100_000,))).astype(float)

    normal = draw("normal", 0)
    if not np.array_equal(normal, draw("normal", 0)):
        raise Finding("one seed gave two answers")
    pvalues = [
        stats.kstest(normal, stats.norm.cdf).pvalue,
        stats.kstest(draw("uniform", 1), stats.uniform.cdf).pvalue,
        stats.kstest(draw("gamma", 2, 0.7), stats.gamma(0.7).cdf).pvalue,
        stats.pearsonr(normal[1:], normal[:-1]).pvalue,
        stats.pearsonr(normal, draw("normal", 3)).pvalue,
    ]
    finding = f"smallest of five p-values of their laws and independence: {np.min(pvalues):.2g}"
    if not np.min(pvalues) > _SMALLEST_P:
        raise Finding(finding)
    return finding


def replicates_a_second(backend: Backend) -> float:
    """From a run of at least a fifth of a second, after one of its size has compiled what it needs."""

    def seconds(count: int) -> float:
        start = time.perf_counter()
        null = null_distribution("sphere", ["gine_f"], n=100, dim=3, n_resamples=count, backend=backend)
        backend.synchronize(null["gine_f"])
        return time.perf_counter() - start

    count = 2000
    while (taken := min(seconds(count), seconds(count))) < 0.2 and count < 10**8:
        count *= min(50, max(2, round(0.3 / taken)))
    return count / taken
