import pickle

import pytest

import unifgpu as ug
from tests.helpers import rejection_rate, uniform


def test_results_are_frozen_readable_and_picklable():
    result = ug.uniformity_test(uniform("sphere", 3, (6, 20)), "sphere", n_resamples=99)
    with pytest.raises(AttributeError):
        result.pvalue = 0
    assert "shape (6,)" in str(result)
    assert rejection_rate(pickle.loads(pickle.dumps(result))) == rejection_rate(result)


def test_a_p_value_at_its_floor_or_below_all_floats_prints_as_a_bound():
    x = ug.distributions.VonMises(0, 50).sample(2000, rng=0)
    assert "≤ 0.01 " in str(ug.uniformity_test(x[:30], "circle", "rayleigh", n_resamples=99, rng=0))
    assert "≤ 2.225e-308" in str(ug.uniformity_test(x, "circle", "rayleigh", method="asymptotic"))
    assert "≤" not in str(ug.uniformity_test([0.0, 2, 4.1], "circle", "rayleigh", rng=0))
