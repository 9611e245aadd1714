import math

import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import margin, rejection_rate, uniform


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


@pytest.mark.parametrize(
    ("test", "reason"), [("rao", "missing"), ("greenwood", "missing"), ("log_gaps", "infinite"), ("pycke", "infinite")]
)
def test_tests_that_rounding_ruins_refuse(test, reason):
    x = rounded(200, 10)
    with pytest.raises(ValueError, match=f"rounded angles.*{reason}"):
        ug.uniformity_test(x, "circle", test, resolution=math.radians(10))
    assert test not in ug.uniformity_tests(x, "circle", resolution=math.radians(10), n_resamples=19)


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
