import math

import numpy as np
import pytest
from scipy import stats

import unifgpu as ug
from tests.helpers import margin, rejection_rate, uniform
from unifgpu.spaces import Circle
from unifgpu.statistics import battery_for


def rounded(shape, degrees, offset=0):
    step = math.radians(degrees)
    return np.round(uniform("circle", None, shape) / step) * step + math.radians(offset)


@pytest.mark.parametrize(
    ("degrees", "n", "offset", "tests"),
    [
        (10, 200, 0, ["kuiper", "watson", "omnibus", "ajne", "v_test"]),
        (45, 100, 22.5, ["omnibus", "rayleigh", "v_test"]),
        (1, 100, 0, ["rao", "greenwood", "gini"]),
    ],
)
@pytest.mark.slow_on_jax
def test_rounded_angles_hold_their_size(library, degrees, n, offset, tests):
    x = library(rounded((2000, n), degrees, offset))
    for test, result in ug.uniformity_tests(
        x, "circle", tests, resolution=math.radians(degrees), n_resamples=1999, rng=0
    ).items():
        assert rejection_rate(result) == pytest.approx(0.05, abs=margin(0.05, 2000, 2000)), test


def test_tests_of_gaps_see_each_angle_somewhere_in_its_cell():
    tests, step = ["rao", "greenwood", "log_gaps", "pycke"], math.radians(15)
    results = ug.uniformity_tests(rounded((2000, 120), 15), "circle", tests, resolution=step, n_resamples=1999, rng=0)
    for test, result in results.items():
        assert rejection_rate(result) == pytest.approx(0.05, abs=margin(0.05, 2000, 2000)), test
        assert "spread" in result.details["rounding"]
    x = ug.distributions.VonMises(0, 1).sample((2000, 120), rng=0)
    as_rounded = ug.uniformity_test(np.round(x / step) * step, "circle", "rao", resolution=step, rng=0)
    assert rejection_rate(as_rounded) == pytest.approx(0.925, abs=margin(0.925, 2000, 2000))
    assert ug.uniformity_test(rounded(10**5, 10), "circle", "rao", resolution=math.radians(10)).method == "asymptotic"


def test_a_null_that_was_stored_for_all_may_lack_the_tests_of_gaps():
    x, step = rounded(50, 10), math.radians(10)
    released = [
        name for name, s in battery_for(Circle(), 50, "all").statistics.items() if s.ties in ("harmless", "distort")
    ]
    null = ug.null_distribution("circle", released, n=50, resolution=step, n_resamples=19)
    assert list(ug.uniformity_tests(x, "circle", resolution=step, null=null)) == released


def test_so_may_a_checkpoint(tmp_path):
    released = [
        name for name, s in battery_for(Circle(), 9, "all").statistics.items() if s.ties in ("harmless", "distort")
    ]
    study = {
        "n": 9,
        "n_samples": 20,
        "n_resamples": 19,
        "rng": 0,
        "resolution": math.pi / 2,
        "checkpoint": tmp_path / "c",
    }
    law = {"": ug.distributions.VonMises(0, 1)}
    assert ug.power("circle", released, law, **study) == ug.power("circle", "all", law, **study)


@pytest.mark.parametrize(("cells", "total"), [(3, 10**8), (36, 10**7), (4, 10**12)])
def test_a_huge_table_holds_its_size_and_sees_a_small_excess(cells, total):
    centres, rng = np.arange(cells) * 2 * np.pi / cells, np.random.default_rng(0)

    def pvalues(counts):
        results = ug.uniformity_tests(centres, "circle", ["omnibus", "watson"], counts=counts, n_resamples=99, rng=rng)
        return [result.pvalue for result in results.values()]

    rates = np.mean(np.array([pvalues(c) for c in rng.multinomial(total, np.ones(cells) / cells, 400)]) <= 0.2, axis=0)
    np.testing.assert_allclose(rates, 0.2, atol=margin(0.2, 400))
    assert pvalues(np.floor(total / cells - 20 * math.sqrt(total / cells) * (centres == 0))) == [0.01, 0.01]


def test_a_huge_table_gives_the_chi_squared_p_value_on_every_backend(library):
    counts = np.array([33_340_000, 33_330_000, 33_330_000])
    result = ug.uniformity_test(library(np.radians([0, 120, 240])), "circle", counts=counts, rng=0)
    assert result.n == 10**8
    assert float(result.pvalue) == pytest.approx(stats.chisquare(counts).pvalue, abs=margin(0.37, 9999))


def test_north_may_be_listed_twice():
    twice = ug.uniformity_test(np.radians([0, 90, 180, 270, 360]), "circle", counts=[5, 9, 3, 4, 6], rng=0)
    assert (
        twice.pvalue == ug.uniformity_test(np.radians([0, 90, 180, 270]), "circle", counts=[11, 9, 3, 4], rng=0).pvalue
    )


def test_untold_rounding_gets_a_warning_only_where_it_matters():
    x = rounded(200, 10)
    for test in ("rao", "kuiper", "omnibus"):
        with pytest.warns(UserWarning, match="rounded, perhaps to 10°"):
            ug.uniformity_test(x, "circle", test, n_resamples=19)
    assert ug.uniformity_test(x, "circle", "rayleigh", n_resamples=19).n == 200


def test_counts_are_repeated_angles():
    centres, counts = np.radians(np.arange(15, 360, 30)), [9, 4, 0, 3, 5, 2, 2, 7, 1, 0, 3, 8]
    binned = ug.uniformity_test(centres, "circle", counts=counts, rng=0)
    plain = ug.uniformity_test(np.repeat(centres, counts), "circle", resolution=math.pi / 6, rng=0)
    assert (binned.n, binned.pvalue) == (44, plain.pvalue)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": 10}, "radians"),
        ({"resolution": math.radians(45)}, "off the grid"),
        ({"resolution": math.radians(10), "method": "asymptotic"}, "rounded data"),
        ({"counts": np.ones(30)}, "equal steps"),
        ({"counts": np.full(30, 0.5)}, "whole numbers"),
    ],
)
def test_wrong_descriptions_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ug.uniformity_test(rounded(30, 10), "circle", **options)
