import numpy as np
import pytest
from scipy import special, stats

import unifgpu as ug
from tests.helpers import host, uniform
from unifgpu.spaces.sphere import cube_to_sphere, sphere_to_cube


def test_the_map_to_the_cube_and_back(place):
    x = uniform("sphere", 5, 50)
    shapes = [(4 - j) / 2 for j in range(3)]
    polar = [special.betainc(a, a, (1 - x[:, j] / np.linalg.norm(x[:, j:], axis=1)) / 2) for j, a in enumerate(shapes)]
    expected = np.stack([*polar, np.atan2(x[:, 4], x[:, 3]) / (2 * np.pi) % 1], -1)
    place.assert_close(sphere_to_cube(place.backend, place(3 * x)), expected)
    place.assert_close(cube_to_sphere(place.backend, place(expected)), x)


@pytest.mark.parametrize("space", ["sphere", "projective"])
def test_bartletts_gram_matrix_has_the_law_of_real_samples(library, space):
    tests = ["omnibus", "bingham", "data_driven"]
    direct = ug.null_distribution(space, tests, n=6, dim=9, n_resamples=3000, rng=0, backend=library.backend)
    x = uniform(space, 9, (3000, 6))
    assert all(stats.ks_2samp(host(direct[test]), ug.statistic(x, space, test)).pvalue > 1e-4 for test in tests)


def test_the_cost_of_a_null_stops_growing_with_the_dimension():
    null = ug.null_distribution("sphere", ["rayleigh"], n=5, dim=10**9, n_resamples=2000, rng=0)["rayleigh"]
    assert null.mean() == pytest.approx(1e9, rel=0.1)
