"""Tests on the cube and in R^d."""

from . import subsets, whole_points
