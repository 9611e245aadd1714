"""Eigenfunctions of the spaces: summed over points, and as the expansions of kernels."""
