"""Hendriks's density estimate, 1 + Σ_{j≤k} ⟨mean t_j, t_j(x)⟩, at the degree k that `data_driven` chose."""

import numpy as np

from ..backends import get_backend
from ..numerics.harmonics.low_degrees import harmonic_sums


def density_estimate(
    vectors: np.ndarray, degrees: tuple[int, ...], at: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """Against the uniform law, at the unit vectors `at` (..., d). It may be negative where points are few."""
    host, places = get_backend("numpy"), at.reshape(-1, 1, at.shape[-1])
    shares = np.full(len(vectors), 1 / len(vectors)) if weights is None else weights / weights.sum()
    means = harmonic_sums(host, vectors[None].astype(float), degrees, shares[None])[0]
    return 1 + (harmonic_sums(host, places, degrees) @ means).reshape(at.shape[:-1])
