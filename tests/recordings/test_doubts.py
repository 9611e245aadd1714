import numpy as np
import pytest

import unifgpu as ug
from benchmarks.audit.cases import unit, whitened

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RAW = np.random.default_rng(0).normal(size=(300, 30))
CALLS = {
    "sphere": lambda x: ug.uniformity_test(unit(x), "sphere", "rayleigh", n_resamples=1),
    "standard": lambda x: ug.normality_test(x, "sigreg(slices=4)", standard=True, n_resamples=1),
    "isotropy": lambda x: ug.spherical_symmetry_test(x[:, :5], n_resamples=19),
}


def said(result):
    return " ".join(result.details.get("warnings", ()))


@pytest.mark.parametrize("name", CALLS)
def test_rows_that_were_centred_or_whitened_on_themselves_are_told_which_test_to_take(name):
    assert said(CALLS[name](RAW)) == ""
    assert 'center="estimate"' in said(CALLS[name](RAW - RAW.mean(axis=0)))
    assert "elliptical_symmetry_test" in said(CALLS[name](whitened(RAW)))


def test_a_null_that_refits_needs_no_warning():
    assert said(ug.elliptical_symmetry_test(whitened(RAW[:, :3]), n_resamples=19)) == ""


def test_groups_may_be_whitened_together_but_not_each_on_itself():
    apart, together = list(map(whitened, np.split(RAW, 2))), np.split(whitened(RAW), 2)
    assert "whitened on itself" in said(ug.homogeneity_test(apart, "euclidean", n_resamples=19))
    assert said(ug.homogeneity_test(together, "euclidean", n_resamples=19)) == ""


def test_independent_rows_get_no_warning_however_they_are_turned_or_stretched():
    rng, found = np.random.default_rng(0), []
    for n, dim in [(10, 3), (12, 200), (40, 8), (300, 30)] * 25:
        x = rng.standard_t(3, size=(n, dim))
        for rows in (x, x @ np.linalg.svd(x)[2].T, x * np.geomspace(1, 1e-3, dim)):
            found.append("more even" in said(CALLS["sphere"](rows)))
    assert sum(found) == 0


@pytest.mark.parametrize(("dim", "copies"), [(2, 60), (3, 60), (30, 1)])
def test_copied_rows_are_warned_of_but_rounded_ones_are_not(dim, copies):
    def warns(x):
        x = np.random.default_rng(0).permutation(x)
        return "repeat another exactly" in said(ug.uniformity_test(unit(x), "sphere", "rayleigh", n_resamples=1))

    assert warns(np.vstack([RAW, RAW[:copies]])[:, :dim])
    assert not warns(RAW[:, :dim])
    assert not warns(np.round(3 * RAW[:, :dim]) + 0.5)


@pytest.mark.parametrize("offset", [0, 0.3])
def test_an_offset_of_each_session_is_warned_of_and_one_of_each_animal_or_group_is_not(offset):
    rng, animals = np.random.default_rng(0), np.arange(120) // 10
    x = rng.normal(0, 0.5, (2, 12, 10)) + rng.normal(0, 0.3, (12, 1)) + offset * rng.normal(size=(2, 12, 1))
    result = ug.homogeneity_test([x[0].ravel(), x[1].ravel() + 0.2], "circle", clusters=[animals] * 2, n_resamples=19)
    assert ("every session" in said(result)) == bool(offset)
