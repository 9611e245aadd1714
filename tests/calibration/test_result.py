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
