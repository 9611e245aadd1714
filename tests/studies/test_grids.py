"""A paper's simulation section: grids, comparisons, output, and the author's own laws and tests."""

import numpy as np
import pytest
from scipy import special, stats

import unifgpu as ug
from tests.helpers import margin, rejection_rate, uniform
from unifgpu import distributions as laws

POLE = np.array([0.0, 0, 1])


@pytest.fixture(scope="module")
def table():
    local = {"vMF": lambda kappa, d, n: laws.VonMisesFisher(np.eye(d)[0], kappa / n**0.5)}
    tests = {"R_1": "rayleigh", "B&": "bingham", "best": "neyman_pearson"}
    return ug.power(
        "sphere",
        tests,
        local,
        grid={"kappa": [0.01, 4], "d": [3, 5]},
        n=60,
        n_samples=3000,
        rng=0,
        keep_statistics=True,
    )


def test_local_power_is_that_of_the_limit_laws(table):
    for row in table:
        shift = row.kappa**2 / row.d
        limits = {
            "R_1": stats.ncx2.sf(stats.chi2.isf(0.05, row.d), row.d, shift),
            "best": stats.norm.sf(1.645 - shift**0.5),
        }
        assert row.power == pytest.approx(limits.get(row.test, 0.05), abs=margin(0.5, 3000, 3000))


def test_critical_values_and_statistics_give_the_power(table):
    critical = table.critical_values().to_pandas().query("test == 'R_1' and d == 3")
    assert critical.iloc[0, -1] == pytest.approx(stats.chi2.isf(0.05, 3), rel=0.05)
    found = table.statistics["vMF", 4, 3, 60]["R_1"] > critical.critical_value.iloc[-1]
    assert found.mean() == pytest.approx(table.to_pandas().query("test == 'R_1' and d == 3").power.iloc[-1])


def test_output_marks_the_best_and_keeps_labels_as_text(table, tmp_path):
    assert r"R\_1" in table.to_latex()
    assert r"B\&" in table.to_latex()
    assert table.to_markdown().splitlines()[-1].count("**") == 2
    assert len(table.plot(tmp_path / "power.png", x="kappa").axes) == 2


def test_intervals_of_a_difference_cover():
    """Both tests have the level as their power, so the difference is 0. Most of its error is the critical values'."""
    options, true = {"n": 10, "n_samples": 2000, "n_resamples": 999}, {"true": laws.Uniform("circle")}
    rows = [
        next(iter(ug.power("circle", ["rayleigh", "watson"], true, rng=k, **options).difference("rayleigh", "watson")))
        for k in range(150)
    ]
    assert np.mean([row.ci_low <= 0 <= row.ci_high for row in rows]) == pytest.approx(0.95, abs=margin(0.05, 150))


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_laws_of_ones_own_are_drawn_rightly(backend):
    by_angle = laws.RotationallySymmetric(POLE, lambda t: np.exp(3 * t))
    for law in (by_angle, laws.FromDensity(lambda x, xp: 3 * x[..., 2], "sphere", 3)):
        heights = law.sample(5000, rng=0, backend=backend)[:, 2]
        assert stats.kstest(heights, lambda t: np.expm1(3 * (t + 1)) / np.expm1(6)).pvalue > 1e-3
    assert by_angle.logpdf(POLE) == pytest.approx(laws.VonMisesFisher(POLE, 3).logpdf(POLE), abs=1e-5)


def test_a_kernel_of_scipys_is_tabulated():
    x, kernel = uniform("sphere", 3, (2, 30)), ug.Kernel(lambda t, xp: special.i0(2 * t))
    sums = special.i0(2 * x @ x.mT).sum(axis=(1, 2)) / 30
    assert np.diff(ug.statistic(x, "sphere", kernel)) == pytest.approx(np.diff(sums), abs=1e-4)


def test_a_singular_kernel_leaves_out_its_diagonal():
    x, kernel = uniform("sphere", 3, 30), ug.Kernel(lambda t, xp: xp.sqrt((1 + t) / (1 - t)), diagonal=False)
    assert ug.statistic(x, "sphere", kernel) == pytest.approx(ug.statistic(x, "sphere", "stereo"), abs=1e-3)


