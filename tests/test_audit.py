"""The quick part of `make audit`."""

from dataclasses import replace

import pytest

import unifgpu as ug
from benchmarks.audit.checks import audited
from benchmarks.audit.listing import every_case
from unifgpu.statistics.paired import gram

CASES = every_case()


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.quick])
def test_true_samples_give_uniform_p_values(name):
    assert audited(CASES[name], effort=0.4).faults == []


@pytest.mark.parametrize(
    "name", [name for name in CASES if name.startswith(("Groups", "Pairs", "Clusters")) and "jax" not in name]
)
def test_the_identity_rearrangement_gives_the_statistic_of_the_data(name):
    assert audited(replace(CASES[name], samples=1, resamples=19)).faults == []


@pytest.mark.parametrize("factor", [0.6, 1.5])
def test_the_audit_finds_a_wrong_size_in_either_tail(factor):
    def biased(x, **options):
        result = ug.uniformity_test(x, "circle", "rayleigh", **options)
        return replace(result, pvalue=result.pvalue * factor)

    assert audited(replace(CASES["Uniformity: circle, n = 5"], test=biased)).faults


def test_the_audit_finds_data_that_take_other_arithmetic(monkeypatch):
    forms = gram.Gram.quadratic_forms
    monkeypatch.setattr(gram.Gram, "quadratic_forms", lambda self, z: forms(self, z) * (1 + 0.01 * (len(z) > 3)))
    assert "identity rearrangement" in audited(replace(CASES["Groups: circle"], samples=1)).faults[0]
