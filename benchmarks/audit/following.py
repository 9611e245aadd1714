"""Cases of the questions that follow a rejection: means, concentration and symmetry."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

import unifgpu as ug
from unifgpu import distributions as laws

from .cases import POLE, Case, Draw, drawn, rounded, series, several, shared, then, unit

CENTRES = {"circle": 0.0, "sphere": POLE, "projective": POLE, "so3": np.eye(3)}


def tight(space: str, kappa: float, n: int) -> Draw:
    family = {"circle": laws.VonMises, "sphere": laws.VonMisesFisher, "projective": laws.Watson}
    scale = {"projective": 0.5, "so3": 0.25}.get(space, 1)
    return drawn(family.get(space, laws.IsotropicMatrixFisher)(CENTRES[space], scale * kappa), n)


def about_the_pole(across: Draw) -> Draw:
    """Its tangent parts have mean 0, and so the mean direction is the pole."""

    def directions(x: np.ndarray) -> np.ndarray:
        x = x / np.maximum(1, np.linalg.norm(x, axis=-1, keepdims=True) / 0.999)
        return np.concatenate([x, np.sqrt(1 - np.sum(x * x, axis=-1, keepdims=True))], axis=-1)

    return then(across, directions)


def skewed(n: int, spread: float) -> Draw:
    return about_the_pole(lambda rng, count: spread * (rng.gamma(4, 0.5, (count, n, 2)) - 2) * [1, 0.4])


def heavy(n: int, spread: float) -> Draw:
    return about_the_pole(
        lambda rng, count: spread * rng.normal(size=(count, n, 2)) / rng.gamma(1.5, 1, (count, n, 1)) ** 0.5
    )


def with_outliers(n: int, kappa: float, share: float) -> Draw:
    return drawn(laws.Mixture([laws.VonMisesFisher(POLE, kappa), laws.Uniform("sphere", 3)], [1 - share, share]), n)


def petals(n: int, folds: int, spread: float) -> Draw:
    """Equal modes about the pole."""

    def across(rng: np.random.Generator, count: int) -> np.ndarray:
        turns = rng.integers(folds, size=(count, n, 1)) * 2 * np.pi / folds
        return 0.5 * np.cos(turns - [0, np.pi / 2]) + spread * rng.normal(size=(count, n, 2))

    return about_the_pole(across)


def in_sites(sites: int, rows: int, between: float, within: float) -> Draw:
    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        noise = between * rng.normal(size=(count, sites, 1, 3)) + within * rng.normal(size=(count, sites, rows, 3))
        return unit(POLE + noise).reshape(count, -1, 3)

    return draw


def _case(row: str, label: str, test: functools.partial, draw: Draw, **more: object) -> Case:
    return Case(row, label, test, draw, **{"samples": 600, "resamples": 199, "promise": "approximate"} | more)


def of_means() -> Iterator[Case]:
    one, common = (
        functools.partial(ug.mean_test, space="sphere", mu=POLE),
        functools.partial(ug.common_mean_test, space="sphere"),
    )
    for space, centre in CENTRES.items():
        test = functools.partial(ug.mean_test, space=space, mu=centre)
        yield _case("A given mean", space, test, tight(space, 10, 15), quick=space == "circle")
        for m in (15, 100):
            draw = several(tight(space, 10, 15), tight(space, 50, m))
            yield _case("A common mean", f"{space}, 15 + {m}", functools.partial(common, space=space), draw)
    for law in (skewed, heavy):
        yield _case("A given mean", law.__name__, one, law(15, 0.15))
        yield _case("A common mean", law.__name__, common, several(law(15, 0.2), law(40, 0.1)))
    yield _case("A given mean", "tight", one, tight("sphere", 1e6, 30), dtype="float32")
    yield _case(
        "A given mean",
        "d = 12",
        functools.partial(one, mu=np.eye(12)[0]),
        drawn(laws.VonMisesFisher(np.eye(12)[0], 30), 60),
    )
    yield _case("A given mean", "by the law", one, skewed(1000, 0.15), planner={"_SLOW": 0}, route="limit law")
    yield _case(
        "A given mean", "clusters", functools.partial(one, clusters=np.arange(90) // 6), in_sites(15, 6, 0.2, 0.1)
    )
    test, draw = (
        functools.partial(ug.mean_test, space="circle", mu=0, serial=True),
        then(series(600, 0.6), lambda x: x / 4),
    )
    yield _case("A given mean", "series", test, draw)
    yield _case("A common mean", "three groups", common, several(*(tight("sphere", k, 20) for k in (5, 20, 80))))
    sites = np.arange(60) // 4
    draw = several(in_sites(15, 4, 0.2, 0.1), in_sites(15, 4, 0.05, 0.2))
    yield _case("A common mean", "clusters", functools.partial(common, clusters=[sites, sites + 15]), draw)
    halves = then(in_sites(20, 2, 0.2, 0.1), lambda x: [x[:, ::2], x[:, 1::2]])
    yield _case("A common mean", "paired", functools.partial(common, clusters=[np.arange(20)] * 2), halves)
    yield _case("A given mean", "watson_v", functools.partial(one, test="watson_v"), tight("sphere", 10, 4))
    for space in ("circle", "sphere"):
        test = functools.partial(ug.common_mean_test, space=space, test="watson_v")
        yield _case("A common mean", f"watson_v, {space}", test, several(tight(space, 10, 5), tight(space, 50, 8)))

    row, test = "A common concentration", functools.partial(ug.common_concentration_test, space="sphere")
    for space, kappa in itertools.product(CENTRES, (4, 50)):
        draw = several(
            tight(space, kappa + 6 * (space in ("projective", "so3")), 15),
            tight(space, kappa + 6 * (space in ("projective", "so3")), 60),
        )
        yield _case(row, f"{space}, κ = {kappa}", functools.partial(test, space=space), draw)
    for law in (skewed, heavy):
        yield _case(row, law.__name__, test, several(law(15, 0.15), then(law(50, 0.15), lambda x: x[..., ::-1])))
    draw = several(*(drawn(laws.VonMisesFisher(np.eye(200)[0], 2000), n) for n in (12, 40)))
    yield _case(row, "d = 200", test, draw, samples=300)
    draw = several(in_sites(8, 10, 0.2, 0.1), in_sites(30, 2, 0.2, 0.1))
    yield _case(row, "clusters", functools.partial(test, clusters=[np.arange(80) // 10, 8 + np.arange(60) // 2]), draw)
    draw = several(
        *(then(drawn(laws.VonMises(np.radians(mu), 30), 500), lambda x: rounded(x, np.radians(10))) for mu in (0, 5))
    )
    yield _case(row, "rounded to 10°", functools.partial(test, space="circle"), draw, samples=300)
    yield _case(row, "paired", functools.partial(test, clusters=[np.arange(20)] * 2), halves)


def of_symmetry() -> Iterator[Case]:
    def test(space: str, group: object, axis: object = None, **options: object) -> functools.partial:
        return functools.partial(ug.symmetry_test, space=space, group=group, axis=axis, **options)

    given, estimated, few = "Symmetry, given axis", "Symmetry, estimated axis", {"samples": 400, "resamples": 99}
    oval, girdle = drawn(laws.Kent(np.eye(3)[[1, 2, 0]], 12, 4), 30), drawn(laws.Watson(POLE, -6), 30)
    wider_girdle = drawn(laws.Watson(POLE, -6), 100)
    kinds = [(space, "reflection", tight(space, 8, 20)) for space in CENTRES]
    kinds += [(space, "rotation", tight(space, 8, 20)) for space in ("sphere", "projective", "so3")]
    kinds += [("sphere", 2, oval), ("sphere", 3, heavy(30, 0.2)), ("projective", 4, wider_girdle)]
    kinds += [("sphere", "reflection", petals(40, 2, 0.08)), ("sphere", 6, petals(60, 6, 0.04))]
    kinds += [("sphere", "rotation", with_outliers(30, 500, 0.2))]
    for k, (space, group, draw) in enumerate(kinds, start=1):
        yield Case(given, f"{space}, {group} ({k})", test(space, group, CENTRES[space]), draw, **few)
        yield _case(estimated, f"{space}, {group} ({k})", test(space, group), draw, **few)
    yield _case(estimated, "a girdle of 30", test("projective", 4), girdle, promise="warned", **few)
    yield Case(given, "antipodal", test("sphere", "antipodal"), girdle, dtype="float32", quick=True)
    thirds = then(
        tight("circle", 2, 150),
        lambda x: (x + 2 * np.pi * np.random.default_rng(int(1e9 * x.flat[0])).integers(3, size=x.shape)) / 3,
    )
    yield Case(given, "3-fold, by harmonics", test("circle", 3), thirds, route="harmonics up to")
    for group in ("reflection", "rotation"):
        options = {"clusters": np.arange(60) // 4}
        yield Case(
            given, f"{group}, clusters", test("sphere", group, POLE, **options), in_sites(15, 4, 0.2, 0.1), **few
        )
        yield _case(estimated, f"{group}, clusters", test("sphere", group, **options), in_sites(15, 4, 0.2, 0.1), **few)
    yield shared(given, "rotation, batches", test("sphere", "rotation", POLE), heavy(30, 0.2))
    for degrees in (2, 5, 10, 22.5):
        draw = then(tight("circle", 4, 100), lambda x, degrees=degrees: rounded(x + 0.1, np.radians(degrees)))
        yield _case("Symmetry, rounded", f"to {degrees}°", test("circle", "reflection"), draw, promise="warned", **few)
