import itertools

import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from tests.helpers import SIGMAS, host, uniform
from unifgpu.numerics.pairs import pivotal_norms as module

SUBSETS = ((0, 1), (0, 2), (1, 2), (0, 1, 2))


def ranks(n):
    return stats.rankdata(uniform("cube", 3, (2, n)) ** 2 // [1e-9, 0.3, 0.6], axis=1) / (n + 1)


def by_definition(sample, real_n):
    n, u, v = len(sample), sample.T[:, :, None], sample.T[:, None, :]
    kernels = (u * u + v * v) / 2 - np.maximum(u, v) + 1 / 3
    for subset in map(list, SUBSETS):
        squared = kernels[subset].mean(axis=(1, 2)).prod()
        linear = n**0.5 * (kernels[subset].mean(axis=2).prod(axis=0).mean() - squared)
        off_diagonal = (kernels[subset].prod(axis=0) * (1 - np.eye(n))).sum() / n
        yield off_diagonal - (n - 1) * squared + 2 * (real_n**0.5 - n**0.5) * linear + 6.0 ** -len(subset)


def test_the_norms_are_their_definition(place, path):
    x = ranks(41)
    found = module.pivotal_norms(place.backend, place(x), SUBSETS, True, 900)
    place.assert_close(found, [list(by_definition(sample, 900)) for sample in x], 0.01)


@pytest.mark.slow_on_jax
def test_cosines_miss_by_a_little_of_a_null_sd(library, monkeypatch):
    monkeypatch.setattr(ug.planner, "_SMALLEST_N_FOR_COSINES", 0)
    x, sds = ranks(500), np.sqrt([2 / 90 ** len(subset) for subset in SUBSETS])
    found = host(module.pivotal_norms(library.backend, library(x), SUBSETS, True, 600))
    assert np.abs((found - [list(by_definition(sample, 600)) for sample in x]) / sds).max() < 0.1


@pytest.mark.parametrize("n", [1000, 8000])
def test_tail_scores_are_standard_normal_at_any_n(n):
    subsets = tuple(itertools.combinations(range(2), 1))
    z = module.tail_scores(ug.get_backend(), np.random.default_rng(n).normal(size=(1500, n, 2)), subsets).ravel() - 10
    errors = np.array([z.mean(), (z.var() - 1) / 2**0.5, stats.skew(z) / 6**0.5])
    assert np.abs(errors).max() < SIGMAS / z.size**0.5
