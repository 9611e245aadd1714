"""Tests of points that each have a partner: a group's label, or a second point."""

from . import association, groups
