import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import columns_of, margin, uniform
from unifgpu.spaces import Grassmann

DEGREES = [f"sobolev(weights={[0] * k + [1]})" for k in range(4)]


def test_lines_are_axes_and_so_are_the_planes_across_them(path):
    frames = uniform("stiefel", (4, 4), (2, 15))
    for part in (frames[..., :1], frames[..., 1:]):
        assert columns_of(part, "grassmann", DEGREES) == pytest.approx(
            columns_of(frames[..., 0], "projective", DEGREES)
        )


def test_degree_one_is_binghams_test_of_subspaces():
    x = uniform("stiefel", (5, 2), 30)
    excess = (x @ x.mT).mean(axis=0) - 0.4 * np.eye(5)
    assert ug.statistic(x, "grassmann", DEGREES[0]) == pytest.approx(30 * 5 * 4 * 7 / 12 * (excess**2).sum())


def test_any_basis_stands_for_its_subspace_on_every_backend(library):
    x, tests = uniform("stiefel", (5, 2), (2, 12)), [*DEGREES[:2], "omnibus"]
    turned = uniform("stiefel", (5, 5), 1) @ x @ uniform("stiefel", (2, 2), (2, 12), rng=1)
    library.assert_close(columns_of(library(turned), "grassmann", tests), columns_of(x, "grassmann", tests), scale=100)


@pytest.mark.parametrize("shape", [(5, 2), (6, 3)])
def test_each_degree_has_the_mean_and_variance_of_its_dimension(shape):
    values = columns_of(uniform("grassmann", shape, (4000, 30)), "grassmann", DEGREES[:3])
    sizes = np.array([Grassmann(*shape).eigenspace_dimension(k) for k in (1, 2, 3)])
    assert (np.abs(values.mean(axis=0) - sizes) < 4 * np.sqrt(2 * sizes / 4000)).all()
    assert values.var(axis=0) == pytest.approx(2 * sizes * 29 / 30, rel=0.12)


def test_size_and_power():
    x = uniform("grassmann", (4, 2), (1000, 25))
    flat = np.linalg.qr(np.diag([1, 1, 1, 0.2]) @ x[:50])[0]
    for name, result in ug.uniformity_tests(np.r_[x, flat], "grassmann", "all", n_resamples=999, rng=0).items():
        assert np.mean(result.pvalue[:1000] <= 0.05) == pytest.approx(0.05, abs=margin(0.05, 1000, 999)), name
        assert np.mean(result.pvalue[1000:] <= 0.05) > 0.9, name


def test_bad_input():
    with pytest.raises(ValueError, match="span one subspace"):
        ug.uniformity_test(uniform("so3", None, 5), "grassmann")
    with pytest.raises(ValueError, match="at most 6"):
        ug.uniformity_test(uniform("stiefel", (4, 2), 5), "grassmann", f"sobolev(weights={[1] * 7})")
