"""What commit 4a72e2a answered on "native" and JAX, and for clusters, series and rounded values.

Run this file with that commit importable to write its outputs, and its whole surface.
"""

import json

import numpy as np
from scipy.signal import lfilter

import unifgpu as ug
from tests.released.cases import FOLDER, NORMAL, points, write_half_a_checkpoint
from tests.released.questions import (
    ANGLES,
    CLUSTER,
    DIRECTIONS,
    ROUNDED,
    SMALL,
    STEP,
    WEIGHTS,
    call,
    groups,
    study,
    surface,
    uniformity,
)
from unifgpu import distributions as laws

NATIVE, JAX, MANY = {"backend": "native"}, {"backend": "jax"}, {"n_resamples": 2999}
FIVES, UNEVEN = np.arange(60) // 5, np.repeat(np.arange(10), [3, 4, 5, 6, 7, 5, 6, 7, 8, 9])
CIRCLES, FISHER = ("circle", "circle"), laws.VonMisesFisher([0, 0, 1], 0.5)
MODES = laws.Mixture([laws.VonMisesFisher(pole, 3) for pole in np.eye(5)] + [laws.Uniform("sphere", 5)])
STUDY = {"null": "sphere", "tests": ["rayleigh", "gine_f"], "alternatives": {"vMF": FISHER}, "n": [30, 60]}
STUDY |= {"n_samples": 5000, "n_resamples": 2999, "rng": 5, **NATIVE}


def series(n, phi, seed=0):
    z = lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=(n, 2)), axis=0)
    return np.atan2(z[:, 1], z[:, 0])


def draws(law, shape):
    return lambda: law.sample(shape, rng=0, **NATIVE).ravel()[::997][:8].tolist()


def pvalues(case):
    """Where replicates are in float32, whose last digits depend on the processor."""
    return lambda: case()[1:2]


CASES = {
    "native, circle": uniformity(ANGLES, "circle", "kuiper watson rao rayleigh", **NATIVE, **MANY),
    "native, sphere": uniformity(DIRECTIONS, "sphere", "omnibus gine_f projected_ad", **NATIVE, **MANY),
    "native, d = 100": uniformity(points("sphere", 100, 30), "sphere", "omnibus", **NATIVE),
    "native, rounded": uniformity(ROUNDED, "circle", "omnibus rao", resolution=STEP, **NATIVE),
    "native, clusters": uniformity(DIRECTIONS, "sphere", "omnibus", clusters=FIVES, **NATIVE),
    "native, weights": uniformity(DIRECTIONS, "sphere", "omnibus", weights=WEIGHTS, **NATIVE),
    "native, groups": call(ug.homogeneity_test, groups("sphere", 3, [25, 35]), "sphere", "energy", **NATIVE, **MANY),
    "native, pairs": call(ug.association_test, ANGLES, DIRECTIONS, ("circle", "sphere"), "energy", **NATIVE),
    "native, normality": call(ug.normality_test, SMALL, **NATIVE),
    "native, fit": call(ug.goodness_of_fit, CLUSTER, laws.VonMisesFisher, "omnibus", **NATIVE),
    "native, power": study("sphere", ["rayleigh", "gine_f"], FISHER, n=40, n_samples=4000, **NATIVE),
    "native, power against a mixture": study("sphere", ["rayleigh"], MODES, n_samples=2000, **NATIVE),
    "native, normal draws": draws(laws.Normal([0, 0, 0]), (30, 100)),
    "native, long normal draws": draws(laws.Uniform("sphere", 70), (3, 40)),
    "native, a mixture's draws": draws(MODES, (20, 100)),
    "native, clustered draws": draws(laws.Clustered(FISHER, 4, 5), (30, 100)),
    "JAX, sphere": pvalues(uniformity(DIRECTIONS, "sphere", "gine_f", **JAX)),
    "JAX, groups": pvalues(call(ug.homogeneity_test, groups("circle", None, [25, 35]), "circle", "energy", **JAX)),
    "clusters": uniformity(DIRECTIONS, "sphere", "omnibus rayleigh s", clusters=UNEVEN),
    "clusters, rounded": uniformity(ROUNDED, "circle", "omnibus rao", clusters=FIVES, resolution=STEP),
    "a pool of turns": uniformity(points("sphere", 3, 2000), "sphere", "omnibus", clusters=np.arange(2000) // 50),
    "groups of equal clusters": call(
        ug.homogeneity_test, np.split(ANGLES, [25]), "circle", clusters=np.split(FIVES, [25])
    ),
    "groups of many clusters": call(
        ug.homogeneity_test, np.split(points("sphere", 3, 300), 2), "sphere", clusters=np.split(np.arange(300) // 6, 2)
    ),
    "groups with the same sizes of clusters": call(
        ug.homogeneity_test, np.split(ANGLES[:50], 2), "circle", clusters=[UNEVEN[:25], UNEVEN[:25] + 5]
    ),
    "paired groups": call(ug.homogeneity_test, np.split(ANGLES, 2), "circle", clusters=[FIVES[::2]] * 2),
    "pairs in clusters": call(ug.association_test, ANGLES, WEIGHTS, ("circle", "euclidean"), clusters=UNEVEN),
    "a series": uniformity(series(500, 0.6), "circle", "omnibus rayleigh", serial=True),
    "white noise as a series": uniformity(DIRECTIONS, "sphere", "omnibus", serial=True),
    "a series in given blocks": uniformity(series(200, 0.6), "circle", "watson", serial=20),
    "groups in series": call(ug.homogeneity_test, [series(300, 0.5), series(250, 0.5, 1)], "circle", serial=True),
    "two series": call(ug.association_test, series(100, 0.8), series(100, 0.8, 1), CIRCLES, serial=True),
    "rounded normality": call(ug.normality_test, np.round(NORMAL[:80] * 2) / 2, resolution=0.5),
    "rounded fit": call(ug.goodness_of_fit, ROUNDED, laws.VonMises, "omnibus", resolution=STEP),
    "standard normality": call(ug.normality_test, SMALL, standard=True),
    "mmd": call(ug.homogeneity_test, groups("sphere", 20, [25, 35]), "sphere", "mmd"),
    "hsic": call(ug.association_test, SMALL, NORMAL[40:80], ("euclidean",) * 2, "hsic"),
    "power in clusters": study("circle", ["rayleigh"], laws.Clustered(laws.VonMises(0, 1), 4), cluster_size=2),
}

if __name__ == "__main__":
    answers = {name: [float(f"{x:.12g}") for x in case()] for name, case in CASES.items()}
    write_half_a_checkpoint(FOLDER / "checkpoint_native.npz", STUDY, any)
    answers["study"] = ug.power(**STUDY).to_csv()
    lines = (f"{json.dumps(name)}: {json.dumps(answer)}" for name, answer in answers.items())
    (FOLDER / "recordings.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (FOLDER / "surface.txt").write_text("\n".join(surface()) + "\n")
