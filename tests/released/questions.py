"""Every question, recording and route as commit 856aa55 answered it.

Run this file with that commit importable to write its outputs.
"""

import inspect
import json
import math
import warnings

import numpy as np

import unifgpu as ug
from tests.released.cases import FOLDER, NORMAL, points, write_half_a_checkpoint
from unifgpu import cli
from unifgpu import distributions as laws

STEP = math.pi / 12
SMALL, WEIGHTS = NORMAL[:40], np.random.default_rng(0).gamma(2, size=60)
ANGLES, DIRECTIONS = points("circle", None, 60), points("sphere", 3, 60)
ROUNDED = np.round(ANGLES / STEP) * STEP
CLUSTER, AXES = laws.VonMisesFisher([0, 0, 1], 4).sample(40, rng=1), laws.Watson([0, 0, 1], 3).sample(40, rng=1)
SPACES = {"circle": None, "sphere": 3, "projective": 3, "so3": None, "so3/32": None, "torus": 2}
SPACES |= {"stiefel": (4, 2), "grassmann": (4, 2), "cube": 2}


class Ring(ug.Space):
    def sample(self, stream, shape):
        return 2 * math.pi * stream.uniform(shape)

    def eigenspace_dimension(self, k):
        return 2

    def eigenspace_kernel(self, k, x, y):
        return 2 * np.cos(k * (x - y))


def corner(samples):
    return (samples[..., 0] * samples[..., -1]).mean(axis=-1)


def lean(samples):
    """`corner` of a whitened sample is 0 but for rounding, which differs between machines."""
    return (samples[..., 0] ** 2 * samples[..., -1]).mean(axis=-1)


def numbers(result):
    parts = [number for part in result.components.values() for number in part]
    details = [value for key, value in sorted(result.details.items()) if hasattr(value, "dtype")]
    return [float(x) for value in (result.statistic, result.pvalue, *parts, *details) for x in np.ravel(value)]


def call(function, *arguments, **options):
    def answer():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = function(*arguments, **{"n_resamples": 199, "rng": 0, **options})
        return [x for result in (found.values() if isinstance(found, dict) else [found]) for x in numbers(result)]

    return answer


def uniformity(x, space, tests, **options):
    return call(ug.uniformity_tests, x, space, tests.split(), **options)


def study(null, tests, law, **options):
    sizes = {"n": 20, "n_samples": 300, "n_resamples": 199, "significance": [0.05, 0.3], "rng": 0, **options}
    return lambda: [x for row in ug.power(null, tests, {"": law}, **sizes) for x in row[4:]]


def null(*arguments, **options):
    return lambda: [float(x.sum()) for x in ug.null_distribution(*arguments, n_resamples=99, rng=0, **options).values()]


def groups(space, dim, sizes):
    return np.split(points(space, dim, sum(sizes)), np.cumsum(sizes)[:-1])


