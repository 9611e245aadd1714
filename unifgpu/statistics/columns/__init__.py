"""Tests on the cube and in R^d."""

from . import sliced, subsets, whole_points
