"""Plain NumPy versions of the benchmarks: the whole batch at once, straight from the definitions."""

import itertools

import numpy as np
from scipy.special import eval_legendre


def _gram(replicates: int, n: int, dim: int) -> np.ndarray:
    x = np.random.default_rng(0).standard_normal((replicates, n, dim))
    x /= np.linalg.norm(x, axis=-1, keepdims=True)
    return np.clip(x @ x.mT, -1, 1)


def gine_f(replicates: int, n: int) -> np.ndarray:
    theta = np.acos(_gram(replicates, n, 3))
    return (1.5 - 2 / np.pi * (theta + np.sin(theta))).sum(axis=(1, 2)) / n


def sobolev(replicates: int, n: int) -> np.ndarray:
    t = _gram(replicates, n, 3)
    return sum((2 * k + 1) * eval_legendre(k, t).sum(axis=(1, 2)) for k in range(1, 6)) / n


def kuiper_and_watson(replicates: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    excess = np.sort(np.random.default_rng(0).random((replicates, n))) - (np.arange(n) + 0.5) / n
    return np.sqrt(n) * (np.ptp(excess, axis=1) + 1 / n), n * excess.var(axis=1) + 1 / (12 * n)


def subset_norms(replicates: int, n: int, dim: int) -> np.ndarray:
    subsets = [list(s) for order in range(1, dim + 1) for s in itertools.combinations(range(dim), order)]
    norms = np.empty((replicates, len(subsets)))
    for row, x in enumerate(np.random.default_rng(0).random((replicates, dim, n))):
        u, v = x[:, :, None], x[:, None, :]
        kernel = (u * u + v * v) / 2 - np.maximum(u, v) + 1 / 3
        norms[row] = [kernel[subset].prod(axis=0).sum() / n for subset in subsets]
    return norms
