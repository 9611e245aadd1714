import itertools

import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from tests.helpers import SIGMAS, host, uniform
from unifgpu.numerics import degenerate_norms as module

SUBSETS = ((0,), (0, 1), (0, 2), (1, 2), (0, 1, 2))


def with_ranks(n):
    x = uniform("cube", 3, (2, n))
    x[..., 1:] = stats.rankdata(np.stack([x[..., 1], x[..., 2] ** 2 // 0.3], axis=-1), axis=1) / (n + 1)
    return x


def by_definition(sample):
    n, u, v = len(sample), sample.T[:, :, None], sample.T[:, None, :]
    kernels, centring = (u * u + v * v) / 2 - np.maximum(u, v) + 1 / 3, np.eye(n) - 1 / n
    for j in (1, 2):
        kernels[j] = centring @ kernels[j] @ centring
        kernels[j] /= 6 * kernels[j].diagonal().mean()
    return [(kernels[list(s)].prod(axis=0) * (1 - np.eye(n))).sum() / n + 6.0 ** -len(s) for s in SUBSETS]


def test_the_norms_are_their_definition(place, path):
    x = with_ranks(41)
    place.assert_close(
        module.degenerate_norms(place.backend, place(x), SUBSETS, (1, 2)), list(map(by_definition, x)), 0.01
    )


@pytest.mark.slow_on_jax
def test_cosines_miss_by_a_little_of_a_null_sd(library, monkeypatch):
    monkeypatch.setattr(module, "SMALLEST_N_FOR_COSINES", 0)
    x, sds = with_ranks(500), np.sqrt([2 / 90 ** len(subset) for subset in SUBSETS])
    found = host(module.degenerate_norms(library.backend, library(x), SUBSETS, (1, 2)))
    assert np.abs((found - list(map(by_definition, x))) / sds).max() < 0.06


@pytest.mark.parametrize("n", [1000, 8000])
def test_tail_scores_are_standard_normal_at_any_n(n):
    subsets = tuple(itertools.combinations(range(2), 1))
    z = module.tail_scores(ug.get_backend(), np.random.default_rng(n).normal(size=(1500, n, 2)), subsets).ravel() - 10
    errors = np.array([z.mean(), (z.var() - 1) / 2**0.5, stats.skew(z) / 6**0.5])
    assert np.abs(errors).max() < SIGMAS / z.size**0.5
