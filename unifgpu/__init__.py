"""Is this sample uniform, or does it fit this law? On NumPy, CuPy, JAX and PyTorch."""

from . import convert, distributions
from .backends import Backend, available_backends, get_backend, register_backend, use_backend
from .calibration.null_distribution import NullDistribution
from .calibration.result import Result
from .calls import null_distribution, pvalue, statistic
from .engine import nulls
from .engine.question import Question
from .questions.association import Association, association_test
from .questions.common_concentration import CommonConcentration, common_concentration_test
from .questions.common_mean import CommonMean, common_mean_test
from .questions.description import describe
from .questions.goodness_of_fit import goodness_of_fit
from .questions.group_symmetry import GroupSymmetry, symmetry_test
from .questions.homogeneity import Homogeneity, homogeneity_test
from .questions.independence import independence_test, product_law_test
from .questions.mean import Mean, mean_test
from .questions.normality import normality_test
from .questions.symmetry import elliptical_symmetry_test, spherical_symmetry_test
from .questions.uniformity import uniformity_test, uniformity_tests
from .spaces import Space
from .statistics import Kernel, available_tests
from .statistics.combined import Combined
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
    "Homogeneity",
    "Association",
    # After a rejection
    "describe",
    "mean_test",
    "common_mean_test",
    "common_concentration_test",
    "symmetry_test",
    "Mean",
    "CommonMean",
    "CommonConcentration",
    "GroupSymmetry",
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
    "Combined",
    "Space",
    "Question",
    "nulls",
    "Backend",
    "register_backend",
]
