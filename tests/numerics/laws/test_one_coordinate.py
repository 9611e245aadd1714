import math

import numpy as np
import pytest
from scipy import special

from tests.helpers import host
from unifgpu.numerics.laws.one_coordinate import projected_cdf, projected_log_tails, projected_quantile


@pytest.mark.parametrize("p", [2, 3, 4, 11, 100, 4096])
def test_projected_law_in_both_tails(place, p):
    z = host(place(np.linspace(-1, 1, 401)[1:-1] * min(1, 12 / math.sqrt(p)))).astype(float)
    expected = special.betainc((p - 1) / 2, (p - 1) / 2, (1 + z) / 2)
    below, above = projected_log_tails(place.backend, place(z), p)
    place.assert_close(projected_cdf(place.backend, place(z), p), expected, scale=1e-30)
    place.assert_close(below, np.log(expected))
    place.assert_close(above, np.log(special.betainc((p - 1) / 2, (p - 1) / 2, (1 - z) / 2)))
    u = np.linspace(0.001, 0.999, 51)
    place.assert_close(
        projected_quantile(place.backend, place(u), p), 2 * special.betaincinv((p - 1) / 2, (p - 1) / 2, u) - 1
    )