def test_combined_tests_see_what_either_sees():
    for law in (laws.VonMisesFisher(POLE, 1.3), laws.Watson(POLE, 2.5)):
        result = ug.uniformity_test(law.sample((100, 50), rng=0), "sphere", ug.Combined(["rayleigh", "bingham"]), rng=0)
        assert rejection_rate(result) > 0.85


def test_multiscale_sees_twelve_modes():
    x = (
        laws.VonMises(0, 1.6).sample((200, 50), rng=0)
        + 2 * np.pi * np.random.default_rng(0).integers(12, size=(200, 50))
    ) / 12
    fine, broad = (
        rejection_rate(ug.uniformity_test(x, "circle", test, n_resamples=1999, rng=0))
        for test in ("multiscale", "omnibus")
    )
    assert broad < 0.2 < 0.56 < fine


def test_a_huge_grid_is_refused_at_once():
    with pytest.raises(ValueError, match="cells"):
        ug.power("circle", "rayleigh", {"a": lambda a, b: 1 / 0}, grid={"a": range(2000), "b": range(2000)}, n=10)


@pytest.mark.parametrize(
    ("null", "law", "expected"),
    [
        ("sphere", laws.Belt(POLE, -0.9), 0.05 / 0.95**20),
        ("projective", laws.VonMisesFisher(POLE, 0.3), 0.05),
        ("so3/432", laws.IsotropicMatrixFisher(np.eye(3), 0.5), 0.05),
        (laws.VonMises(0, 1), laws.VonMises(0, 1.001), 0.05),
    ],
    ids=["a hole", "axes", "crystals", "a given law"],
)
def test_the_envelope_where_it_is_known(null, law, expected):
    (row,) = ug.power(null, "neyman_pearson", {"law": law}, n=20, n_samples=4000, dtype="float32", rng=0)
    assert row.power == pytest.approx(expected, abs=margin(expected, 4000, 2000))


def test_the_envelope_does_not_depend_on_the_constant_of_a_density():
    class Textbook(laws.Distribution):
        def draw(self, stream, shape):
            return laws.VonMises(0, 0.3).draw(stream, shape)

        def logpdf(self, x):
            return stats.vonmises.logpdf(x, 0.3)

    (row,) = ug.power("circle", "neyman_pearson", {"law": Textbook()}, n=100, n_samples=2000, rng=0)
    expected = stats.norm.sf(1.645 - 0.3 * 50**0.5)
    assert row.power == pytest.approx(expected, abs=margin(expected, 2000, 2000))


@pytest.mark.parametrize(
    "made",
    [
        lambda kappa: {"ours": ug.Kernel(lambda t, xp: xp.exp(kappa * t))},
        lambda kappa: ug.Combined(["rayleigh", "bingham"], [1, kappa]),
    ],
    ids=["a kernel", "weights"],
)
def test_a_checkpoint_knows_when_ones_own_test_was_edited(tmp_path, made):
    def study(kappa):
        tests, law = made(kappa), {"law": laws.VonMises(0, 1)}
        return ug.power("circle", tests, law, n=9, n_samples=99, n_resamples=99, checkpoint=tmp_path / "study.npz")

    assert study(1) == study(1)
    with pytest.raises(ValueError, match="the values of its tests"):
        study(2)


def test_a_kernel_too_singular_for_a_limit_law_has_none():
    with pytest.raises(ValueError, match="no limit law"):
        ug.uniformity_test(
            uniform("sphere", 3, 30),
            "sphere",
            ug.Kernel(lambda t, xp: (1 - t) ** -0.5, diagonal=False),
            method="asymptotic",
        )


def test_a_kernel_that_has_no_mean_is_refused():
    with pytest.raises(ValueError, match="no mean on this space"):
        ug.statistic(uniform("sphere", 3, 30), "sphere", ug.Kernel(lambda t, xp: (1 - t) ** -2.5, diagonal=False))


def test_the_limit_law_of_a_narrow_kernel_is_doubted_in_a_small_sample():
    with pytest.warns(UserWarning, match="may be far off at n = 60"):
        ug.uniformity_test(uniform("sphere", 3, 60), "sphere", "softmax(kappa=5000)", method="asymptotic")
