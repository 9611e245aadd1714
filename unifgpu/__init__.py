"""Is this sample uniform, or does it fit this law? On NumPy, CuPy, JAX and PyTorch."""

from . import convert, distributions
from .backends import Backend, available_backends, get_backend, register_backend, use_backend
from .calibration.null_distribution import NullDistribution
from .calibration.result import Result
from .hypotheses.association import association_test
from .hypotheses.by_name import null_distribution
from .hypotheses.goodness_of_fit import goodness_of_fit
from .hypotheses.homogeneity import homogeneity_test
from .hypotheses.independence import independence_test, product_law_test
from .hypotheses.normality import normality_test
from .hypotheses.symmetry import elliptical_symmetry_test, spherical_symmetry_test
from .hypotheses.traceable import pvalue, statistic
from .hypotheses.uniformity import uniformity_test, uniformity_tests
from .spaces import Space
from .statistics import Kernel, available_tests
from .studies.power import power, sample_size
from .studies.table import PowerTable

__version__ = "0.1.0"

__all__ = [  # noqa: RUF022
    # Uniformity
    "uniformity_test",
    "uniformity_tests",
    "available_tests",
    "null_distribution",
    # Inside JAX and PyTorch code
    "statistic",
    "pvalue",
    # Other hypotheses
    "goodness_of_fit",
    "homogeneity_test",
    "association_test",
    "normality_test",
    "spherical_symmetry_test",
    "elliptical_symmetry_test",
    "independence_test",
    "product_law_test",
    # Power
    "power",
    "sample_size",
    # What they return
    "Result",
    "NullDistribution",
    "PowerTable",
    # Data
    "convert",
    "distributions",
    # Where to compute
    "available_backends",
    "get_backend",
    "use_backend",
    # Bring your own
    "Kernel",
    "Space",
    "Backend",
    "register_backend",
]
