"""The one loop, and what a plan can hold."""

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import uniform
from unifgpu.backends import Seed
from unifgpu.engine.job import Job
from unifgpu.engine.nulls import Centre, Fixed
from unifgpu.engine.plan import plan
from unifgpu.engine.run import kept, run
from unifgpu.questions import problem_of
from unifgpu.questions.uniformity import Uniformity


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_a_tally_that_stops_early_sees_the_first_replicates(backend):
    class Enough:
        wants, seen = 1, ()

        def add(self, rows):
            self.seen += (rows,)
            return len(self.seen) == 2

    job = Job(ug.get_backend(backend), 600_000, Seed(0))
    (route,) = plan(problem_of("circle", None, 30, "rayleigh"), job)
    run(route.simulator, job.seed, None, tally := Enough())
    seen = np.concatenate(tally.seen)
    assert len(seen) < 600_000
    np.testing.assert_array_equal(seen, kept(route, job.seed)["rayleigh"][: len(seen)])


def test_a_kernel_is_centred_by_the_null():
    x, others = uniform("sphere", 3, 20), ug.distributions.VonMisesFisher([0, 0, 1], 2).sample(30, rng=0)

    class Centred(Uniformity):
        def null(self, problem):
            return Fixed(problem.space.sample, _centre=lambda: Centre(others, np.full(30, 1 / 30)))

    distance = ug.statistic([x, others], ug.Homogeneity("sphere"), "energy") * 50 / 30
    assert ug.statistic(x, Centred("sphere"), "bakshaev") == pytest.approx(distance)
