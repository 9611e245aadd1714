import numpy as np
import pytest

import unifgpu as ug
from benchmarks.audit.cases import fractional, series, wide_series

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def details(draw, test="omnibus", count=30, serial=True):
    each = draw(np.random.default_rng(0), count)
    return [ug.uniformity_test(x, "circle", test, serial=serial, n_resamples=1).details for x in each]


def warned(found):
    return np.mean(["warnings" in each for each in found])


def test_reversing_directions_get_the_blocks_of_the_degrees_that_the_test_uses():
    first, every = (details(series(600, -0.9), test) for test in ("rayleigh", "omnibus"))
    assert max(each["block_length"] for each in first) < 20 < min(each["block_length"] for each in every)
    assert warned(details(series(600, -0.9), serial=False)) == 1


@pytest.mark.parametrize("serial", [True, 20])
@pytest.mark.parametrize("draw", [series(1000, 0.99, 1 / 0.3), fractional(1000, 0.9)], ids=["drift", "fractional"])
def test_block_sums_that_go_on_growing_are_warned_of(draw, serial):
    assert warned(details(draw, serial=serial)) >= 0.8


@pytest.mark.parametrize(("n", "phi"), [(60, 0), (1000, 0), (500, 0.6)])
def test_short_memories_are_not(n, phi):
    assert warned(details(series(n, phi), count=150)) < 0.05


def test_a_long_series_outgrows_its_drift():
    (found,) = details(series(100_000, 0.99, 1 / 0.3), "rayleigh", 1)
    assert found["block_length"] > 500
    assert "warnings" not in found


def test_paired_series_that_wander_are_warned_of():
    x, y = series(100, 0.995)(np.random.default_rng(1), 2)
    assert "short for their" in str(
        ug.association_test(x, y, ("circle", "circle"), "energy", serial=True, n_resamples=1)
    )


@pytest.mark.parametrize(("dim", "phi", "doubted"), [(128, 0.5, True), (128, 0, False), (4, 0.5, False)])
def test_joins_are_doubted_in_many_dimensions(dim, phi, doubted):
    x, y = wide_series(150, dim, phi)(np.random.default_rng(0), 2)
    options = {"serial": True, "n_resamples": 19}
    for result in (
        ug.uniformity_test(x, "sphere", **options),
        ug.homogeneity_test([x, y], "sphere", **options),
        ug.association_test(x, y, ("sphere", "sphere"), **options),
    ):
        said = " ".join(result.details.get("warnings", ()))
        assert ("Keep one row in" in said) == doubted


@pytest.mark.parametrize(("phi", "studentised"), [(0, True), (0.8, False)])
def test_a_short_series_with_a_longer_memory_is_studentised(phi, studentised):
    rng = np.random.default_rng(0)
    groups = [series(400, 0.8)(rng, 1)[0], series(1200, phi)(rng, 1)[0]]
    assert ("design" in ug.homogeneity_test(groups, "circle", serial=True, n_resamples=19).details) == studentised


def test_tighter_clusters_in_the_smallest_group_are_warned_of():
    rng = np.random.default_rng(0)
    groups, labels = [series(200, 0.9)(rng, 1)[0], series(800, 0)(rng, 1)[0]], np.arange(1000) // 20
    with pytest.warns(UserWarning, match="more alike within a small group"):
        ug.homogeneity_test(groups, "circle", clusters=np.split(labels, [200]), n_resamples=19)


def test_the_series_with_the_longer_memory_need_not_be_the_shortest():
    groups = [series(n, phi)(np.random.default_rng(n), 1)[0] for n, phi in ((300, 0), (350, 0.8), (1500, 0))]
    assert "studentised" in ug.homogeneity_test(groups, "circle", serial=True, n_resamples=19).details["design"]
