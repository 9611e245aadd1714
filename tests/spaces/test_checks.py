import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import unifgpu as ug
from tests.helpers import host, statistics, uniform

X = uniform("sphere", 3, 12)
FRAMES = uniform("stiefel", (3, 2), 12)


def changed(x, index, value):
    x = x.copy()
    x[index] = value
    return x


@pytest.mark.parametrize(
    ("x", "space", "options", "message"),
    [
        (changed(X, (4, 1), np.nan), "sphere", {}, 'Row 4 .*NaN.*nan_policy="omit"'),
        (changed(X, (4, 1), np.inf), "sphere", {"nan_policy": "omit"}, "Row 4 .*infinite"),
        (changed(X, 5, [1, 1, 0]), "sphere", {}, "Row 5 is not a unit vector.*normalize=True"),
        (changed(changed(X, 5, 2), 1, np.nan), "sphere", {"nan_policy": "omit"}, "Row 5 "),
        (np.stack([X, changed(X, 5, 2)]), "sphere", {}, "Row 5 of sample 1"),
        (changed(X, 2, 0), "sphere", {"normalize": True}, "Row 2 .*zero"),
        (X[0], "sphere", {}, r"shape \(\.\.\., n, d\)"),
        (X[:1], "sphere", {}, "At least 2 points"),
        (X[:, :1], "circle", {}, "At least 2 points"),
        (np.zeros((0, 5, 3)), "sphere", {}, "no sample"),
        (X, "so3", {}, "convert"),
        (-uniform("so3", None, 5), "so3", {}, "reflections"),
        (-uniform("so3", None, 5), "so3", {"normalize": True}, "reflection"),
        (FRAMES.mT, "stiefel", {}, "transposed"),
        (1.2 * FRAMES, "stiefel", {}, "Row 0 .*orthonormal"),
        (X, "cube", {}, "outside the unit cube"),
        (X, "cube", {"normalize": True}, "outside the unit cube"),
        (X, "spere", {}, "Did you mean 'sphere'"),
        (X, "sphere", {"test": "gine_h"}, "Did you mean .*'gine_f'"),
        (X, "sphere", {"test": "kuiper"}, "a test on circle"),
        (X, "sphere", {"test": "riesz(t=1)"}, r"riesz\(s=1\)"),
        (X, "sphere", {"test": "riesz(s=3)"}, r"\(0, 2\]"),
        (X, "sphere", {"test": "riesz(s=__import__('os'))"}, "Cannot read"),
        (X, "sphere", {"test": "sobolev(weights=[1, -1])"}, "weight"),
        (X, "sphere", {"method": "exactly"}, "Unknown method"),
        (X, "sphere", {"test": "random_projections", "method": "asymptotic"}, "no limit law"),
        (X, "sphere", {"n_resamples": 0}, "n_resamples"),
        (X + 0j, "sphere", {}, "Complex"),
        ([[1, 0], [0]], "sphere", {}, "rectangular"),
        (pd.DataFrame({"name": ["a", "b"], "x": [1, 0]}), "sphere", {}, "numeric columns"),
    ],
)
def test_bad_input_gets_a_clear_error(x, space, options, message):
    with pytest.raises(ValueError, match=message):
        ug.uniformity_test(x, space, **options)


def value(x, space="sphere", **options):
    return ug.uniformity_test(x, space, "rayleigh", method="asymptotic", **options).statistic


def test_containers_and_missing_values():
    gap = changed(X, (3, 0), np.nan)
    masked = np.ma.array(X, mask=np.isnan(gap))
    assert [value(X.tolist()), value(pd.DataFrame(X))] == pytest.approx([value(X)] * 2)
    for x in (gap, masked, pd.DataFrame(gap).astype("Float64")):
        assert value(x, nan_policy="omit") == pytest.approx(value(np.delete(X, 3, axis=0)))
    assert (
        value(pd.Series([1, 2, 3]), "circle")
        == value(pd.DataFrame({"a": [1, 2, 3]}), "circle")
        == value([1.0, 2, 3], "circle")
    )
    assert value(np.eye(3, dtype=int)) == pytest.approx(3)
    rotations = Rotation.random(9, rng=0)
    assert value(rotations, "so3") == value(rotations.as_matrix(), "so3")


def test_near_points_are_projected_and_the_input_is_kept():
    x = 1.009 * X
    x.flags.writeable = False
    assert value(x) == pytest.approx(value(X), rel=1e-12)
    assert value(1e200 * X, normalize=True) == pytest.approx(value(X), rel=1e-12)
    skewed = FRAMES @ np.array([[3, 1], [1, 2]])
    assert value(skewed, "stiefel", normalize=True) == pytest.approx(value(FRAMES, "stiefel"), rel=1e-10)


def test_duplicate_and_antipodal_points_give_finite_results(place):
    tests = ["omnibus", "rayleigh", "bingham", "ajne", "gine_g", "gine_f", "bakshaev", "riesz(s=0.1)", "projected_ad"]
    assert np.isfinite(list(statistics(place(np.concatenate([X, X, -X])), "sphere", tests).values())).all()


def test_real_frames_are_accepted(vectorcardiograms):
    assert host(ug.uniformity_test(vectorcardiograms, "stiefel", n_resamples=199, rng=0).pvalue) == 0.01


@pytest.mark.parametrize(
    ("x", "space", "message"),
    [
        (np.arange(0.5, 360, 7), "circle", "degrees"),
        (uniform("sphere", 2, 9), "circle", "unit vectors"),
        (uniform("so3", None, 20), "stiefel", "so3"),
    ],
)
def test_likely_mistakes_get_a_warning_at_the_callers_line(x, space, message):
    with pytest.warns(UserWarning, match=message) as caught:
        value(x, space)
    assert caught[0].filename == __file__


def test_a_frame_of_several_angles_and_a_statistic_off_the_space_get_warnings():
    with pytest.warns(UserWarning, match=r"30 samples of 2 angles.*x\['a'\].*torus"):
        ug.uniformity_test(pd.DataFrame(uniform("torus", 2, 30), columns=["a", "b"]), "circle", n_resamples=19)
    with pytest.warns(UserWarning, match="Row 0 is not a unit vector.*normalize=True.*12 of 12"):
        ug.statistic(2 * X, "sphere", "rayleigh")
