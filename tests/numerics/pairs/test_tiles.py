import tracemalloc

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import uniform
from unifgpu.numerics.pairs.tiles import reduce_pairs, sum_points


@pytest.mark.parametrize("n", [2, 7, 13, 17, 41])
@pytest.mark.parametrize("budget", [1, 20_000, None])
def test_each_pair_and_point_is_counted_once(library, n, budget):
    backend, xp = ug.get_backend(library.backend, memory_budget=budget), library.backend.xp
    x = np.random.default_rng(n).normal(size=(3, n, 2))
    squares = np.triu(x @ x.mT, 1) ** 2
    by_gram = reduce_pairs(
        backend, library(x), lambda tile: xp.sum(tile.dot(range(2), range(2)) ** 2, axis=-1, keepdims=True)
    )
    library.assert_close(by_gram[:, 0], squares.sum(axis=(1, 2)))
    library.assert_close(sum_points(backend, library(x), lambda p: xp.sum(p, axis=1), width=8), x.sum(axis=1))


@pytest.mark.parametrize("n", [48, 49, 98, 99, 199])
def test_batches_that_are_cut_into_rectangles_count_each_pair_once(n):
    x = np.random.default_rng(n).normal(size=(70, n, 2))
    sums = reduce_pairs(
        ug.get_backend(), x, lambda tile: np.sum(tile.dot(range(2), range(2)) ** 2, axis=-1, keepdims=True)
    )
    np.testing.assert_allclose(sums[:, 0], (np.triu(x @ x.mT, 1) ** 2).sum(axis=(1, 2)), rtol=1e-12)


@pytest.mark.parametrize(("batch", "n"), [(1, 2501), (2, 4099), (17, 100), (17, 99)])
def test_an_accelerators_large_tiles_give_the_same_sums(batch, n, monkeypatch):
    x = uniform("sphere", 3, (batch, n))
    expected = [ug.statistic(sample, "sphere", "gine_f") for sample in x]
    monkeypatch.setattr(type(ug.get_backend()), "cpu_tile_elements", 2**22)
    np.testing.assert_allclose(ug.statistic(x, "sphere", "gine_f"), expected, rtol=1e-10)


def peak_megabytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("space", "dim", "n", "test", "limit"),
    [
        ("sphere", 3, 20_000, "gine_f", 50),
        ("sphere", 3, 10**6, "data_driven", 200),
        ("so3", None, 10**6, "data_driven", 600),
    ],
)
def test_large_samples_take_little_memory(space, dim, n, test, limit):
    x = uniform(space, dim, n)
    assert peak_megabytes(lambda: ug.uniformity_test(x, space, test)) < limit


def test_subset_norms_of_5000_points_take_little_memory():
    from unifgpu.numerics.pairs.subset_norms import subset_norms

    x = uniform("cube", 6, (1, 5000))
    assert peak_megabytes(lambda: subset_norms(ug.get_backend(), x, ((0,), (1, 2), (0, 1, 2, 3, 4, 5)))) < 100
