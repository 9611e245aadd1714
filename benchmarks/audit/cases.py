"""What the audit draws. Spaces, tests, families, hypotheses and backends come from their registries."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.signal import lfilter

import unifgpu as ug
from unifgpu import distributions as laws
from unifgpu.questions import NAMED, question_of
from unifgpu.spaces import SPACES
from unifgpu.studies.study_file import FAMILIES

Draw = Callable[[np.random.Generator, int], Any]
DIMS = {"sphere": 3, "projective": 3, "torus": 2, "cube": 3, "stiefel": (4, 2), "grassmann": (4, 2)}
PLAIN_SPACES = [name for name in SPACES if "/" not in name] + ["so3/432"]
CIRCLES, POLE = ("circle", "circle"), [0, 0, 1]


@dataclass(frozen=True)
class Case:
    """`test(data, **options)` gives one result or several, for a batch of true samples from `draw(rng, count)`."""

    row: str  # Of the table.
    label: str
    test: Callable[..., Any]
    draw: Draw
    samples: int = 300
    resamples: int = 39
    batch: int = 1  # Samples that share a call, and so a null.
    promise: str = "exact"  # Or "approximate"; "conservative"; "warned", which is right unless it warns; or "none".
    backend: str = "numpy"
    dtype: str = "float64"
    planner: Mapping[str, Any] = field(default_factory=dict)  # Thresholds, lowered so that a route is taken early.
    route: str = ""  # What the result must say of its way.
    quick: bool = False

    @property
    def name(self) -> str:
        return f"{self.row}: {self.label}" + f", {self.backend} {self.dtype}" * (self.placed != ("numpy", "float64"))

    @property
    def placed(self) -> tuple[str, str]:
        return self.backend, self.dtype


def asked(question: Any, tests: Any = "all", **options: Any) -> Callable[..., Any]:
    return functools.partial(ug.uniformity_tests, space=question, tests=tests, **options)


def drawn(law: Any, n: int) -> Draw:
    return lambda rng, count: law.sample((count, n), rng=rng, backend="numpy")


def several(*draws: Draw) -> Draw:
    return lambda rng, count: [draw(rng, count) for draw in draws]


def uniform(space: str, n: int, dim: Any = None) -> Draw:
    return drawn(laws.Uniform(space, dim or DIMS.get(space)), n)


def normal(n: int, dim: int) -> Draw:
    return lambda rng, count: rng.normal(size=(count, n, dim))


def then(draw: Draw, change: Callable[[np.ndarray], np.ndarray]) -> Draw:
    return lambda rng, count: change(draw(rng, count))


def rounded(x: np.ndarray, step: Any) -> np.ndarray:
    return np.round(x / step) * step


def on_a_globe(x: np.ndarray) -> np.ndarray:
    angles = np.asin(x[..., 2]), np.atan2(x[..., 1], x[..., 0])
    return ug.convert.from_latlon(*(rounded(np.degrees(angle), 20) for angle in angles))


def unit(x: np.ndarray) -> np.ndarray:
    return x / np.linalg.norm(x, axis=-1, keepdims=True)


def whitened(x: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(x - x.mean(axis=-2, keepdims=True), full_matrices=False)
    return left @ right * math.sqrt(x.shape[-2])


def series(n: int, phi: float, noise: float = 0.0) -> Draw:
    """The angle of a Gaussian autoregression, under so much white noise."""

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        z = lfilter([math.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=(2, count, n + 1000)))[..., 1000:]
        return np.atan2(*(z + noise * rng.normal(size=z.shape)))

    return draw


def wide_series(n: int, dim: int, phi: float) -> Draw:
    return lambda rng, count: unit(lfilter([1], [1, -phi], rng.normal(size=(count, n + 100, dim)), axis=1)[:, 100:])


def one_slow_column(n: int, dim: int, phi: float) -> Draw:
    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        slow = lfilter([math.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=(count, n + 1000)))[:, 1000:, None]
        return unit(np.concatenate([slow, rng.normal(size=(count, n, dim - 1))], axis=-1))

    return draw


def fractional(n: int, hurst: float) -> Draw:
    lags = np.abs(np.arange(n)[:, None] - np.arange(n))
    covariance = sum(weight * np.abs(lags + step) ** (2 * hurst) for weight, step in ((0.5, -1), (-1, 0), (0.5, 1)))
    root = functools.cache(lambda: np.linalg.cholesky(covariance))
    return lambda rng, count: np.atan2(*rng.normal(size=(2, count, n)) @ root().T)


def animals(count: int, rows: int, space: str = "circle", dim: int = 3, kappa: float = 4) -> Draw:
    return drawn(laws.Clustered(laws.Uniform(space, dim), kappa, rows), count * rows)


def shared(row: str, label: str, test: Callable[..., Any], draw: Draw, **more: Any) -> Case:
    """Where the null is free of the data, so that many samples can be judged by one."""
    return Case(row, label, test, draw, **{"samples": 2000, "batch": 1000, "resamples": 1999} | more)


def of_uniformity() -> Iterator[Case]:
    for space, n in itertools.product(PLAIN_SPACES, (5, 40)):
        yield shared("Uniformity", f"{space}, n = {n}", asked(space), uniform(space, n), quick=n == 5)
    for space in sorted(set(SPACES) - set(PLAIN_SPACES)):
        yield shared("Uniformity", space, asked(space, "omnibus"), uniform(space, 15))
    wide = ["omnibus", "rayleigh", "bingham", "gine_f", "uniformity_loss", "coherence"]
    for (dim, n), dtype in itertools.product(((11, 40), (64, 100), (768, 40)), ("float64", "float32")):
        label = f"{n} × {dim}"
        yield shared("Uniformity", label, asked("sphere", wide), uniform("sphere", n, dim), dtype=dtype, batch=500)
    weights = np.random.default_rng(0).exponential(size=40)
    yield shared("Weights", "sphere", asked("sphere", weights=weights), uniform("sphere", 40))
    weighted = functools.partial(ug.homogeneity_test, space="circle", weights=[weights[:15], weights[15:]])
    yield Case("Weights", "groups", weighted, several(uniform("circle", 15), uniform("circle", 25)))


def of_laws_and_large_routes() -> Iterator[Case]:
    row, by_law = "Limit laws, where `auto` takes them", {"_SLOW": 0}
    for space in ("circle", "sphere", "projective", "so3", "torus"):
        draw = uniform(space, 500)
        yield shared(row, space, asked(space), draw, samples=1000, resamples=399, planner=by_law, promise="approximate")
    for dtype in ("float64", "float32"):
        test, draw = asked("sphere", "omnibus", method="asymptotic"), uniform("sphere", 500, 384)
        yield shared(row, "500 × 384", test, draw, samples=400, batch=50, dtype=dtype, promise="approximate")
    row, cut = "Harmonics up to a degree", {"_LARGEST_N_FOR_PAIRS": 0, "_SLOW": 0}
    for space in ("sphere", "projective", "so3", "so3/432"):
        test, draw = asked(space, "omnibus"), uniform(space, 1000)
        yield shared(row, space, test, draw, samples=400, batch=100, planner=cut, route="harmonics up to")
    test, draw = asked("sphere", "omnibus", n_resamples=9999), uniform("sphere", 160_000)
    yield shared(row, "160,000 directions", test, draw, samples=100, batch=5, route="harmonics up to")
    row, smaller = "A null at a smaller n", {"_MOST_WORK_FOR_EXACT_NULL": 0}
    for name in ("normality", "independence", "spherical_symmetry"):
        for label, more in ((name, {}), (f"{name} by cosines", {"_SMALLEST_N_FOR_COSINES": 0})):
            options = {"planner": smaller | more, "route": "simulated at n", "promise": "approximate"}
            yield shared(row, label, asked(NAMED[name], "omnibus"), normal(600, 2), samples=1000, **options)
    test = asked("circle", ["omnibus", "watson"], resolution=math.pi / 18)
    draw = then(uniform("circle", 2000), lambda x: rounded(x, math.pi / 18))
    yield shared("Rounded", "as a table", test, draw, planner={"table_pays": lambda *_: True}, route="counts")
    test = asked("sphere", "sobolev", clusters=np.arange(60) // 6)
    options = {"planner": {"degree_of_pool": lambda *_: 6}, "route": "turns of each"}
    yield Case("Clusters", "a pool of turns", test, animals(10, 6, "sphere"), **options)


def of_hypotheses() -> Iterator[Case]:
    heavy = drawn(laws.MultivariateT(1, 3), 40)
    for name, question in NAMED.items():
        row, draw = name.replace("_", " ").capitalize(), normal(30, 3) if "normal" in name else heavy
        draw = drawn(laws.IndependentColumns("exponential", 3), 30) if name == "independence" else draw
        own = shared if "normal" in name else Case
        promise = "approximate" if name == "elliptical_symmetry" else "exact"
        yield own(row, "every test", asked(question), draw, promise=promise, quick=own is shared)
    row = "Normality"
    yield shared(row, "one column", ug.normality_test, normal(20, 1))
    for test in set(ug.available_tests("normality")) - set(asked(NAMED["normality"])(normal(30, 3)(_RNG, 1), **_FEW)):
        draw = normal(30, 3)
        yield Case(row, test, functools.partial(ug.normality_test, test=test), draw, promise="approximate")
    for dtype in ("float64", "float32"):
        few = {"dtype": dtype, "samples": 500, "batch": 250, "resamples": 499}
        yield shared(row, "100 × 40", ug.normality_test, normal(100, 40), **few)
        yield shared("Standard normal", "30 × 768", asked(NAMED["standard_normal"], "omnibus"), normal(30, 768), **few)
    yield shared("Spherical symmetry", "by ranks", asked(NAMED["spherical_symmetry"], ["m", "s"]), heavy, quick=True)
    yield shared("Independence", "by ranks", asked(NAMED["independence"], ["m", "s"]), normal(30, 3), quick=True)
    yield Case("Independence", "tied", ug.independence_test, then(normal(30, 3), np.round), quick=True)
    estimated = functools.partial(ug.spherical_symmetry_test, center="estimate")
    yield Case("Spherical symmetry", "estimated centre", estimated, heavy, promise="approximate")
    product = functools.partial(ug.product_law_test, cdfs=[np.sqrt, np.sqrt])
    yield shared("Uniformity", "a product law", product, then(uniform("cube", 20, 2), np.square))


_RNG, _FEW = np.random.default_rng(0), {"n_resamples": 19}
MEMBERS = [
    laws.VonMises(1, 2),
    laws.WrappedCauchy(1, 0.5),
    laws.WrappedNormal(1, 0.5),
    laws.Cardioid(1, 0.25),
    laws.VonMisesMixture([0, 3], [4, 4], [0.4, 0.6]),
    laws.VonMisesFisher(POLE, 3),
    laws.Kent(np.eye(3), 8, 2),
    laws.Watson(POLE, 3),
    laws.Bingham(np.diag([-4.0, -2, 0])),
    laws.AngularCentralGaussian(np.diag([1.0, 2, 4])),
    laws.IsotropicMatrixFisher(np.eye(3), 2),
    laws.MatrixFisher(np.diag([3.0, 2, 1])),
    laws.SineVonMises([0, 1], [1, 2], 0.5),
    laws.MatrixVonMisesFisher(2 * np.eye(3)[:, :1]),
    laws.MatrixAngularCentralGaussian(np.diag([1.0, 2, 3, 4]), 2),
]


def of_fits() -> Iterator[Case]:
    members = {type(law): law for law in MEMBERS}
    for name, family in FAMILIES.items():
        law = members[family]  # A new family needs a member above.
        yield shared("Fit to a given law", name, asked(question_of(law)), drawn(law, 30), samples=1000, resamples=999)
        test, draw = asked(question_of(family)), drawn(law, 60)
        yield Case("Fit to a family", name, test, draw, samples=100, resamples=19, promise="conservative")
    for dim, kappa, dtype in ((3, 500, "float32"), (3, 1, "float64"), (64, 100, "float32")):
        test = functools.partial(ug.goodness_of_fit, family=laws.VonMisesFisher, test="omnibus")
        draw, label = drawn(laws.VonMisesFisher(np.eye(dim)[0], kappa), 60), f"κ = {kappa}, d = {dim}"
        yield Case("Fit to a family", label, test, draw, promise="approximate", dtype=dtype)


def of_groups_and_pairs() -> Iterator[Case]:
    for space in [*PLAIN_SPACES, "euclidean"]:
        draw = functools.partial(normal, dim=2) if space == "euclidean" else functools.partial(uniform, space)
        quick = space == "circle"
        yield Case("Groups", space, asked(ug.Homogeneity(space)), several(draw(8), draw(12), draw(20)), quick=quick)
        test = asked(ug.Association(space, "circle"))
        yield Case("Pairs", space, test, several(draw(20), uniform("circle", 20)), quick=quick)
    tight = drawn(laws.VonMisesFisher(POLE, 1e5), 30)
    yield Case("Groups", "tight", asked(ug.Homogeneity("sphere")), several(tight, tight), dtype="float32")
    for dim, n, samples in ((768, 100, 300), (384, 1000, 60)):
        draw, options = several(*[uniform("sphere", n, dim)] * 2), {"dtype": "float32", "samples": samples}
        yield Case("Groups", f"2 × {n} × {dim}", asked(ug.Homogeneity("sphere"), "omnibus"), draw, **options)
    for dim, n, samples in ((768, 40, 200), (384, 300, 60)):
        draw, options = several(*[uniform("sphere", n, dim)] * 2), {"dtype": "float32", "samples": samples}
        test = asked(ug.Association("sphere", "sphere"), "omnibus")
        yield Case("Pairs", f"{n} × {dim}", test, draw, resamples=19, **options)


def of_bins() -> Iterator[Case]:
    row, options = "Permuted bins", {"planner": {"_SLOW_NANOSECONDS": 0}, "route": "bins of", "samples": 200}
    for space, dim, sizes, dtype in (
        ("circle", None, (300, 300), "float64"),
        ("sphere", 3, (131, 700, 250), "float64"),
        ("circle", None, (8, 500, 600), "float64"),
        ("sphere", 384, (140, 500), "float32"),
    ):
        draw = several(*(uniform(space, n, dim) for n in sizes))
        yield Case(row, f"{sizes} in {dim}", asked(ug.Homogeneity(space), "omnibus"), draw, dtype=dtype, **options)
    cut = options | {"planner": {"_SLOW_NANOSECONDS": 0, "_LARGEST_N_FOR_PAIRS": 0}, "route": "harmonics up to"}
    yield Case(
        row, "harmonics", asked(ug.Homogeneity("circle"), "omnibus"), several(*[uniform("circle", 300)] * 2), **cut
    )
    for dim, n, dtype in ((3, 101, "float64"), (384, 75, "float32")):
        test, draw = asked(ug.Association("sphere", "sphere"), "omnibus"), several(*[uniform("sphere", n, dim)] * 2)
        yield Case(row, f"pairs, {n} × {dim}", test, draw, dtype=dtype, **options)


def paired_test(data: Any, **options: Any) -> Any:
    return ug.association_test(*data, CIRCLES, **options)


def of_clusters() -> Iterator[Case]:
    tens = np.arange(100) // 10
    for space in ("circle", "sphere", "so3", "torus"):
        test = asked(space, "omnibus", clusters=tens)
        yield Case("Clusters", f"uniformity, {space}", test, animals(10, 10, space), quick=space == "circle")
    groups, both = functools.partial(ug.homogeneity_test, space="circle"), several(animals(6, 5), animals(6, 5))
    fives = np.arange(30) // 5
    yield Case("Clusters", "groups", functools.partial(groups, clusters=[fives, fives + 6]), both)
    yield Case("Clusters", "pairs", functools.partial(paired_test, clusters=fives), both)
    halves = then(animals(10, 10), lambda x: [x[:, ::2], x[:, 1::2]])
    yield Case("Clusters", "paired groups", functools.partial(groups, clusters=[tens[::2]] * 2), halves)
    designs = [(5, 10, 40, 2), (4, 15, 60, 1), (10, 2, 10, 10), (5, 1, 40, 10), (6, 1, 30, 12), (6, 12, 30, 1)]
    kinds = [("circle", 2, "omnibus", design) for design in designs]
    kinds += [
        ("circle", 2, "watson", designs[0]),
        ("sphere", 3, "energy", designs[1]),
        ("sphere", 100, "omnibus", designs[0]),
    ]
    for space, dim, test, (a, m, b, k) in kinds:
        kappa, labels = 0.5 if a == 6 else 2 * dim, [np.arange(a * m) // m, a + np.arange(b * k) // k]
        yield Case(
            "Groups with unequal clusters",
            f"{a} × {m} against {b} × {k}, {test}, d = {dim}",
            functools.partial(ug.homogeneity_test, space=space, test=test, clusters=labels),
            several(animals(a, m, space, dim, kappa), animals(b, k, space, dim, kappa)),
            samples=400,
            resamples=199,
            promise="warned" if a < 5 + (dim > 16) else "approximate",
        )


def of_series() -> Iterator[Case]:
    test = asked("circle", ["omnibus"], serial=True)
    groups = functools.partial(ug.homogeneity_test, space="circle", test="energy", serial=True)
    pairs = functools.partial(paired_test, test="energy", serial=True)
    clean = {"white, n = 60": series(60, 0), "white": series(300, 0), "AR(0.6)": series(500, 0.6)}
    for label, draw in (clean | {"AR(0.9)": series(2000, 0.9), "AR(−0.9)": series(200, -0.9)}).items():
        promise = "warned" if "−" in label else "approximate"
        yield Case("Series", label, test, draw, samples=500, promise=promise, quick=label == "white, n = 60")
    yield Case("Series", "groups", groups, several(series(300, 0.6), series(250, 0.6)), promise="approximate")
    unlike = several(series(300, 0.7), series(1200, 0))
    yield Case("Series", "groups of unlike memory", groups, unlike, promise="warned", resamples=99)
    yield Case("Series", "pairs", pairs, several(*[series(300, 0.9)] * 2), promise="approximate")
    row, drift = "Series that drift", series(1000, 0.99, 1 / 0.3)
    yield Case(row, "under noise", test, drift, promise="warned")
    slow, test_32 = one_slow_column(300, 32, 0.97), asked("sphere", ["rayleigh"], serial=True)
    yield Case(row, "in one of 32 coordinates", test_32, slow, promise="warned")
    yield Case("Series", "white, d = 32", test_32, uniform("sphere", 300, 32), promise="approximate")
    yield Case("Fractional noise", "H = 0.8", test, fractional(1000, 0.8), promise="none")
    yield Case(row, "given blocks", asked("circle", ["omnibus"], serial=20), drift, promise="warned")
    yield Case(row, "groups", groups, several(drift, drift), samples=150, promise="warned")
    yield Case(row, "pairs", pairs, several(*[series(100, 0.99)] * 2), promise="warned")
    yield Case(row, "reversing, undeclared", asked("circle", ["omnibus"]), series(200, -0.9), promise="warned")


def of_wide_series() -> Iterator[Case]:
    for dim, phi in ((16, 0.5), (32, 0.5), (128, 0.1), (128, 0.3)):
        wide, label = wide_series(200, dim, phi), f"AR({phi}), d = {dim}"
        row, options = "Series in many dimensions", {"promise": "warned", "samples": 100}
        yield Case(row, label, asked("sphere", ["omnibus"], serial=True), wide, **options)
        test = functools.partial(ug.homogeneity_test, space="sphere", serial=True)
        yield Case(row, f"groups, {label}", test, several(wide, wide), **options)


def of_rounding_and_whitening() -> Iterator[Case]:
    row, step = "Rounded", math.pi / 8
    test, draw = asked("circle", resolution=step), then(uniform("circle", 60), lambda x: rounded(x, step))
    yield shared(row, "circle", test, draw, quick=True)
    yield shared(
        row, "sphere", asked("sphere", "omnibus", resolution=math.pi / 9), then(uniform("sphere", 100), on_a_globe)
    )
    yield shared(row, "cube", asked("cube", resolution=0.2), then(uniform("cube", 40, 2), lambda x: rounded(x, 0.2)))
    fit = functools.partial(ug.goodness_of_fit, family=laws.VonMises, test="omnibus", resolution=2 * step)
    draw = then(drawn(laws.VonMises(0.3, 5), 100), lambda x: rounded(x, 2 * step))
    row = "Rounded, with estimates"
    yield Case(row, "von Mises", fit, draw, promise="approximate")
    for test in (ug.normality_test, ug.spherical_symmetry_test, ug.elliptical_symmetry_test):
        draw = then(normal(100, 2), lambda x: rounded(x + 0.3, 0.6) - 0.3)
        promise = "approximate" if test is ug.normality_test else "conservative"
        yield Case(row, test.__name__, functools.partial(test, resolution=0.6), draw, promise=promise)
    row, options = "Whitened on themselves", {"promise": "warned", "samples": 100}
    for n, dim in ((100, 5), (200, 40)):
        draw = then(normal(n, dim), whitened)
        yield Case(row, f"{n} × {dim}", asked("sphere", "omnibus"), then(draw, unit), **options)
        yield Case(
            row, f"groups, {n} × {dim}", asked(ug.Homogeneity("euclidean"), "omnibus"), several(draw, draw), **options
        )


def on_other_backends(cases: list[Case]) -> Iterator[Case]:
    chosen = ("Uniformity: circle, n = 40", "Uniformity: sphere, n = 40", "Uniformity: 40 × 768", "Groups: sphere")
    chosen += ("Normality: every test", "Clusters: uniformity, circle", "Rounded: circle")
    backends = [name for name in ug.available_backends() if name != "jax:cpu:1"]
    for case, backend in itertools.product((case for case in cases if case.name in chosen), backends):
        dtype = "float64" if backend.startswith("native") else "float32"
        if all(other.name != (new := replace(case, backend=backend, dtype=dtype, quick=False)).name for other in cases):
            yield replace(new, samples=100) if case.batch == 1 and backend.startswith("jax") else new
