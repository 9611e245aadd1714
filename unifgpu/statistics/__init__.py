"""Statistics: pure functions from a batch of samples to a batch of numbers. Importing a file registers its tests."""

from . import (
    association,
    boulerice_ducharme,
    classical,
    coherence,
    cube,
    data_driven,
    euclidean,
    gaps,
    groups,
    kernels,
    nested,
    omnibus,
    projected,
    projections,
    sorted_angles,
    stein_discrepancy,
)
from .base import Law, Statistic
from .battery import Battery, battery_for
from .registry import available_tests, catalogue
from .user import Kernel

__all__ = [
    "Battery",
    "Kernel",
    "Law",
    "Statistic",
    "association",
    "available_tests",
    "battery_for",
    "boulerice_ducharme",
    "catalogue",
    "classical",
    "coherence",
    "cube",
    "data_driven",
    "euclidean",
    "gaps",
    "groups",
    "kernels",
    "nested",
    "omnibus",
    "projected",
    "projections",
    "sorted_angles",
    "stein_discrepancy",
]
