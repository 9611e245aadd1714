"""Size and power of what method="auto" approximates, beside the exact tests: python -m benchmarks.approximations

Each row runs at about the smallest n that is quick enough for thousands of samples. An approximate null does not depend
on the sample, but for its ties and radii, so one of 9,999 resamples serves a whole row; so does an exact one.
"""

import argparse
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import unifgpu as ug
from unifgpu import distributions as laws
from unifgpu import planner
from unifgpu.backends import Seed
from unifgpu.engine.job import Job
from unifgpu.engine.plan import plan
from unifgpu.engine.problem import Observed
from unifgpu.engine.run import kept
from unifgpu.engine.tallies import by_replicates
from unifgpu.questions import problem_of, question_of
from unifgpu.spaces.checks import checked

Sampler = Callable[[tuple[int, int], np.random.Generator], np.ndarray]
HOST = ug.get_backend()
N = 3000


def drawn(law: laws.Distribution) -> Sampler:
    return lambda shape, rng: law.sample(shape, rng=rng)


def clumped(sampler: Sampler, count: int, width: float = 0.0, on_sphere: bool = False) -> Sampler:
    def sample(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        x = sampler(shape, rng)
        x[:, :count] = x[:, :1] + (width * rng.normal(size=x[:, :count].shape) if width else 0)
        return x / np.linalg.norm(x, axis=-1, keepdims=True) if on_sphere else x

    return sample


def tied(sampler: Sampler) -> Sampler:
    return lambda shape, rng: np.floor(sampler(shape, rng) ** 2 * [2, 3, 10])


def harmonics(samples: int) -> Iterator[tuple[str, float, float]]:
    """The error of truncation does not depend on n, so these rows lower the size from which it applies."""
    planner._LARGEST_N_FOR_PAIRS = 0
    for space, clump in (("sphere", 24), ("projective", 20), ("so3", 17), ("so3/432", 17)):
        uniform = drawn(laws.Uniform(space, 3))
        cases = {"uniform": uniform, f"{clump} equal points": clumped(uniform, clump)}
        if not space.startswith("so3"):
            cases[f"{clump} points within 2°"] = clumped(uniform, clump, 0.02, on_sphere=True)
        for name, sampler in cases.items():
            x = sampler((samples // 2 if "/" in space else samples, 2000), np.random.default_rng(0))
            both = (ug.uniformity_test(x, space, method=way).pvalue for way in ("auto", "asymptotic"))
            yield f"{space}, n = 2,000: {name}", *(np.mean(p <= 0.05) for p in both)


def _rate(null: str, method: str, sampler: Sampler, samples: int, nulls: dict[Any, Any]) -> float:
    question, rng = question_of(null), np.random.default_rng(0)
    data = checked(sampler((1, N), rng), "euclidean")
    problem, job = problem_of(question, data.space.dims, N, "omnibus"), Job(HOST, 9999, Seed(1), method)
    with HOST.computing():
        (route,) = plan(problem, job, Observed.of(problem, data, HOST))
        key = (null, data.space.dims, route.words["omnibus"].get("approximation"), route.given is None or sampler)
        if key not in nulls:
            nulls[key] = kept(route, job.seed, route.given)
        each = (checked(sampler((10, N), rng), "euclidean") for _ in range(samples // 10))
        batches = (Observed.of(route.recipe.problem, batch, HOST) for batch in each)
        columns = np.concatenate([route.recipe.observe(batch, job.seed, True) for batch in batches])
        (outcome,) = by_replicates(HOST, route.recipe, nulls[key], columns, route.tie_exponent).values()
    return float(np.mean(outcome.pvalue <= 0.05))


def _normal(dim: int = 3) -> Sampler:
    return drawn(laws.Normal(np.zeros(dim)))


CUBE = drawn(laws.Uniform("cube", 3))
# The last entry says whether the hypothesis is false, so that the exact test is run too.
CASES = [
    ("normality", 3, "normal", _normal(), False),
    ("normality", 3, "t with 80 degrees of freedom", drawn(laws.MultivariateT(80, 3)), True),
    ("normality", 3, "35 equal points", clumped(_normal(), 35), True),
    ("independence", 3, "continuous columns", CUBE, False),
    ("independence", 3, "columns of 2, 3 and 10 values", tied(CUBE), False),
    ("independence", 3, "normal copula, ρ = 0.025", drawn(laws.GaussianCopula(0.025, 3)), True),
    ("independence", 3, "the same, of 2, 3 and 10 values", tied(drawn(laws.GaussianCopula(0.025, 3))), True),
    ("independence", 3, "40 close points", clumped(CUBE, 40, 1e-6), True),
    ("independence", 5, "continuous columns", drawn(laws.Uniform("cube", 5)), False),
    ("spherical_symmetry", 3, "Cauchy", drawn(laws.MultivariateT(1, 3)), False),
    ("spherical_symmetry", 3, "40 close points", clumped(_normal(), 40, 1e-6), True),
    ("elliptical_symmetry", 3, "normal", _normal(), False),
    ("elliptical_symmetry", 3, "Cauchy", drawn(laws.MultivariateT(1, 3)), False),
    ("elliptical_symmetry", 3, "skew-normal", drawn(laws.SkewNormal([1.1, 0, 0])), True),
]


def smaller_nulls(samples: int, only: str) -> Iterator[tuple[str, float, float | None]]:
    nulls: dict[Any, Any] = {}
    for null, dim, name, sampler, false in CASES:
        if only in (label := f"{null.replace('_', ' ')}, {N:,} × {dim}, {'false' if false else 'true'}: {name}"):
            rate = functools.partial(_rate, null, sampler=sampler, samples=samples // 2 if false else 4 * samples)
            yield label, rate("auto", nulls=nulls), rate("monte_carlo", nulls=nulls) if false else None
            if not false or "points" in name or "values" in name:
                before, planner._SMALLEST_N_FOR_COSINES = planner._SMALLEST_N_FOR_COSINES, N - 1
                yield f"{label}, by cosines", rate("auto", nulls=nulls), None
                planner._SMALLEST_N_FOR_COSINES = before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--only", default="", help='"harmonics", or a part of the name of a row in R^d')
    arguments = parser.parse_args()
    print("| Data | Approximate | Exact |\n|---|---|---|")
    rows = harmonics(arguments.samples) if arguments.only in "harmonics" else ()
    for group in (rows, smaller_nulls(arguments.samples, arguments.only)):
        for name, *rates in group:
            print(f"| {name} | {' | '.join('' if r is None else f'{100 * r:.1f}' for r in rates)} |", flush=True)


if __name__ == "__main__":
    main()
