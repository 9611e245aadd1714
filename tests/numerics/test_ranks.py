import numpy as np
from scipy import stats

from unifgpu.numerics.ranks import mid_ranks, plain_ranks


def test_ranks(place):
    x = np.random.default_rng(0).normal(size=(2, 3, 30))
    place.assert_close(plain_ranks(place.backend, place(x)), stats.rankdata(x, axis=-1) / 31)
    place.assert_close(mid_ranks(place.backend, place(x.round())), stats.rankdata(x.round(), axis=-1) / 31)
