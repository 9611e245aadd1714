"""Whole jobs, beside another checkout of the library: python -m benchmarks.jobs --against FOLDER [--avx2]

Each side of each row runs in a new process, and takes the best of a few runs after a first one.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import unifgpu as ug
from unifgpu import distributions as laws

EIGHT = ["rayleigh", "bingham", "ajne", "gine_g", "gine_f", "bakshaev", "projected_cvm", "projected_ad"]
POLE, RNG = [0, 0, 1], np.random.default_rng(0)
WITHOUT_AVX512 = {"OPENBLAS_CORETYPE": "Haswell", "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}


def directions(*shape: int) -> np.ndarray:
    x = RNG.normal(size=shape)
    return x / np.linalg.norm(x, axis=-1, keepdims=True)


def null(space: str, tests: list[str], dim: int | None, total: int) -> Callable[[], Any]:
    return partial(ug.null_distribution, space, tests, n=100, dim=dim, n_resamples=total, backend="native")


def power(law: Any, total: int, tests: Any = "rayleigh", question: Any = "sphere") -> Callable[[], Any]:
    return partial(ug.power, question, tests, {"law": law}, n=100, n_samples=total, backend="native")


WEAK = laws.VonMisesFisher(POLE, 0.3)
JOBS = {
    "Groups, 2 × 5,000 directions": partial(ug.homogeneity_test, list(directions(2, 5000, 3)), "sphere"),
    "Groups, 2 × 2,000 × 384": partial(ug.homogeneity_test, list(directions(2, 2000, 384)), "sphere"),
    "Association, 1,000, two circles": partial(ug.association_test, *RNG.uniform(0, 6, (2, 1000)), ("circle",) * 2),
    "Association, 1,000, S² and R³": partial(ug.association_test, *directions(2, 1000, 3), ("sphere", "euclidean")),
    "Fit of von Mises-Fisher, 2,000": partial(
        ug.goodness_of_fit, laws.VonMisesFisher(POLE, 5).sample(2000, rng=0), laws.VonMisesFisher, "omnibus"
    ),
    "Normality, 1,000 × 3": partial(ug.normality_test, RNG.normal(size=(1000, 3))),
    "Independence, 1,000 × 3": partial(ug.independence_test, RNG.normal(size=(1000, 3))),
    "Null of gine_f": null("sphere", ["gine_f"], 3, 100_000),
    "Null of kuiper and watson": null("circle", ["kuiper", "watson"], None, 1_000_000),
    "Null of projected_ad, d = 11": null("sphere", ["projected_ad"], 11, 50_000),
    "Null of m and s, d = 6": null("cube", ["m", "s"], 6, 10_000),
    "Power of eight tests and stereo": power(WEAK, 50_000, [*EIGHT, "stereo"]),
    "Power, a mixture of 22, d = 11": power(
        laws.Mixture([laws.VonMisesFisher(mean, 3) for mean in (*np.eye(11), *-np.eye(11))]), 20_000
    ),
    "Power, SmallCircle": power(laws.SmallCircle(POLE, 1), 200_000),
    "Power, Belt": power(laws.Belt(POLE, -0.9), 200_000),
    "Power, PoissonKernel": power(laws.PoissonKernel(POLE, 0.1), 200_000),
    "Power, LocalDeparture": power(laws.LocalDeparture(POLE, [1.0], 0.1), 200_000),
    "Power of a fitted von Mises-Fisher": power(laws.Kent(np.eye(3), 8, 1), 10_000, "omnibus", laws.VonMisesFisher),
    "Power of two groups' energy": power([WEAK, laws.Uniform("sphere", 3)], 10_000, "energy", ug.Homogeneity("sphere")),
}


def compile_for_avx2() -> None:
    from unifgpu.fusion import cpu

    narrow = cpu.avx2(cpu.host().triple)
    cpu.host = lambda: narrow


def seconds_here(name: str, avx2: bool) -> float:
    if avx2:
        compile_for_avx2()
    times: list[float] = []
    while len(times) < 6 and sum(times) < 4:
        start = time.perf_counter()
        JOBS[name](rng=0)
        times.append(time.perf_counter() - start)
    return min(times)


def seconds_in(folder: str, name: str, avx2: bool) -> float:
    command = [sys.executable, "-P", __file__, "--here", name, *["--avx2"] * avx2]
    environment = os.environ | {"PYTHONPATH": folder} | (WITHOUT_AVX512 if avx2 else {})
    return float(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="parts of the names of the rows to run")
    parser.add_argument("--against", metavar="FOLDER")
    parser.add_argument("--avx2", action="store_true", help="on a CPU that has AVX-512 too")
    parser.add_argument("--here", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.here:
        return print(seconds_here(arguments.here, arguments.avx2))
    for name in (name for name in JOBS if any(part in name for part in arguments.only or [""])):
        folders = filter(None, (str(Path(__file__).parents[1]), arguments.against))
        ours, *other = (seconds_in(folder, name, arguments.avx2) for folder in folders)
        print(f"| {name} | {ours:.3g} s |", *(f"{each:.3g} s | {each / ours:.1f}× |" for each in other), flush=True)
    return None


if __name__ == "__main__":
    main()
