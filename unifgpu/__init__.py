"""Is this sample uniform, or does it fit this law? On NumPy, CuPy, JAX and PyTorch."""

from . import distributions
from .backends import Backend, available_backends, get_backend, register_backend, use_backend
from .calibration.null_distribution import NullDistribution
from .calibration.result import Result
from .hypotheses.by_name import null_distribution
from .hypotheses.goodness_of_fit import goodness_of_fit
from .hypotheses.independence import independence_test, product_law_test
from .hypotheses.normality import normality_test
from .hypotheses.symmetry import elliptical_symmetry_test, spherical_symmetry_test
from .hypotheses.traceable import pvalue, statistic
from .hypotheses.uniformity import uniformity_test, uniformity_tests
from .spaces import Space, convert
from .statistics import Kernel, available_tests

__version__ = "0.1.0"
