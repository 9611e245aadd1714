import pytest

import unifgpu as ug
from tests.helpers import uniform

X = uniform("sphere", 3, 10)
LAW = {"": ug.distributions.VonMises(0, 1)}


@pytest.mark.parametrize(
    "call",
    [
        lambda: ug.uniformity_test(X, "sphere", n_resamples=10**12),
        lambda: ug.uniformity_test(X, "sphere", "stein(degree=1000000)"),
        lambda: ug.uniformity_test(X, "sphere", "data_driven(max_degree=1000000)"),
        lambda: ug.uniformity_test(X, "sphere", f"sobolev(weights={[1] * 20_000})"),
        lambda: ug.uniformity_test(X, "sphere", "random_projections(k=1000000000)"),
        lambda: ug.pvalue(X, "sphere", n_resamples=10**5000),
        lambda: ug.null_distribution("sphere", "rayleigh", n=10**10, dim=3),
        lambda: ug.power("circle", "rayleigh", LAW, n=10**10),
        lambda: ug.power("circle", "rayleigh", LAW, n=10, n_samples=10**15),
        lambda: ug.sample_size("circle", "rayleigh", LAW[""], n_max=10**10),
    ],
)
def test_what_lies_past_a_limit_is_refused_at_once(call):
    with pytest.raises(ValueError, match="is at most"):
        call()


@pytest.mark.parametrize(
    "test", ["x" * 10**5, "riesz(" * 10**4, f"riesz(s='{'a' * 10**5}')", f"riesz({'b' * 10**5}=1)"], ids=len
)
def test_an_error_quotes_a_line_at_most(test):
    with pytest.raises(ValueError, match=r"\.\.\.") as error:
        ug.uniformity_test(X, "sphere", test)
    assert len(str(error.value)) < 600
