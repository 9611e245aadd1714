import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import SPACES, standalone_tests, statistics, uniform


@pytest.mark.jax_float64
@pytest.mark.slow_on_jax
def test_statistics_match_sphunif(peer_values, place):
    for case in peer_values["uniformity"]:
        found = statistics(place(case["x"]), case["space"], list(case["statistic"]))
        for test, expected in case["statistic"].items():
            # sphunif interpolates the projected kernels.
            tolerance = 1e-3 if test.startswith("projected") else 2e-4 if place.single else 1e-8
            assert found[test] == pytest.approx(expected, rel=tolerance, abs=tolerance), test


@pytest.mark.parametrize(("space", "dim"), SPACES[:-1])
def test_every_backend_agrees_and_batch_equals_loop(place, space, dim):
    x, tests = (uniform(space, dim, (2, 3, 20)), [t for t in standalone_tests(space, dim) if t != "random_projections"])
    found = statistics(place(x), space, tests)
    for test in tests:
        loop = [[ug.statistic(sample, space, test) for sample in row] for row in x]
        place.assert_close(found[test], loop)


def test_all_leaves_singular_tests_out_with_a_warning():
    x = uniform("sphere", 3, 10)
    with pytest.warns(UserWarning, match="Left out"):
        results = ug.uniformity_tests(np.concatenate([x, x[:1]]), "sphere", n_resamples=19)
    assert set(ug.available_tests("sphere")) - set(results) == {"pycke", "stereo", "coherence", "multiscale", "scan"}
