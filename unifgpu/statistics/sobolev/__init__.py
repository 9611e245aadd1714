"""Squared norms of summed harmonics, given by their weights or by a kernel."""

from . import caps, closed_forms, data_driven, finite_degree, multiscale, omnibus
