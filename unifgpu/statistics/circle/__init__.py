"""Tests from the order of angles."""

from . import gaps, sorted_angles
