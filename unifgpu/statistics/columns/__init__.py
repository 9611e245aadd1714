"""Tests on the cube and in R^d."""

from . import by_column, moments, sliced, subsets, whole_points
