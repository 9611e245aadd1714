import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import uniform


@pytest.mark.parametrize(
    ("space", "dim", "whole"),
    [("circle", None, "bakshaev"), ("sphere", 4, "bakshaev"), ("so3", None, "gine"), ("torus", 2, "bakshaev")],
)
def test_omnibus_is_the_smallest_p_value_of_three_parts(space, dim, whole):
    x = uniform(space, dim, (20, 30))
    result = ug.uniformity_test(x, space, method="asymptotic")
    parts, pvalues = np.moveaxis(list(result.components.values()), 1, 0)
    np.testing.assert_allclose(parts.sum(0), ug.statistic(x, space, whole))
    np.testing.assert_allclose(np.exp(-result.statistic), pvalues.min(0), rtol=5e-3)
