import numpy as np
import pytest

import unifgpu as ug


def test_a_million_angles_of_any_range():
    x = np.random.default_rng(0).uniform(-200 * np.pi, 200 * np.pi, 10**6)
    tests = ["kuiper", "watson", "watson_1976", "hodges_ajne", "max_gap", "max_uncovered", "rao", "vacancy"]
    results = ug.uniformity_tests(
        x, "circle", [*tests, "greenwood", "log_gaps", "num_uncovered", "gini", "gini_squared"]
    )
    assert all(r.method == "asymptotic" and 1e-4 < r.pvalue <= 1 for r in results.values())
    assert ug.statistic(x, "circle", "cressie") == pytest.approx(10**6 / 3, rel=0.01)
