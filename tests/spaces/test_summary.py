import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import uniform


def direction(x, space, **options):
    return ug.uniformity_test(x, space, "sobolev(weights=[1])", n_resamples=9, rng=0, **options).details[
        "mean_direction"
    ]


@pytest.mark.slow_on_jax
def test_the_mean_direction_and_the_principal_axis(place):
    angles, x = uniform("circle", None, (2, 15)), uniform("sphere", 3, 15)
    place.assert_close(direction(place(angles), "circle"), np.angle(np.exp(1j * angles).sum(axis=1)) % (2 * np.pi))
    place.assert_close(direction(place(x), "sphere"), x.sum(axis=0) / np.linalg.norm(x.sum(axis=0)))
    for axes in (x, uniform("sphere", 20, 6)):
        axis = np.linalg.svd(axes)[2][0]
        place.assert_close(direction(place(axes), "projective"), axis * np.sign(axis[-1]))


def test_counts_count_and_a_mean_of_zero_has_no_direction():
    quarters = np.arange(4) * np.pi / 2
    assert direction(quarters, "circle", counts=[1, 5, 5, 1]) == pytest.approx(0.75 * np.pi)
    assert np.isnan(direction(quarters, "circle", counts=[5, 5, 5, 5]))
