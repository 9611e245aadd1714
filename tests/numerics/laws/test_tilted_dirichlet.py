import numpy as np
import pytest
from scipy import special

import unifgpu as ug
from unifgpu.numerics.laws.tilted_dirichlet import TiltedDirichlet


@pytest.mark.parametrize(("a", "b"), [(0.5, 0.5), (1, 0.5), (0.5, 1.5), (5, 5), (300, 0.5)])
def test_tilted_normaliser_is_kummers_function(a, b):
    rate = np.array([0, 0.1, 3, 40, 290, 700])
    law = TiltedDirichlet(ug.get_backend(), np.stack([rate, 0 * rate], -1), (a, b))
    np.testing.assert_allclose(law.log_normaliser(), np.log(special.hyp1f1(b, a + b, rate)) - rate, atol=1e-8)
