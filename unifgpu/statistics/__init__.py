"""Statistics: pure functions from a batch of samples to a batch of numbers. Importing a file registers its tests."""

from . import circle, coherence, columns, fit, means, neighbours, paired, projections, scan, sobolev
from .base import Law, Statistic
from .battery import Battery, battery_for
from .registry import available_tests, catalogue
from .user import Kernel
