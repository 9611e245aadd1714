"""Clusters, series and rounding: the size where each is declared, and the warning where it is not."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

import unifgpu as ug
from tests.helpers import SPACES, compiled, host, margin, parts, uniform
from unifgpu import distributions as laws
from unifgpu.backends import Seed
from unifgpu.questions import problem_of
from unifgpu.spaces import space_of_dim

pytestmark = pytest.mark.filterwarnings("ignore:The series is short")
FEW, TENS, CIRCLES = {"n_resamples": 99, "rng": 0}, np.arange(120) // 10, ("circle", "circle")
ANIMALS = laws.Clustered(laws.Uniform("circle"), 4, 10)


def series(rng, n, phi, shift=0.0):
    z = lfilter([1], [1, -phi], rng.normal(size=(n + 200, 2)) * np.sqrt(1 - phi**2), axis=0)[200:]
    return np.atan2(z[:, 1], z[:, 0] + shift * np.sqrt((1 + phi) / (1 - phi) / n))


def rounded(x, step):
    return np.round(x / step) * step


def on_a_grid(x, degrees):
    return ug.convert.from_latlon(
        *(rounded(np.degrees(a), degrees) for a in (np.asin(x[..., 2]), np.atan2(x[..., 1], x[..., 0])))
    )


def in_series(phi):
    return ug.uniformity_test, lambda rng: (series(rng, 500, phi), "circle"), {"serial": True}


# The test, a true sample, and the argument that it needs.
TRUE = {
    "animals": (ug.uniformity_test, lambda rng: (ANIMALS.sample(100, rng), "circle"), {"clusters": TENS[:100]}),
    "groups": (
        ug.homogeneity_test,
        lambda rng: (list(ANIMALS.sample((2, 50), rng)), "circle", "energy"),
        {"clusters": [TENS[:50], TENS[50:100]]},
    ),
    **{f"series {phi}": in_series(phi) for phi in (0.3, 0.6, 0.9)},
    "groups in series": (
        ug.homogeneity_test,
        lambda rng: ([series(rng, 200, 0.7), series(rng, 150, 0.7)], "circle", "energy"),
        {"serial": True},
    ),
    "two series": (
        ug.association_test,
        lambda rng: (series(rng, 150, 0.9), series(rng, 150, 0.9), CIRCLES, "energy"),
        {"serial": True},
    ),
    "pairs of animals": (
        ug.association_test,
        lambda rng: (*ANIMALS.sample((2, 60), rng), CIRCLES, "energy"),
        {"clusters": TENS[:60]},
    ),
    "compass": (
        ug.goodness_of_fit,
        lambda rng: (rounded(laws.VonMises(rng.uniform(), 5).sample(200, rng), np.pi / 4), laws.VonMises, "omnibus"),
        {"resolution": np.pi / 4},
    ),
    "globe": (
        ug.uniformity_test,
        lambda rng: (on_a_grid(uniform("sphere", 3, 250, rng), 20), "sphere"),
        {"resolution": np.pi / 9},
    ),
    "normal": (ug.normality_test, lambda rng: (rounded(rng.normal(size=(200, 2)), 0.6),), {"resolution": 0.6}),
    "isotropic": (
        ug.spherical_symmetry_test,
        lambda rng: (rounded(rng.normal(size=(100, 2)) + 0.3, 0.6) - 0.3,),
        {"resolution": 0.6},
    ),
    "elliptical": (
        ug.elliptical_symmetry_test,
        lambda rng: (rounded(rng.normal(size=(100, 2)), [0.6, 0.5]),),
        {"resolution": [0.6, 0.5]},
    ),
    "cube": (ug.uniformity_test, lambda rng: (rounded(rng.random((60, 2)), 0.2), "cube"), {"resolution": 0.2}),
}


def rate(test, sample, options, count, level=0.05, resamples=99):
    rng = np.random.default_rng(0)
    with compiled():
        return np.mean(
            [test(*sample(rng), **options, n_resamples=resamples, rng=rng).pvalue <= level + 1e-9 for _ in range(count)]
        )


@pytest.mark.parametrize("name", TRUE)
def test_size(name):
    """The mean of uniform p-values is known far more closely than their share below a level. The audit checks that."""
    rng, (test, sample, options) = np.random.default_rng(0), TRUE[name]
    with compiled():
        pvalues = [test(*sample(rng), **options, n_resamples=39, rng=rng).pvalue for _ in range(80)]
    lowest, highest = 0.52 + np.array([-3, 3]) / np.sqrt(12 * 80)
    assert lowest < np.mean(pvalues) < highest + 0.1 * (name in ("isotropic", "elliptical"))  # These are conservative.


def test_rounded_replicates_of_normality_have_the_variance_of_the_data():
    x, host = rounded(np.random.default_rng(0).normal(size=(1, 500, 2)), 1.0), ug.get_backend()
    problem = problem_of("normality", 2, 500, "omnibus", resolution=1.0)
    made = rounded(problem.null.make(host.stream(Seed(0), np.float64), (400, 500), x), 1.0)
    np.testing.assert_allclose(made.var(axis=1).mean(axis=0), x[0].var(axis=0), rtol=0.015)


def test_a_pool_holds_each_cluster_as_it_lies(monkeypatch):
    monkeypatch.setattr(ug.planner, "degree_of_pool", lambda *sizes: 64)
    monkeypatch.setattr(ug.planner, "TURNS_IN_POOL", 2)
    result = ug.uniformity_test(ANIMALS.sample(30, rng=0), "circle", "rayleigh", clusters=TENS[:30], rng=0)
    assert np.mean(np.isclose(result.null_distribution, result.statistic)) == pytest.approx(
        1 / 8, abs=margin(1 / 8, 9999)
    )


@pytest.mark.parametrize("test", ["energy", "omnibus", "watson"])
def test_clusters_whose_sizes_differ_by_group_count_once_and_are_studentised(test):
    few, many = np.split(uniform("circle", None, 30), [6])
    labels = [np.arange(60) // 10, 6 + np.arange(24)]
    result = ug.homogeneity_test([few.repeat(10), many], "circle", test, clusters=labels, **FEW)
    assert "each counts once" in result.details["design"]
    if test == "energy":
        a, b, ab = (2 * abs(np.sin((x[:, None] - y) / 2)).mean() for x, y in ((few, few), (many, many), (few, many)))
        assert result.statistic == pytest.approx((2 * ab - a - b) / (a / 5 + b / 23))


@pytest.mark.slow
def test_size_of_a_large_sample_on_a_grid():
    x = on_a_grid(uniform("sphere", 3, (1000, 5000)), 10)
    assert (
        0.025
        <= np.mean(ug.uniformity_test(x, "sphere", resolution=np.pi / 18, n_resamples=1999, rng=0).pvalue <= 0.05)
        <= 0.075
    )


@pytest.mark.parametrize("name", TRUE)
def test_without_its_argument_the_warning_names_it(name):
    test, sample, options = TRUE[name]
    with pytest.warns(UserWarning, match=f"{next(iter(options))}=") as caught:
        result = test(*sample(np.random.default_rng(0)), **FEW)
    assert str(caught[0].message) in str(result)
    if "resolution" in options:
        step = json.loads(str(caught[0].message).rpartition("=")[2].rstrip("."))
        assert step == pytest.approx(options["resolution"], rel=1e-3)
    assert "warnings" not in test(*sample(np.random.default_rng(0)), **options, **FEW).details or "serial" in options


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("space", "dim"), [*SPACES, ("so3/432", None), ("grassmann", (4, 2)), ("sphere", 200)])
def test_clean_samples_get_no_warning_and_clustered_ones_do(space, dim):
    def warned(x):
        return "warnings" in ug.uniformity_test(x, space, lambda s: s.reshape(len(s), -1)[:, 0], n_resamples=1).details

    assert sum(warned(uniform(space, dim, n, seed)) for n in (10, 60) for seed in range(100)) <= 2
    assert warned(laws.Clustered(laws.Uniform(space, dim), 200, 10).sample(100, rng=0))


@pytest.mark.filterwarnings("error")
def test_sorted_rows_and_harmless_grids_get_no_warning():
    angles, x = uniform("circle", None, 80), uniform("sphere", 3, 80)
    for ordered in (np.sort(angles), np.sort(angles - 3)[::-1], np.r_[np.sort(angles[:40]), np.sort(angles[40:])]):
        assert "warnings" not in ug.uniformity_test(ordered, "circle", **FEW).details
    for key in (x[:, 2], np.atan2(x[:, 1], x[:, 0]) % (2 * np.pi)):
        assert "warnings" not in ug.uniformity_test(on_a_grid(x[np.argsort(key)], 1), "sphere", **FEW).details
    ug.association_test(np.sort(angles), np.sort(angles) + x[:, 0], CIRCLES, **FEW)
    ug.normality_test(laws.Normal([0, 0]).sample(100, rng=0).round(1), **FEW)
    ug.goodness_of_fit(rounded(laws.VonMises(0, 5).sample(200, rng=0), np.pi / 18), laws.VonMises, "omnibus", **FEW)


@pytest.mark.slow
def test_power_is_that_of_the_prototype():
    (row,) = ug.power(
        "circle", "rayleigh", {"": laws.Clustered(laws.VonMises(0, 1.2), 4)}, n=120, cluster_size=10, rng=0
    )
    loop = rate(
        ug.uniformity_test,
        lambda rng: (laws.Clustered(laws.VonMises(0, 1.2), 4, 10).sample(120, rng), "circle", "rayleigh"),
        {"clusters": TENS},
        1000,
        resamples=199,
    )
    assert (row.power, loop) == pytest.approx((0.64, 0.64), abs=0.05)
    assert (
        rate(ug.uniformity_test, lambda rng: (series(rng, 500, 0.6, 2.5), "circle", "rayleigh"), {"serial": True}, 400)
        >= 0.44 - 0.05
    )


@pytest.mark.parametrize(("space", "dim"), [*SPACES[:-1], ("sphere", 12), ("stiefel", (3, 3)), ("grassmann", (4, 2))])
@pytest.mark.slow_on_jax
def test_a_turn_keeps_each_cluster_and_makes_its_points_uniform(library, space, dim):
    own, clusters, x = space_of_dim(space, dim), np.array([0, 1, 0, 2, 0, 1]), uniform(space, dim, (1, 6))
    turned = host(own.turned(library.backend.stream(Seed(0), library.dtype), library(x), clusters, 300)).astype(float)
    before, after = (v @ v.mT for v in (own.vectors(ug.get_backend(), points) for points in (x, turned)))
    same = clusters[:, None] == clusters
    np.testing.assert_allclose(abs(after[:, same]), abs(before[[0] * 300][:, same]), atol=2e-3)
    assert after[:, ~same].std(axis=0).min() > 0.1
    assert ug.uniformity_test(turned[:, 2], space, n_resamples=399, rng=0).pvalue > 0.005


@pytest.mark.parametrize("space", ["sphere", "so3", "torus"])
def test_size_of_studies_with_clusters(space):
    law = laws.Clustered(laws.Uniform(space, 3), 5)
    (row,) = ug.power(space, "omnibus", {"": law}, n=24, cluster_size=4, n_samples=2000, n_resamples=1999, rng=0)
    assert row.power == pytest.approx(0.05, abs=margin(0.05, 2000, 2000))


def test_sample_size_counts_whole_animals():
    shift = [laws.Clustered(laws.VonMises(mu, 8), 4) for mu in (0, 1)]
    n = ug.sample_size(ug.Homogeneity("circle"), "energy", shift, cluster_size=5, n_samples=500, n_resamples=999, rng=0)
    assert (n % 5, 20 <= n <= 35) == (0, True)


@pytest.mark.parametrize("space", ["circle", "projective", "so3"])
def test_a_pool_of_turns_gives_the_p_value_of_turning_the_points(space, monkeypatch):
    x, labels = laws.Clustered(laws.Uniform(space, 3), 1, 10).sample(120, rng=1), TENS
    options = {"clusters": labels, "weights": 1 + labels % 2, "n_resamples": 1999, "rng": 0}
    plain = ug.uniformity_tests(x, space, ["omnibus", "sobolev"], **options)
    top = {"circle": 64, "projective": 40, "so3": 10}[space]
    monkeypatch.setattr(ug.planner, "degree_of_pool", lambda *sizes: top)
    for name, pooled in ug.uniformity_tests(x, space, list(plain), **options).items():
        assert "turns of each cluster" in pooled.details["approximation"]
        assert pooled.statistic == pytest.approx(plain[name].statistic, abs=0.05 * plain[name].null_distribution.std())
        assert pooled.pvalue == pytest.approx(plain[name].pvalue, abs=margin(0.5, 1999, 1999))


def test_a_gram_matrix_of_clusters_gives_the_same_answer(monkeypatch):
    labels = np.random.default_rng(0).integers(0, 9, (3, 150)) + 10 * np.arange(3)[:, None]
    x = list(uniform("sphere", 3, (3, 150)))
    whole = ug.homogeneity_test(x, "sphere", clusters=list(labels), **FEW)
    monkeypatch.setattr(ug.planner, "clusters_pay", lambda *sizes: False)
    plain = ug.homogeneity_test(x, "sphere", clusters=list(labels), **FEW)
    np.testing.assert_allclose(parts(whole), parts(plain))
    np.testing.assert_array_equal(parts(whole, "pvalue"), parts(plain, "pvalue"))


@pytest.mark.slow_on_jax
def test_the_paired_test_is_that_of_all_swaps(library):
    before, change = np.arange(7.0) * 10, np.array([1, 2, -1, 3, 2, 0.5, 1])
    signs = 1 - 2 * (np.arange(128)[:, None] >> np.arange(7) & 1)
    exact = np.mean(abs(signs @ change) >= change.sum() - 1e-9)

    def difference(a, b):
        return abs(library.backend.xp.sum(a - b, axis=(1, 2)))

    names = np.array(list("abcdefg"))
    groups, labels = [library(before), library((before + change)[::-1].copy())], [names, names[::-1]]
    result = ug.homogeneity_test(groups, "euclidean", difference, clusters=labels, rng=0)
    assert float(result.pvalue) == pytest.approx(exact, abs=margin(exact, 9999))
    assert result.details["design"] == "paired: 7 clusters are in several groups"


@pytest.mark.slow
def test_size_of_scattered_unequal_clusters_in_a_mixed_design():
    labels = np.random.default_rng(0).permutation(np.repeat(np.arange(14), np.arange(14) % 4 + 2))
    first = np.where(labels < 10, labels % 2 == 0, np.arange(len(labels)) % 2 == 0)

    def sample(rng):
        x = rng.uniform(0, 7, 14)[labels] + rng.vonmises(0, 8, len(labels))
        return [x[first], x[~first]], "circle", "energy"

    found = rate(ug.homogeneity_test, sample, {"clusters": [labels[first], labels[~first]]}, 400, 0.2, 39)
    assert found == pytest.approx(0.2, abs=margin(0.2, 400))


def test_association_says_what_it_tested():
    rng, unequal = np.random.default_rng(0), np.repeat(np.arange(10), np.arange(3, 13))
    for labels, design, seen in ((TENS, "or between them", True), (unequal, "within clusters only", False)):
        x, y = rng.normal(size=12)[labels] + 0.1 * rng.normal(size=(2, len(labels)))
        result = ug.association_test(x, y, ("euclidean",) * 2, "energy", clusters=labels, **FEW)
        assert (design in result.details["design"], result.pvalue <= 0.01) == (True, seen)


def test_a_series_gives_its_block_length_and_effective_size():
    x = series(np.random.default_rng(0), 3000, 0.6)
    details = ug.uniformity_test(x, "circle", "rayleigh", serial=True, **FEW).details
    assert details["block_length"] == pytest.approx(np.sqrt(3000 * 3.2) / 2, rel=0.2)
    assert details["effective_n"] == pytest.approx(3000 / 3.2, rel=0.3)
    assert ug.uniformity_test(x, "circle", "rayleigh", serial=24, **FEW).details["block_length"] == 24
    with pytest.warns(UserWarning, match="short for its memory"):
        ug.uniformity_test(series(np.random.default_rng(0), 60, 0.95), "circle", serial=True, **FEW)


def test_counts_for_a_fit_are_repeated_rounded_points():
    centres, counts = np.arange(8) * np.pi / 4, [30, 20, 6, 1, 0, 2, 5, 18]
    counted = ug.goodness_of_fit(centres, laws.VonMises, "omnibus", counts=counts, **FEW)
    repeated = ug.goodness_of_fit(np.repeat(centres, counts), laws.VonMises, "omnibus", resolution=np.pi / 4, **FEW)
    assert (counted.n, counted.pvalue, counted.details["fit"].kappa) == (
        82,
        repeated.pvalue,
        repeated.details["fit"].kappa,
    )


@pytest.mark.parametrize("name", ["globe", "normal", "isotropic", "animals", "two series", "pairs of animals"])
@pytest.mark.slow_on_jax
def test_every_backend_agrees(library, name):
    test, sample, options = TRUE[name]
    arguments = sample(np.random.default_rng(1))
    placed = [library(x) if isinstance(x, np.ndarray) else x for x in arguments]
    ours, theirs = (float(test(*each, **options, n_resamples=399, rng=0).pvalue) for each in (placed, arguments))
    assert ours == pytest.approx(theirs, abs=margin(0.5, 200, 200))


X = uniform("circle", None, 120)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ug.uniformity_test(X, "circle", clusters=TENS[1:]), "one label for each of the 120"),
        (lambda: ug.uniformity_test(X, "circle", clusters=np.where(TENS == 3, np.nan, TENS)), "Row 30 has no label"),
        (lambda: ug.uniformity_test(X, "circle", clusters=0 * TENS), "cannot fall below 1"),
        (lambda: ug.uniformity_test(X, "circle", clusters=TENS, serial=True), "does not go with"),
        (lambda: ug.uniformity_test(X, "circle", "rayleigh", clusters=TENS, method="asymptotic"), "not independent"),
        (lambda: ug.uniformity_test(X[:, None] / 7, "cube", clusters=TENS), "no group of turns"),
        (lambda: ug.uniformity_test(uniform("so3", None, 9), "so3", resolution=0.1), "has no method"),
        (lambda: ug.uniformity_test(uniform("sphere", 3, 30), "sphere", resolution=np.pi / 18), "off the grid"),
        (lambda: ug.normality_test(X.reshape(-1, 2), resolution=[1, 2, 3]), "one for each of the 2"),
        (lambda: ug.homogeneity_test([X[:30], X[30:60]], "circle", clusters=[TENS[:30], TENS[30:60]]), r"below 0\.1\."),
        (lambda: ug.homogeneity_test([X[:5], X[5:10]], "circle", clusters=[range(5)] * 2), r"below 0\.063"),
        (lambda: ug.homogeneity_test([X, X], "circle", serial=True, weights=[X, X]), "do not go with"),
        (lambda: ug.association_test(X[:10], X[10:20], CIRCLES, serial=True), r"below 0\.1\."),
        (lambda: ug.power("circle", "rayleigh", {"": ANIMALS}, n=25, cluster_size=10), "multiple of cluster_size"),
        (lambda: ug.power("normality", "energy", {"": ANIMALS}, n=20, cluster_size=10), "takes no option"),
    ],
)
def test_what_has_no_valid_method_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_command_passes_clusters_series_and_steps(tmp_path, command):
    x, path = ANIMALS.sample(120, rng=0), tmp_path / "birds.csv"
    columns = np.column_stack([TENS, TENS % 2, rounded(np.degrees(x), 10), rounded(60 * np.sin(x), 5)])
    np.savetxt(path, columns, "%g", ",", header="bird,site,lon,lat", comments="")

    def run(*flags):
        status, output, error = command("test", path, "--seed", 0, "--resamples", 99, "--json", *flags)
        return json.loads(output)["results"][0] if status == 0 else error

    circle, angles = ("--space", "circle", "--columns", "lon", "--unit", "degrees"), np.radians(columns[:, 2])
    assert (
        run(*circle, "--cluster-by", "bird")["pvalue"]
        == ug.uniformity_test(angles, "circle", clusters=TENS, **FEW).pvalue
    )
    assert run(*circle, "--compare", "site", "--cluster-by", "bird")["clusters"] == 12
    assert run(*circle, "--block-length", 20)["block_length"] == 20
    assert "--serial" in command("test", path, *circle)[2]
    expected = ug.uniformity_test(
        ug.convert.from_latlon(*columns.T[:1:-1]), "sphere", resolution=np.radians([5, 10]), **FEW
    )
    assert run("--space", "sphere", "--resolution", "5,10")["pvalue"] == expected.pvalue
    assert "valid method for neither" in run("--hypothesis", "normality", "--serial")
