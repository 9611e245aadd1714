import pytest
from scipy import stats

from unifgpu import distributions as laws


def name(law):
    return type(law).__name__


@pytest.mark.parametrize(
    ("law", "margin"),
    [
        (laws.Normal([1, 0], [[4, 1], [1, 1]]), stats.norm(1, 2)),
        (laws.MultivariateT(3, 2), stats.t(3)),
        (laws.SkewNormal([4, 0]), stats.skewnorm(4)),
        (laws.Radial(0.5, 3), stats.norm()),
        (laws.NormalMargins(laws.GumbelCopula(3, 2)), stats.norm()),
        (laws.IndependentColumns("chi2", 2, 1), stats.chi2(1, loc=-1)),
        (laws.IndependentColumns("weibull", 2, 0.5), stats.weibull_min(0.5, loc=-2)),
        (laws.IndependentColumns("skew_normal", 2, 10), stats.skewnorm(10, loc=-stats.skewnorm(10).mean())),
        (
            laws.Mixture([laws.Normal([0]), laws.Normal([9])], [1, 3]),
            stats.Mixture([stats.Normal(), stats.Normal(mu=9)], weights=[0.25, 0.75]),
        ),
    ],
    ids=name,
)
def test_margins_agree_with_scipy(law, margin):
    assert stats.kstest(law.sample(20_000, rng=0)[:, 0], margin.cdf).pvalue > 1e-4
