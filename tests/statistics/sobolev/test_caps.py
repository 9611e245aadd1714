import numpy as np
import pytest
from scipy import special, stats

import unifgpu as ug
from tests.helpers import uniform


def test_projected_cvm_is_the_mean_over_directions():
    x, directions = uniform("sphere", 6, 10), uniform("sphere", 6, 200_000, rng=1)
    u = np.sort(special.betainc(2.5, 2.5, (1 + directions @ x.T) / 2))
    each = ((u - (np.arange(10) + 0.5) / 10) ** 2).sum(1) + 1 / 120
    assert ug.statistic(x, "sphere", "projected_cvm") == pytest.approx(each.mean(), abs=4 * stats.sem(each))
