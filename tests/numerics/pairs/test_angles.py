import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import SPACES, uniform
from unifgpu.backends import Seed
from unifgpu.engine.nulls import Stage
from unifgpu.engine.recipe import Recipe
from unifgpu.numerics.pairs.angles import ANGLE, CHORD_OVER_ROOT_2, SINE, Duplicates, term_sums
from unifgpu.questions import problem_of

DEFINITIONS = {
    ANGLE: np.acos,
    SINE: lambda cos: np.sqrt(1 - cos**2),
    CHORD_OVER_ROOT_2: lambda cos: np.sqrt(1 - cos),
}
DEFINITIONS |= {term.reflected(): lambda cos, f=f: f(-cos) for term, f in DEFINITIONS.items()}


@pytest.mark.parametrize("duplicates", Duplicates)
def test_terms_are_their_definitions(duplicates, path):
    x = uniform("sphere", 3, (1, 9))
    untouched, cosines = x.copy(), (x[0] @ x[0].T)[np.triu_indices(9, 1)]
    sums = term_sums(ug.get_backend(), x, 3, dict.fromkeys(DEFINITIONS, 0.3), duplicates=duplicates)
    for term, definition in DEFINITIONS.items():
        assert sums[term][0] == pytest.approx(np.sum(definition(cosines) - 0.3), rel=1e-12)
    np.testing.assert_array_equal(x, untouched)


def simulated_and_observed(problem):
    simulated, observed = (ug.get_backend().stream(Seed(0), np.float64) for _ in range(2))
    recipe, x = Recipe.of(problem), problem.null.make(observed, (20, 50))
    return recipe.replicate(simulated, 20), recipe.reduce(observed, x, Stage.DRAWN)


@pytest.mark.parametrize(("space", "dim"), [*SPACES, ("sphere", 80)])
def test_null_draws_get_the_statistics_of_observed_samples(space, dim):
    np.testing.assert_allclose(*simulated_and_observed(problem_of(space, dim, 50, "all")), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("dim", [2, 3, 4, 11, 300])
@pytest.mark.slow_on_jax
def test_null_draws_that_coincide_have_finite_angles(library, dim, path):
    x = library.sample(ug.distributions.Uniform("sphere", dim), (5000, 1))
    trios = library.backend.xp.concat([x, x, -x], axis=1)
    sums = term_sums(library.backend, trios, dim, {ANGLE: 0.0}, duplicates=Duplicates.NONE)
    angles = library.backend.to_numpy(sums[ANGLE])
    # Near ±1, a cosine that is off by δ moves its angle by √(2δ).
    np.testing.assert_allclose(angles, 2 * np.pi, atol=3 * np.sqrt(4 * (dim + 8) * np.finfo(angles.dtype).eps))


def test_rounded_angles_are_simulated_as_they_are_observed():
    np.testing.assert_array_equal(
        *simulated_and_observed(problem_of("circle", None, 50, ["gine_f"], resolution=np.pi / 4))
    )
