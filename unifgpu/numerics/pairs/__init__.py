"""Sums over the pairs of a sample: the seam, its tiles, and the formulas that go through it."""
