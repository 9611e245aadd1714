import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import SPACES, margin, rejection_rate, uniform

FEW = {"n_resamples": 99, "rng": 0}
WEIGHTS = np.random.default_rng(0).exponential(size=20) ** 2
HOMES = [*SPACES[:-1], ("so3/32", None), ("grassmann", (4, 2))]


def test_the_definition(place):
    x, w = uniform("sphere", 3, 20), WEIGHTS / np.sqrt(np.mean(WEIGHTS**2))
    kernels = {"rayleigh": 3 * x @ x.T, "ajne": 0.25 - np.acos((x @ x.T).clip(-1, 1)) * (1 - np.eye(20)) / (2 * np.pi)}
    results = ug.uniformity_tests(place(x), "sphere", list(kernels), weights=place(7 * WEIGHTS), **FEW)
    for name, kernel in kernels.items():
        place.assert_close(results[name].statistic, w @ kernel @ w / 20)


@pytest.mark.parametrize(("space", "dim"), HOMES)
def test_whole_weights_give_the_statistic_of_repeated_points(space, dim):
    """As a difference between two samples, since some statistics leave out the pairs of a point with itself."""
    x, w = uniform(space, dim, (2, 12)), np.arange(12) % 4
    weighted = ug.uniformity_tests(x, space, "all", weights=w, **FEW)
    sums = sorted(
        weighted.keys() - {"omnibus", "data_driven", "rayleigh_modified", "uniformity_loss", "pycke", "stereo"}
    )
    repeated = ug.uniformity_tests(np.repeat(x, w, axis=1), space, sums, **FEW)
    assert "omnibus" in weighted
    for name in sums:
        expected = np.diff(repeated[name].statistic) * w.sum() / (w @ w)
        assert np.diff(weighted[name].statistic) == pytest.approx(expected, rel=1e-6), name


@pytest.mark.parametrize(("space", "dim"), [*HOMES[1:], SPACES[-1]])
def test_counts_repeat_points(space, dim):
    x, counts = uniform(space, dim, 12), np.arange(12) % 4
    counted, repeated = ug.uniformity_test(x, space, counts=counts, **FEW), np.repeat(x, counts, axis=0)
    assert (counted.n, counted.pvalue) == (18, ug.uniformity_test(repeated, space, **FEW).pvalue)


@pytest.mark.parametrize(
    ("space", "dim", "step"), [("circle", None, None), ("circle", None, np.pi / 6), ("so3", None, None)]
)
def test_size(space, dim, step):
    x = uniform(space, dim, (2000, 20))
    x = np.round(x / step) * step if step else x
    for name, result in ug.uniformity_tests(
        x, space, "all", weights=WEIGHTS, resolution=step, n_resamples=1999, rng=0
    ).items():
        assert rejection_rate(result) == pytest.approx(0.05, abs=margin(0.05, 2000, 1999)), name


def test_heavy_points_decide():
    x = np.r_[np.linspace(0.9, 1.1, 10), np.linspace(2, 6.2, 20)]
    heavy = ug.uniformity_test(x, "circle", "rayleigh", weights=np.r_[[9] * 10, [1] * 20], rng=0)
    assert heavy.pvalue < 0.001 < 0.5 < ug.uniformity_test(x, "circle", "rayleigh", rng=0).pvalue
    assert heavy.details["mean_direction"] == pytest.approx(1, abs=0.01)


def test_a_few_heavy_weights_keep_a_large_sample_from_the_limit_law():
    x = uniform("sphere", 3, 3000)
    assert ug.uniformity_test(x, "sphere", "gine_f", weights=np.r_[1e3, np.ones(2999)], **FEW).method == "monte_carlo"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.r_[WEIGHTS[1:], -1]}, "row 19 is negative"),
        ({"weights": np.r_[np.nan, WEIGHTS[1:]]}, "row 0 is NaN"),
        ({"weights": WEIGHTS[1:]}, "20"),
        ({"weights": 0 * WEIGHTS}, "positive"),
        ({"weights": WEIGHTS, "test": "kuiper"}, 'kuiper takes no weights.*"omnibus"'),
        ({"weights": WEIGHTS, "counts": np.ones(20)}, "neither counts="),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        ug.uniformity_test(uniform("circle", None, 20), "circle", **options)
