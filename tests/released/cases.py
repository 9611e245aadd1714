"""Seeded calls whose answers commit 5b3d498 gave. Run this file with that commit importable to write its outputs."""

import json
import math
from pathlib import Path

import numpy as np

import unifgpu as ug
from unifgpu import distributions as laws

FOLDER = Path(__file__).parent
# As released, since "all" grows.
ROUND = "omnibus ajne bakshaev bingham data_driven gine_f gine_g poisson projected_ad projected_cvm projected_rothman"
ROUND += " pycke random_projections rayleigh riesz(s=0.5) sobolev softmax stein"
STUDY = {
    "null": "sphere",
    "tests": ["rayleigh", "gine_f"],
    "alternatives": {"vMF": laws.VonMisesFisher([0, 0, 1], 0.2)},
    "n": [30, 150],
    "n_samples": 16_000,
    "n_resamples": 999,
    "rng": 5,
}


def points(space, dim, n):
    return laws.Uniform(space, dim).sample(n, rng=1)


def uniformity(space, dim, n, tests, **options):
    options = {"n_resamples": 1999, "rng": 0, **options}
    x = points(space, dim, n)
    if step := options.get("resolution"):
        x = np.round(x / step) * step
    return lambda: [r.pvalue for r in ug.uniformity_tests(x, space, tests.split(), **options).values()]


def one(function, x, *arguments, **options):
    return lambda: [function(x, *arguments, n_resamples=499, rng=0, **options).pvalue]


NORMAL = np.random.default_rng(0).normal(size=(200, 3))
CASES = {
    "circle": uniformity("circle", None, 100, f"{ROUND} hermans_rasson kuiper watson rao rothman pycke_q cressie"),
    "circle, 700 angles": uniformity("circle", None, 700, "omnibus gine_f rothman projected_cvm", n_resamples=199),
    "rounded": uniformity("circle", None, 100, "omnibus kuiper watson gine_f rayleigh", resolution=math.pi / 18),
    "rounded, few angles": uniformity("circle", None, 20, "rao greenwood hodges_ajne", resolution=math.pi / 18),
    "counts": lambda: [
        result.pvalue
        for result in ug.uniformity_tests(
            np.arange(4) * math.pi / 2, "circle", ["omnibus", "watson", "kuiper"], counts=[40, 55, 38, 47], rng=0
        ).values()
    ],
    "sphere": uniformity("sphere", 3, 100, f"{ROUND} coherence stereo uniformity_loss m s"),
    "sphere, small": uniformity("sphere", 3, 11, "omnibus gine_f", n_resamples=199),
    "sphere, limit laws": uniformity("sphere", 3, 5000, "omnibus gine_f softmax"),
    "sphere, d = 11": uniformity("sphere", 11, 100, "omnibus projected_ad sobolev coherence"),
    "sphere, d = 300": uniformity("sphere", 300, 100, "omnibus gine_f bingham"),
    "axes": uniformity("projective", 3, 100, "omnibus gine bingham data_driven"),
    "rotations": uniformity("so3", None, 100, "omnibus gine rayleigh data_driven"),
    "torus": uniformity("torus", 2, 100, "omnibus bakshaev sobolev"),
    "frames": uniformity("stiefel", (4, 2), 100, "omnibus rayleigh projection_ad"),
    "cube": uniformity("cube", 4, 100, "m s"),
    "PyTorch": uniformity("sphere", 3, 100, "omnibus gine_f", backend="torch"),
    "normality": one(ug.normality_test, NORMAL),
    "independence": one(ug.independence_test, NORMAL),
    "independence, ties": one(ug.independence_test, np.round(NORMAL)),
    "spherical symmetry": one(ug.spherical_symmetry_test, NORMAL),
    "elliptical symmetry": one(ug.elliptical_symmetry_test, NORMAL),
    "Fisher": one(ug.goodness_of_fit, laws.VonMisesFisher([0, 0, 1], 2).sample(200, rng=1), laws.VonMisesFisher),
    "Bingham": one(ug.goodness_of_fit, laws.Watson([0, 0, 1], 2).sample(50, rng=1), laws.Bingham),
}


def stored_null():
    return ug.null_distribution("sphere", ["omnibus", "gine_f", "s"], n=100, dim=3, n_resamples=199, rng=0)


def write_half_a_checkpoint(path, study=STUDY, begun=all):
    from unifgpu.studies import power, tally

    add, power._SECONDS_BETWEEN_CHECKPOINTS = tally.Tally.add, -1

    def add_until_stopped(self, task, values):
        if begun(self.done):
            raise KeyboardInterrupt
        add(self, task, values)

    tally.Tally.add = add_until_stopped
    try:
        ug.power(**study, checkpoint=path)
    except KeyboardInterrupt:
        tally.Tally.add = add


if __name__ == "__main__":
    answers = {name: [float(p) for p in case()] for name, case in CASES.items()}
    answers["study"] = ug.power(**STUDY).to_csv()
    (FOLDER / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")
    stored_null().save(FOLDER / "null.npz")
    write_half_a_checkpoint(FOLDER / "checkpoint.npz")
