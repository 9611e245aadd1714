import numpy as np
import pytest
from scipy.special import eval_chebyt, eval_chebyu, eval_legendre

from tests.helpers import uniform
from unifgpu.numerics.high_degrees import fourier_sums, squared_norms_by_degree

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
    library.assert_close(
        squared_norms_by_degree(fourier_sums(library.backend, library(x), 11, library(weights))), expected
    )
