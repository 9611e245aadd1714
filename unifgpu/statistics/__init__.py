"""Statistics: pure functions from a batch of samples to a batch of numbers. Importing a file registers its tests."""

from . import classical, coherence, cube, data_driven, gaps, kernels, omnibus, projected, projections, sorted_angles
from .base import Law, Statistic
from .battery import Battery, battery_for
from .registry import available_tests, catalogue
from .user import Kernel

__all__ = [
    "Battery",
    "Kernel",
    "Law",
    "Statistic",
    "available_tests",
    "battery_for",
    "catalogue",
    "classical",
    "coherence",
    "cube",
    "data_driven",
    "gaps",
    "kernels",
    "omnibus",
    "projected",
    "projections",
    "sorted_angles",
]