CASES = {
    "weights": uniformity(DIRECTIONS, "sphere", "omnibus rayleigh data_driven", weights=WEIGHTS),
    "weights, rounded": uniformity(ROUNDED, "circle", "omnibus gine_f", weights=WEIGHTS, resolution=STEP),
    "spread over cells": uniformity(ROUNDED, "circle", "rao log_gaps watson random_projections", resolution=STEP),
    "fine grid": uniformity(np.round(ANGLES / STEP * 15) * STEP / 15, "circle", "omnibus rao", resolution=STEP / 15),
    "table": uniformity(np.arange(4) * 6 * STEP, "circle", "omnibus watson", counts=[500900, 500000, 499700, 500100]),
    "counts on the sphere": uniformity(DIRECTIONS, "sphere", "omnibus", counts=np.arange(60) % 3),
    "a batch": uniformity(DIRECTIONS.reshape(3, 20, 3), "sphere", "omnibus s"),
    "a space of one's own": uniformity(ANGLES, Ring(), "sobolev data_driven"),
    "harmonics to a degree": uniformity(points("so3/432", None, 31_000), "so3/432", "omnibus"),
    "a smaller null": call(ug.independence_test, np.round(points("cube", 2, 20_000), 1)),
    "a smaller null of symmetry": call(ug.spherical_symmetry_test, np.round(points("cube", 2, 20_000) - 0.505, 3)),
    "product law": call(ug.product_law_test, points("cube", 2, 40), [np.sqrt, np.square]),
    "independence, a mixed batch": call(ug.independence_test, np.stack([SMALL, np.round(SMALL)]), "m"),
    "tied radii": call(ug.spherical_symmetry_test, np.round(SMALL) + 0.5),
    "an estimated centre": call(ug.spherical_symmetry_test, SMALL, center="estimate"),
    "a known centre": call(ug.elliptical_symmetry_test, SMALL + 3, center=3),
    "a given law": call(ug.goodness_of_fit, CLUSTER, laws.VonMisesFisher([0, 0, 1], 4), "omnibus"),
    "a given law, weighted": call(ug.goodness_of_fit, CLUSTER, laws.VonMisesFisher([0, 0, 1], 4)),
    "a batch of fits": call(ug.goodness_of_fit, CLUSTER.reshape(2, 20, 3), laws.VonMisesFisher, "omnibus"),
    "unweighted fit": call(ug.goodness_of_fit, AXES, laws.Watson, weighting="none", space="sphere"),
    "fit by a limit law": call(ug.goodness_of_fit, CLUSTER, laws.VonMisesFisher, "score", method="asymptotic"),
    "groups in the plane": call(ug.homogeneity_test, [NORMAL[:80], NORMAL[80:]], "euclidean", n_resamples=9999),
    "three groups": call(ug.homogeneity_test, groups("circle", None, [9, 20, 14]), "circle", "watson"),
    "groups of one's own": call(ug.homogeneity_test, groups("circle", None, [9, 20]), Ring()),
    "pairs of one's own": call(ug.association_test, ANGLES, WEIGHTS, (Ring(), "euclidean")),
    "many pairs": call(ug.association_test, NORMAL[:, 0], NORMAL[:, 1:], ("euclidean", "euclidean"), n_resamples=999),
    "pvalue": lambda: [float(ug.pvalue(DIRECTIONS, "sphere", test, rng=0, n_resamples=199)) for test in ("m", "ajne")],
    "statistic": lambda: [float(ug.statistic(DIRECTIONS, "sphere", "random_projections", rng=3))],
    "null, rounded": null("circle", ["omnibus", "rao"], n=30, resolution=STEP),
    "null of independence": null("independence", ["s", "m"], n=30, dim=3),
    "null of symmetry": null("spherical_symmetry", ["s"], n=30, dim=3),
    "power, rounded": study("circle", ["omnibus", "rao"], laws.VonMises(0, 0.5), resolution=STEP),
    "power, by a limit law": study("circle", ["watson"], laws.VonMises(0, 0.5), method="asymptotic"),
    "power of a fit": study(laws.VonMises, ["omnibus", "gine"], lambda shape, rng: rng.uniform(0, 2, shape)),
    "power of a given law": study(laws.VonMises(0, 1), ["gine"], laws.VonMises(0, 2)),
    "power of normality": study("normality", ["omnibus", "energy"], laws.MultivariateT(4, 2)),
    "power of independence": study("independence", ["s", "multivariance"], laws.GaussianCopula(0.4, 2)),
    "power of ranks": study("independence", ["s"], laws.GaussianCopula(0.4, 2)),
    "power of symmetry": study("spherical_symmetry", ["s", "banerjee_ghosh"], laws.SkewNormal([2, 0])),
    "power of symmetry, by ranks": study("spherical_symmetry", ["m"], laws.SkewNormal([2, 0]), center=0.1),
    "power of ellipticity": study("elliptical_symmetry", ["s", "harmonics"], laws.SkewNormal([4, 0])),
}
for test in ("henze_zirkler", "energy", "dehu", "m(transform='tails')", lean):
    CASES[f"normality, {getattr(test, '__name__', test)}"] = call(ug.normality_test, SMALL, test)
