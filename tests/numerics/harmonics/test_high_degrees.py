import tracemalloc

import numpy as np
import pytest
from scipy.special import eval_chebyt, eval_chebyu, eval_legendre

from tests.helpers import uniform
from unifgpu import get_backend
from unifgpu.numerics.harmonics.high_degrees import squared_norms_by_degree

KERNELS = {
    2: lambda k, t: 2 * eval_chebyt(k, t),
    3: lambda k, t: (2 * k + 1) * eval_legendre(k, t),
    4: lambda k, t: (2 * k + 1) * eval_chebyu(2 * k, t),
}


@pytest.mark.parametrize("dim", KERNELS)
def test_weighted_harmonics_are_the_double_sums(library, dim):
    x, weights = uniform("sphere", dim, (2, 30)), np.random.default_rng(0).random((2, 30))
    x[0, :dim] = np.eye(dim)  # Where Euler angles are singular.
    products = weights[:, :, None] * weights[:, None, :]
    expected = np.stack([(products * KERNELS[dim](k, x @ x.mT)).sum(axis=(1, 2)) for k in range(1, 12)], axis=-1)
    library.assert_close(squared_norms_by_degree(library.backend, library(x), 11, library(weights)), expected)


def test_a_batch_equals_the_loop_in_flat_memory():
    x, weights, peaks = uniform("sphere", 4, (33, 10)), np.random.default_rng(0).random((33, 10)), []
    for count in (8, 33):
        tracemalloc.start()
        norms = squared_norms_by_degree(get_backend(), x[:count], 24, weights[:count])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
    for k in (0, 8, 32):
        np.testing.assert_allclose(norms[k], squared_norms_by_degree(get_backend(), x[[k]], 24, weights[[k]])[0])
