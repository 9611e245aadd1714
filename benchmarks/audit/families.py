"""Cases of many tests at once, of backgrounds, and of the tests that are run only by name."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

import unifgpu as ug
from unifgpu import distributions as laws

from ..many import exposure, sky
from .cases import Case, Draw, asked, drawn, on_a_globe, rounded, several, shared, then, uniform


def smooth_phases(shape: tuple[int, ...], trials: int) -> Draw:
    """Uniform in each cell, and alike in neighbouring ones."""
    widths = (0, 0, *[1.5] * len(shape), 0)
    return lambda rng, count: np.atan2(*gaussian_filter(rng.normal(size=(2, count, *shape, trials)), widths))


def any_found(test: Callable[..., Any], /, **given: Any) -> Callable[..., Any]:
    """Where every hypothesis is true, the rate of any discovery is both the family-wise error and the FDR."""

    def smallest(x: Any, **options: Any) -> Any:
        result = test(x, **options | given)
        return replace(result, pvalue=np.min(result.adjusted_pvalue), statistic=np.float64(0))

    return smallest


def of_many_tests() -> Iterator[Case]:
    one, groups = (functools.partial(test, space="circle") for test in (ug.uniformity_test, ug.homogeneity_test))
    cells, options = smooth_phases((6, 10), 30), {"samples": 300, "resamples": 199}
    for adjust in ("fdr", "holm", "max", "cluster"):
        row, promise = f'`adjust="{adjust}"`', "exact" if adjust == "max" else "conservative"
        for test in ("rayleigh", "omnibus"):
            yield Case(row, test, any_found(one, test=test, adjust=adjust), cells, promise=promise, **options)
        draw = several(*[smooth_phases((3, 4), 15)] * 2)
        yield Case(row, "groups", any_found(groups, adjust=adjust), draw, promise=promise, **options)
    test = any_found(ug.uniformity_test, space="sphere", test="bingham", adjust="max")
    yield Case('`adjust="max"`', "sphere", test, lambda rng, count: uniform("sphere", 20)(rng, 5)[None], **options)
    by = np.repeat(np.arange(9), [5, 5, 8, 20, 50, 200, 1000, 5000, 20_000])
    test = any_found(one, by=by, adjust="fdr")
    yield Case(
        '`adjust="fdr"`',
        "n from 5 to 20,000",
        test,
        uniform("circle", len(by)),
        samples=200,
        resamples=9999,
        promise="conservative",
    )
    by = np.repeat(np.arange(200), np.random.default_rng(0).integers(5, 60, 200))
    yield Case(
        "`by=`",
        "n from 5 to 60",
        functools.partial(one, by=by),
        uniform("circle", len(by)),
        samples=5,
        resamples=999,
        promise="warned",
    )


def of_backgrounds() -> Iterator[Case]:
    row, tests = "Backgrounds", ["omnibus", "rayleigh", "scan"]

    def under(n: int) -> Draw:
        return lambda rng, count: sky(rng, count, n)

    yield shared(
        row, "an exposure", asked("sphere", tests, background=exposure), under(100), samples=1000, resamples=999
    )
    options = {"samples": 400, "batch": 200, "resamples": 399, "route": "harmonics up to"}
    yield shared(row, "an exposure, n = 2,000", asked("sphere", "omnibus", background=exposure), under(2000), **options)
    test = asked("sphere", "omnibus", background=exposure, weights=np.random.default_rng(0).exponential(size=40))
    yield shared(row, "with weights", test, under(40), samples=1000, resamples=999)
    test, draw = (
        asked("sphere", tests, background=lambda x: x[:, 2] > 0),
        then(uniform("sphere", 60), lambda x: x * np.sign(x[..., 2:])),
    )
    yield shared(row, "a mask", test, draw, samples=1000, resamples=999)

    def against_a_catalogue(x: np.ndarray, **options: Any) -> Any:
        return ug.uniformity_tests(x[:30], "sphere", tests, background=x[30:], **options)

    yield Case(row, "a catalogue", against_a_catalogue, under(430), samples=800)
    for law in (laws.VonMises(1, 2), laws.Watson([0, 0, 1], 3), laws.IsotropicMatrixFisher(np.eye(3), 1)):
        test = asked(law.space, "all" if law.space == "circle" else "omnibus", background=law)
        yield shared(row, type(law).__name__, test, drawn(law, 30), samples=1000, resamples=999)
    tight, step = laws.VonMises(1, 20), np.radians(5)
    test = asked("circle", ["omnibus", "watson"], background=tight, resolution=step)
    coarse = then(drawn(tight, 100), lambda x: rounded(x, step))
    yield shared(row, "rounded angles", test, coarse, samples=1000, resamples=999)
    test = asked("sphere", "omnibus", background=(law := laws.VonMisesFisher([1, 0, 0], 10)), resolution=4 * step)
    yield shared(row, "rounded directions", test, then(drawn(law, 60), on_a_globe), samples=1000, resamples=999)

    def against_exact_points(x: np.ndarray, **options: Any) -> Any:
        return ug.uniformity_test(rounded(x[:30], step), "circle", background=x[30:], resolution=step, **options)

    yield Case(row, "rounded, and a catalogue", against_exact_points, drawn(tight, 430), samples=400)


def of_named_tests() -> Iterator[Case]:
    for space, test in itertools.product(("circle", "sphere", "projective", "so3"), ("multiscale", "scan")):
        yield shared(
            "Uniformity", f"{space}, {test}", asked(space, test), uniform(space, 40), samples=1000, resamples=999
        )
    row, by_law = "Limit laws, where `auto` takes them", {"planner": {"_SLOW": 0}, "promise": "approximate"}
    yield shared("Uniformity", "h_test", asked("circle", "h_test"), uniform("circle", 40))
    yield shared(row, "h_test", asked("circle", "h_test"), uniform("circle", 2000), samples=1000, **by_law)
    for space in ("circle", "sphere"):
        yield shared(
            row,
            f"{space}, multiscale",
            asked(space, "multiscale"),
            uniform(space, 2000),
            samples=400,
            batch=200,
            **by_law,
        )
    own = [ug.Combined(["rayleigh", "bingham"]), ug.Kernel(lambda t, xp: -xp.log(1 - t), diagonal=False)]
    yield shared("Uniformity", "tests of one's own", asked("sphere", own), uniform("sphere", 30))
