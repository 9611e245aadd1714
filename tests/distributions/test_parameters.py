import numpy as np
import pytest

from unifgpu import distributions as laws

TILT = np.array([[1.0, 0.5, 0], [-0.3, 0.4, 0.2], [0, 0.6, -0.5]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: laws.VonMisesFisher([0, 0, 0], 1), "non-zero vector"),
        (lambda: laws.VonMisesFisher([0, 1], -1), "at least 0"),
        (lambda: laws.VonMises(np.nan, 1), "finite"),
        (lambda: laws.Bingham(TILT), "symmetric"),
        (lambda: laws.AngularCentralGaussian(np.diag([1, -1])), "positive definite"),
        (lambda: laws.IsotropicMatrixFisher(TILT, 1), "rotation"),
        (lambda: laws.Uniform("sphere"), "needs dim=d"),
        (lambda: laws.Mixture([laws.Normal([0]), laws.Normal([0, 0])]).sample(3), "one space"),
        (lambda: laws.Watson([0, 1], 1).logpdf(np.ones((5, 3))), "shape"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
