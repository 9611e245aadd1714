import math

import numpy as np
import pytest

import unifgpu as ug
from benchmarks.many import EXACT_TAILS, with_resultant
from tests.helpers import uniform


def assert_near(result, exact):
    assert result.method == "tail"
    assert abs(result.details["log10_pvalue"] - math.log10(exact)) < min(
        math.log10(2), 3 * result.details["log10_error"]
    )


@pytest.mark.slow_on_jax
def test_rayleighs_exact_tail(library):
    x = library(with_resultant(20, 14))
    assert_near(result := ug.uniformity_test(x, "sphere", "rayleigh", method="tail", rng=0), EXACT_TAILS[20, 14])
    assert result.details["sigma"] == pytest.approx(5.14, abs=0.1)
    assert "an estimate" in repr(result)


def test_a_users_statistic_with_many_ties():
    def northern(x):
        return (x[..., 2] > 0).sum(axis=1) * 1.0

    assert_near(
        ug.uniformity_test(np.abs(uniform("sphere", 3, 30)), "sphere", northern, method="tail", rng=0), 2.0**-30
    )


def test_groups_that_are_wholly_apart():
    groups = np.random.default_rng(0).random((2, 14)) + np.array([[0], [9]])
    assert_near(ug.homogeneity_test(list(groups), "euclidean", "energy", method="tail", rng=0), 2 / math.comb(28, 14))


def test_a_common_p_value_is_plain_monte_carlo():
    tail, plain = (ug.uniformity_test(uniform("sphere", 3, 20), "sphere", method=m, rng=0) for m in ("tail", "auto"))
    assert (tail.pvalue, tail.method) == (plain.pvalue, "monte_carlo")


def test_a_result_at_the_floor_names_it_and_a_bootstrap_refuses_it():
    x = with_resultant(20, 14)
    assert '"tail"' in repr(ug.uniformity_test(x, "sphere", "rayleigh", rng=0))
    with pytest.raises(ValueError, match="raise n_resamples"):
        ug.mean_test(x, "sphere", [0, 0, 1], method="tail")
