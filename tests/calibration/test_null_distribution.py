import pytest

import unifgpu as ug
from tests.helpers import host, uniform


@pytest.mark.parametrize(
    ("space", "dim", "test"), [("sphere", 3, "omnibus"), ("cube", 3, "s"), ("circle", None, "num_uncovered")]
)
@pytest.mark.slow_on_jax
def test_a_stored_null_gives_the_same_result(tmp_path, library, space, dim, test):
    x = library(uniform(space, dim, (5, 20)))
    null = ug.null_distribution(
        space, [test], n=20, dim=dim, n_resamples=199, rng=0, backend=library.backend, dtype=library.dtype
    )
    null.save(tmp_path / "null")
    loaded = ug.NullDistribution.load(tmp_path / "null")
    fresh = ug.uniformity_test(x, space, test, n_resamples=199, rng=0)
    library.assert_close(ug.uniformity_test(x, space, test, null=loaded).pvalue, host(fresh.pvalue))
    library.assert_close(loaded[test], host(fresh.null_distribution))
    assert [path.name for path in tmp_path.iterdir()] == ["null"]


def test_a_stored_null_refuses_what_it_does_not_fit():
    null = ug.null_distribution("sphere", ["bingham"], n=20, dim=3, n_resamples=99)
    for x, space in [
        (uniform("sphere", 3, 21), "sphere"),
        (uniform("sphere", 4, 20), "sphere"),
        (uniform("sphere", 3, 20), "projective"),
    ]:
        with pytest.raises(ValueError, match="but the sample needs"):
            ug.uniformity_test(x, space, "bingham", null=null)
    with pytest.raises(ValueError, match="but not ajne"):
        ug.uniformity_test(uniform("sphere", 3, 20), "sphere", "ajne", null=null)