for function, tests in (
    (ug.independence_test, ["multivariance", corner]),
    (ug.spherical_symmetry_test, ["banerjee_ghosh", corner]),
    (ug.elliptical_symmetry_test, ["harmonics", corner]),
):
    CASES |= {f"{function.__name__}, {getattr(t, '__name__', t)}": call(function, SMALL, t) for t in tests}
for test in ("omnibus", "score", "beran", "boulerice_ducharme", "rayleigh"):
    CASES[f"fit, {test}"] = call(ug.goodness_of_fit, CLUSTER, laws.VonMisesFisher, test)
for space, dim in SPACES.items():
    for test in ("omnibus", "energy"):
        CASES[f"groups on {space}, {test}"] = call(ug.homogeneity_test, groups(space, dim, [12, 18]), space, test)
        CASES[f"pairs on {space}, {test}"] = call(
            ug.association_test, points(space, dim, 60), WEIGHTS, (space, "euclidean"), test, n_resamples=999
        )

STUDIES = {
    "of_a_fit": {"null": laws.VonMises, "tests": ["omnibus"], "weighting": "inverse"},
    "rounded": {"null": "circle", "tests": ["omnibus", "rao"], "resolution": STEP},
}
for each in STUDIES.values():
    each |= {"alternatives": {"a": laws.VonMises(0, 0.3)}, "n": [20, 30], "n_samples": 300, "n_resamples": 99, "rng": 5}
NULLS = {
    "rounded": (("circle", "watson"), {"resolution": STEP}, ug.uniformity_test, (ROUNDED, "circle", "watson")),
    "own_space": ((Ring(), "sobolev"), {}, ug.uniformity_test, (ANGLES, Ring(), "sobolev")),
    "symmetry": (("spherical_symmetry", "s"), {}, ug.spherical_symmetry_test, (NORMAL[:60],)),
    "normality": (("normality", "omnibus"), {}, ug.normality_test, (NORMAL[:60],)),
    "independence": (("independence", "s"), {}, ug.independence_test, (NORMAL[:60],)),
}


def with_stored_null(name):
    _, options, function, arguments = NULLS[name]
    return float(function(*arguments, null=ug.NullDistribution.load(FOLDER / f"null_{name}.npz"), **options).pvalue)


def surface():
    """Each public name, member, argument with its place and default, test, and flag, as a line."""

    def arguments(name, function):
        for place, p in enumerate(inspect.signature(function).parameters.values()):
            default = "" if p.default is p.empty else f"={p.default!r}"
            if not p.name.startswith("_"):
                yield f"{name}({'' if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else f'{place}: '}{p.name}{default})"

    for module in (ug, ug.convert, laws, ug.nulls):
        for name in module.__all__:
            yield name
            if callable(thing := getattr(module, name)):
                yield from arguments(name, thing)
            if inspect.isclass(thing):
                yield from (f"{name}.{member}" for member in dir(thing) if not member.startswith("_"))
    hypotheses = ("normality", "standard_normal", "spherical_symmetry", "elliptical_symmetry", "independence")
    for home in (*SPACES, *hypotheses, "goodness_of_fit", "homogeneity", "association"):
        yield from (f"{home}: {test}" for test in ug.available_tests(home))
    for name, command in cli.unifgpu.commands.items():
        for flag in command.params:
            yield from (f"{name} {flag.opts[0]} {choice}" for choice in getattr(flag.type, "choices", [""]))


if __name__ == "__main__":
    answers = {name: [float(f"{x:.12g}") for x in case()] for name, case in CASES.items()}
    for name, (arguments, options, *_) in NULLS.items():
        ug.null_distribution(*arguments, n=60, dim=3, n_resamples=39, rng=0, **options).save(
            FOLDER / f"null_{name}.npz"
        )
        answers[f"stored null, {name}"] = with_stored_null(name)
    for name, each in STUDIES.items():
        write_half_a_checkpoint(FOLDER / f"checkpoint_{name}.npz", each, any)
        answers[f"study, {name}"] = ug.power(**each).to_csv()
    lines = (f"{json.dumps(name)}: {json.dumps(answer)}" for name, answer in answers.items())
    (FOLDER / "questions.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
