import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import unifgpu as ug
from tests.helpers import columns_of, margin, parts, rejection_rate, uniform
from unifgpu import planner
from unifgpu.distributions import MatrixFisher
from unifgpu.numerics.pairs.point_groups import POINT_GROUPS, multiplicity

TESTS = ["sobolev(weights=[1, 0.5])", "gine", "data_driven", "omnibus"]


def elements(group):
    return Rotation.create_group(POINT_GROUPS[group]).as_matrix()


def relabelled(x, group):
    return x @ np.random.default_rng(0).choice(elements(group), x.shape[:-2])


@pytest.mark.parametrize(
    ("group", "row"),
    [("222", "021324354"), ("32", "011213233"), ("622", "010102121"), ("23", "001102112"), ("432", "000101011")],
)
def test_multiplicities(group, row):
    assert "".join(str(multiplicity(group, degree)) for degree in range(1, 10)) == row


@pytest.mark.parametrize("group", POINT_GROUPS)
def test_the_definition_and_that_any_orientation_stands_for_its_grain(group, path):
    x, space = uniform("so3", None, (1, 9)), f"so3/{group}"
    angles = np.acos(((np.einsum("iab,gbc,jac->ijg", x[0], elements(group), x[0]) - 1) / 2).clip(-1, 1))
    degree = next(degree for degree in range(1, 9) if multiplicity(group, degree))
    kernel = (2 * degree + 1) * sum(np.cos(m * angles) for m in range(-degree, degree + 1)).mean(axis=-1)
    assert ug.statistic(x[0], space, "sobolev(weights=[1])") == pytest.approx(kernel.sum() / 9)
    turned = uniform("so3", None, 1, rng=1) @ relabelled(x, group)
    assert columns_of(turned, space, TESTS) == pytest.approx(columns_of(x, space, TESTS), rel=1e-6)


def test_the_setting():
    half_turns = {axis: Rotation.from_euler(axis, np.pi).as_matrix() for axis in "xz"}
    for group, axis in (("2", "z"), ("32", "x"), ("622", "x"), ("422", "z")):
        assert np.abs(elements(group) - half_turns[axis]).max(axis=(1, 2)).min() < 1e-12


def test_every_backend_agrees(library):
    x = uniform("so3", None, (2, 12))
    library.assert_close(columns_of(library(x), "so3/32", TESTS[:2]), columns_of(x, "so3/32", TESTS[:2]), scale=5)


@pytest.mark.parametrize("group", ["32", "432"])
def test_the_limit_laws_hold_for_a_random_texture_reduced_to_its_fundamental_zone(group):
    images = uniform("so3", None, (1000, 60))[:, :, None] @ elements(group)
    nearest = np.trace(images, axis1=3, axis2=4).argmax(axis=2)
    x = np.take_along_axis(images, nearest[..., None, None, None], axis=2)[:, :, 0]
    for name, result in ug.uniformity_tests(x, f"so3/{group}", TESTS, method="asymptotic").items():
        assert rejection_rate(result) == pytest.approx(0.05, abs=margin(0.05, 1000)), name


def test_a_texture_is_found():
    x = relabelled(MatrixFisher(10 * np.eye(3)).sample(60, rng=0), "432")
    assert all(r.pvalue <= 0.01 for r in ug.uniformity_tests(x, "so3/432", TESTS, n_resamples=299, rng=0).values())


def test_harmonics_come_close_to_the_pairs(monkeypatch):
    x = uniform("so3", None, 2500)
    exact = ug.uniformity_test(x, "so3/622", method="asymptotic")
    monkeypatch.setattr(planner, "_LARGEST_N_FOR_PAIRS", 1000)
    truncated = ug.uniformity_test(x, "so3/622")
    assert "harmonics" in truncated.details["approximation"]
    assert parts(truncated)[:2] == pytest.approx(parts(exact)[:2])
    assert parts(truncated, "pvalue") == pytest.approx(parts(exact, "pvalue"), abs=0.03)


def test_nulls_and_power_studies(tmp_path):
    ug.null_distribution("so3/222", "gine", n=20, n_resamples=199, rng=0).save(tmp_path / "null.npz")
    null, x = ug.NullDistribution.load(tmp_path / "null.npz"), uniform("so3", None, 20)
    assert ug.uniformity_test(x, "so3/222", "gine", null=null).details["n_resamples"] == 199
    with pytest.raises(ValueError, match="so3/222"):
        ug.uniformity_test(x, "so3/432", "gine", null=null)
    rows = ug.power(
        "so3/222", ["gine"], {"tight": MatrixFisher(9 * np.eye(3))}, n=20, n_samples=100, n_resamples=199, rng=0
    )
    assert rows.rows[-1].power > 0.9
