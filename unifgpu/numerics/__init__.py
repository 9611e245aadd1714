"""Tiled pair sums, polynomials, special functions and ranks. Nothing here knows about hypotheses."""
