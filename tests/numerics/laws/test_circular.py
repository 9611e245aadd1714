import math

import numpy as np
import pytest

from unifgpu.numerics.laws import circular


def test_airy_law_has_the_known_mean_and_joins_its_tail():
    x = np.linspace(0, 3, 3001)
    assert np.trapezoid(circular.excursion_area(x), x) == pytest.approx(math.sqrt(math.pi / 8), abs=1e-6)
    near, far = circular.excursion_area(np.array([1.6 - 1e-9, 1.6]))
    assert near == pytest.approx(far, rel=1e-3)
