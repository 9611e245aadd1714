import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import uniform


def test_a_users_kernel_and_function():
    x = uniform("sphere", 3, 40)
    chord = ug.Kernel(lambda t, xp: -xp.sqrt(2 - 2 * t), name="chord")
    mine, theirs = ug.uniformity_tests(x, "sphere", [chord, "bakshaev"], method="asymptotic").values()
    assert (mine.statistic, mine.pvalue) == pytest.approx((theirs.statistic, theirs.pvalue))

    def resultant(samples):
        return np.linalg.norm(samples.sum(1), axis=-1)

    results = ug.uniformity_tests(x, "sphere", [resultant, "rayleigh"], rng=0)
    assert results["resultant"].pvalue == results["rayleigh"].pvalue
    with pytest.raises(ValueError, match="not positive definite"):
        ug.uniformity_test(x, "sphere", ug.Kernel(lambda t, xp: -t), method="asymptotic")
    with pytest.raises(ValueError, match="must be even"):
        ug.uniformity_test(x, "projective", chord)
    with pytest.raises(ValueError, match="one value per sample"):
        ug.uniformity_test(x, "sphere", np.sum)
