import jax
import numpy as np
import pytest
import torch
from scipy import stats

import unifgpu as ug
from tests.helpers import host
from unifgpu.backends import Seed, seed_of


@pytest.mark.jax_float64
def test_draws_have_their_laws(place):
    stream = place.backend.stream(Seed(1), place.dtype)
    for draws, law in [
        (stream.normal((20_000,)), stats.norm),
        (stream.uniform((20_000,)), stats.uniform),
        (stream.gamma(0.3, (20_000,)), stats.gamma(0.3)),
        (stream.gamma(500.0, (20_000,)), stats.gamma(500)),
    ]:
        assert place.holds(draws)
        assert stats.kstest(host(draws), law.cdf).pvalue > 1e-4


def test_streams_repeat_and_children_differ(place):
    def draw(*path):
        return host(place.backend.stream(Seed(1).child(*path), place.dtype).normal((8,)))

    assert np.array_equal(draw("null", 1), draw("null", 1))
    assert len({draw(*path).tobytes() for path in [("null", 1), ("null", 2), ("data", 1), ("null", 1, 1)]}) == 4


@pytest.mark.parametrize("backend", ["numpy", "torch", "jax"])
@pytest.mark.parametrize(
    "make",
    [
        int,
        np.random.default_rng,
        np.random.SeedSequence,
        jax.random.key,
        jax.random.PRNGKey,
        lambda seed: torch.Generator().manual_seed(seed),
    ],
)
def test_every_kind_of_rng_decides_the_draws(make, backend):
    def null(seed):
        return host(
            ug.null_distribution("circle", ["watson"], n=5, n_resamples=9, rng=make(seed), backend=backend)["watson"]
        )

    assert np.array_equal(null(1), null(1))
    assert not np.array_equal(null(1), null(2))


def test_a_generator_advances_and_nonsense_is_refused():
    generator = np.random.default_rng(0)
    assert seed_of(generator) != seed_of(generator)
    with pytest.raises(ValueError, match="no seed"):
        seed_of("zero")
