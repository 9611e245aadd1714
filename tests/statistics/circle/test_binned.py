import numpy as np
import pytest

from tests.helpers import columns_of, quick_on_jax
from unifgpu.spaces import Circle
from unifgpu.statistics import battery_for
from unifgpu.statistics.circle.binned import BinnedSample, takes_counts


@pytest.mark.parametrize(("cells", "n"), quick_on_jax([(2, 9), (3, 50), (8, 5), (36, 300), (45, 100)]))
def test_every_statistic_of_counts_is_that_of_the_repeated_angles(place, cells, n):
    counts, offset = np.random.default_rng(n).multinomial(n, np.ones(cells) / cells, 3), -0.04
    angles = np.array([np.repeat(offset + np.arange(cells) * 2 * np.pi / cells, row) for row in counts])
    whole = battery_for(Circle(), n, ["all", "sobolev(weights=[1, 2, 3, 4, 5, 6, 7, 8, 9])", "cressie(t=0.25)"])
    battery = whole.only(name for name, statistic in whole.statistics.items() if takes_counts(statistic))
    assert len(battery.statistics) > 25
    sample = BinnedSample(place.backend, place(counts), n, offset, battery.terms, battery.degree)
    place.assert_close(battery.columns_of(sample, {}), columns_of(angles, "circle", list(battery.statistics)))
