"""A block's arrays are freed as soon as its statistics are known."""

import gc

import pytest

from tests.helpers import SPACES, columns_of, uniform
from unifgpu.statistics.sample import Sample


@pytest.mark.parametrize(("space", "dim"), SPACES)
@pytest.mark.slow
def test_no_sample_waits_for_the_garbage_collector(space, dim):
    gc.collect()
    gc.disable()
    try:
        before = sum(type(item) is Sample for item in gc.get_objects())
        columns_of(uniform(space, dim, (2, 20)), space)
        assert sum(type(item) is Sample for item in gc.get_objects()) == before
    finally:
        gc.enable()
