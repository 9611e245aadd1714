import numpy as np
import pytest

import unifgpu as ug
from tests.helpers import SPACES, margin, powers, rejection_rate, uniform
from unifgpu import distributions as laws

vmf = laws.VonMisesFisher
COUNTS = {"hodges_ajne", "cressie", "num_uncovered"}  # Few levels can be attained, so these are conservative.


@pytest.mark.parametrize("n", [10, 100])
@pytest.mark.parametrize(("space", "dim"), SPACES)
def test_every_test_holds_its_size(space, dim, n):
    found = powers(space, "all", {"": laws.Uniform(space, dim)}, n=n, n_samples=3000, n_resamples=3999)
    tolerance = margin(0.05, 3000, 2000)
    assert all(
        0.05 - tolerance < size < 0.05 + tolerance or (test in COUNTS and size < 0.05)
        for (test, _), size in found.items()
    ), found


VARIANTS = [
    "",
    "a='random'",
    "a='random', k=3",
    "b='shared'",
    "a='shared', b='shared', k=2",
    "a='random', b='random', k=2",
    "a='alternating', b=[1, 2, 3]",
]


@pytest.mark.filterwarnings("ignore:With a new b")
@pytest.mark.parametrize("r", [1, 2, 3])
@pytest.mark.slow_on_jax
def test_every_variant_on_frames_holds_its_size_at_n_5(library, r):
    tests = [f"projection_{kind}({variant})" for kind in ("ks", "ad") for variant in VARIANTS] + [
        "rayleigh_modified",
        "omnibus",
    ]
    x = library(uniform("stiefel", (3, r), (3000, 5)))
    for test, result in ug.uniformity_tests(x, "stiefel", tests, n_resamples=3999, rng=0).items():
        assert rejection_rate(result) == pytest.approx(0.05, abs=margin(0.05, 3000, 2000)), test


def test_projections_that_are_dependent_or_blind_say_so():
    x = uniform("stiefel", (6, 2), 10)
    with pytest.raises(ValueError, match="no limit law"):
        ug.uniformity_test(x, "stiefel", "projection_ks(a='random', k=3)", method="asymptotic")
    with pytest.warns(UserWarning, match="no power"):
        ug.uniformity_test(x, "stiefel", "projection_ks(b='random', k=3)", method="asymptotic")


@pytest.mark.parametrize(
    ("space", "law"),
    [
        ("circle", laws.VonMises(0.2, 4)),
        ("sphere", vmf([1, 1, 1, 1, 1], 30)),
        ("sphere", vmf([1, 1, 1], 300)),
        ("projective", laws.Watson([0, 0, 1], 4)),
        ("so3", laws.IsotropicMatrixFisher(np.eye(3), 1)),
        ("torus", laws.Normal([1, 2])),
        ("stiefel", laws.MatrixVonMisesFisher(np.ones((4, 2)))),
        ("cube", laws.ClaytonCopula(2, 3)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_test_detects_a_plain_departure(space, law):
    found = powers(space, "all", {"": law}, n=60, n_samples=100, n_resamples=499)
    assert min(found.values()) > 0.8, found


def corners(points, kappa):
    return laws.Mixture([vmf(point, kappa) for point in points])


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (vmf([0, 0, 1], 0.55), 0.63),
        (corners([[0, 0, 1], [0, 0, -1]], 2), 0.87),
        (laws.ProjectedNormal(covariance=np.diag([1, 1, 0.49])), 0.50),
        (corners([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], 5), 0.98),
        (
            corners([np.roll([0, a, b * (1 + 5**0.5) / 2], k) for a in (1, -1) for b in (1, -1) for k in range(3)], 25),
            0.73,
        ),
        (laws.Mixture([vmf([0, 0, 1], 50), laws.Uniform("sphere", 3)], [0.1, 0.9]), 0.56),
    ],
    ids=["one mode", "two modes", "girdle", "tetrahedron", "icosahedron", "spike"],
)
def test_omnibus_has_the_power_of_its_prototype(law, expected):
    (row,) = ug.power("sphere", "omnibus", {"": law}, n=100, n_samples=4000, n_resamples=39_999, rng=0)
    assert row.power == pytest.approx(expected, abs=0.05)


def uniform_euler_angles(shape, rng):
    return ug.convert.from_euler(rng.uniform(0, 360, (*shape, 3)), "ZYX")


def uniform_angle_and_axis(shape, rng):
    half = rng.uniform(0, np.pi / 2, (*shape, 1))
    return ug.convert.from_quaternions(
        np.concatenate([np.cos(half), np.sin(half) * uniform("sphere", 3, shape, rng)], -1), scalar_first=True
    )


def quaternions_from_a_cube(shape, rng):
    return ug.convert.from_quaternions(rng.uniform(-1, 1, (*shape, 4)), scalar_first=True, normalize=True)


@pytest.mark.parametrize(
    ("sampler", "n"), [(uniform_euler_angles, 500), (uniform_angle_and_axis, 500), (quaternions_from_a_cube, 2000)]
)
def test_omnibus_rejects_wrong_samplers_of_rotations(sampler, n):
    assert rejection_rate(ug.uniformity_test(sampler((20, n), np.random.default_rng(0)), "so3")) >= 0.95


def test_omnibus_of_frames_needs_no_direction():
    def plain_qr(shape, rng):
        return np.linalg.qr(rng.normal(size=(*shape, 5, 2)))[0]

    weibull = laws.OrthonormalisedEntries("weibull", 5, 2, 0.5)
    assert powers("stiefel", "omnibus", {"": weibull}, n=20, n_samples=1000)["omnibus", ""] >= 0.6
    assert powers("stiefel", "omnibus", {"": plain_qr}, n=100, n_samples=200, n_resamples=999)["omnibus", ""] >= 0.99


@pytest.mark.parametrize(
    ("law", "n", "options", "expected"),
    [
        (laws.OrthonormalisedEntries("exponential", 5, 2), 5, "", (0.1180, 0.1554, 0.0621)),
        (laws.OrthonormalisedEntries("exponential", 5, 2), 20, "", (0.3297, 0.4355, 0.1778)),
        (laws.OrthonormalisedEntries("chi2", 7, 3, 1), 20, "a='shared', b='shared'", (0.0840, 0.0897)),
        (laws.OrthonormalisedEntries("weibull", 5, 2, 0.5), 20, "a='shared'", (0.5515, 0.7290)),
        (laws.OrthonormalisedEntries("weibull", 5, 2, 0.5), 20, "b='shared'", (0.3490, 0.3628)),
        (laws.OrthonormalisedEntries("weibull", 9, 4, 0.5), 20, "a='alternating', b='alternating'", (0.0485, 0.0449)),
        (laws.MatrixVonMisesFisher(np.full((5, 2), 0.4)), 20, "", (0.6038, 0.6757, 0.3059)),
        (laws.MatrixVonMisesFisher(2 * np.eye(7, 3)), 20, "", (0.4730, 0.5505, 0.9571)),
    ],
    ids=["1", "2", "3", "4", "5", "6", "7, F2", "7, F5"],
)
def test_rows_of_the_stiefel_papers_tables(law, n, options, expected):
    tests = [f"projection_ks({options})", f"projection_ad({options})", "rayleigh_modified"][: len(expected)]
    table = ug.power("stiefel", tests, {"": law}, n=n, n_samples=4000, method="asymptotic", rng=0)
    for row, printed in zip(table, expected, strict=True):
        assert row.power == pytest.approx(printed, abs=margin(printed, 4000, 10_000))
