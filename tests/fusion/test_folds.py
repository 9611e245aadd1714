"""A sum of angles, taken by turning a point, is the sum of the arccosines."""

import math

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import compiled
from unifgpu.fusion import Formula
from unifgpu.numerics.pairs.sums import compiled_sums


def angles(pair):
    angle = pair.acos(pair.first(0) * pair.second(0))
    return [angle, angle - 1.5, angle - 1.5 - 0.25, angle - angle * angle, angle - 1.5]


@pytest.mark.parametrize(
    "values",
    [[1.0], [1.0, -1.0], [0.0], [1.0, 0.0, -0.0, -1.0], [1 - 2**-27, 2**-27 - 1], np.linspace(-1, 1, 101), [0.5, 3.0]],
    ids=["no turn", "half turns", "quarter turns", "on the axes", "nearly on them", "any", "not a cosine"],
)
@pytest.mark.parametrize("n", [2, 3, 64, 1031])
def test_sums_of_angles(values, n):
    x = np.random.default_rng(n).choice(values, (3, n))
    i, j = np.triu_indices(n, 1)
    with np.errstate(invalid="ignore"), compiled():
        each = np.acos(x[:, i] * x[:, j])
        found = compiled_sums(ug.get_backend("numpy"), Formula(angles, (), (False,) * 4 + (True,)), x[..., None])
    sums = [list(map(math.fsum, rows)) for rows in (each, each - 1.5, each - 1.75, each - each**2)]
    np.testing.assert_allclose(found, np.stack([*sums, each.max(axis=1) - 1.5], axis=1), 0, 1e-14 * len(i))
