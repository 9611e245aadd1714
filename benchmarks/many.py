"""Thousands of tests, far tails and scans: python -m benchmarks.many [parts of the rows' names]"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

import unifgpu as ug
from unifgpu import distributions as laws

RNG = np.random.default_rng(0)
EXACT_TAILS = {(20, 14): 1.3541e-7, (50, 25): 8.7385e-9, (20, 16): 6.9819e-11, (50, 35): 4.1861e-19}


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def exposure(x: np.ndarray, latitude: float = math.radians(-35.23), cut: float = math.radians(80)) -> np.ndarray:
    """Of an observatory that sees up to a zenith angle (Sommers 2001)."""
    along, across = math.sin(latitude) * x[:, 2], math.cos(latitude) * np.sqrt(1 - x[:, 2].clip(-1, 1) ** 2)
    hours = np.acos(((math.cos(cut) - along) / (across + 1e-300)).clip(-1, 1))
    return np.maximum(across * np.sin(hours) + hours * along, 0)


def sky(rng: np.random.Generator, count: int, n: int, dipole: float = 0.0) -> np.ndarray:
    x = laws.Uniform("sphere", 3).sample(8 * count * n + 1000, rng=rng, backend="numpy")
    kept = x[rng.random(len(x)) * 2.6 * (1 + dipole) < exposure(x) * (1 + dipole * x[:, 0])]
    return kept[: count * n].reshape(count, n, 3)


def with_resultant(n: int, length: float) -> np.ndarray:
    """Points on a cone, whose sum has this length."""
    return ug.convert.from_polar(np.full(n, math.acos(length / n)), np.arange(n) * math.tau / n, degrees=False)


def neurons() -> Iterator[str]:
    sizes = np.exp(RNG.uniform(math.log(5), math.log(20_000), 3000)).astype(int)
    by = np.repeat(np.arange(3000), sizes)
    x = np.where(by < 300, RNG.vonmises(0, 0.3, len(by)), RNG.uniform(0, math.tau, len(by)))
    result, seconds = timed(lambda: ug.uniformity_test(x, "circle", by=by, adjust="fdr", rng=0))
    found = result.adjusted_pvalue <= 0.05
    _, loop = timed(lambda: [ug.uniformity_test(x[by == k], "circle", rng=0) for k in range(0, 3000, 30)])
    yield f"{seconds:.1f} s, and {30 * loop:.0f} s for a loop; {found[:300].sum()} true and {found[300:].sum()} false"


def eeg() -> Iterator[str]:
    x = RNG.uniform(0, math.tau, (64, 30, 100, 100))
    x[0, :4, :30] = RNG.vonmises(0, 1.0, (4, 30, 100))
    result, seconds = timed(lambda: ug.uniformity_test(x, "circle", "rayleigh", adjust="fdr", rng=0))
    length = np.abs(np.exp(1j * x).sum(axis=-1))
    by_hand = stats.false_discovery_control(np.exp(np.sqrt(401 + 4 * (1e4 - length**2)) - 201).ravel()).reshape(
        length.shape
    )
    ours, theirs = ((p[0, :4, :30] <= 0.05).sum() for p in (result.adjusted_pvalue, by_hand))
    yield f"{seconds:.1f} s; {ours} of 120 found, and {theirs} by Rayleigh's formula"


def clusters() -> Iterator[str]:
    x, options = RNG.uniform(0, math.tau, (100, 200, 100)), {"adjust": "cluster", "n_resamples": 1000, "rng": 0}
    for test in ("rayleigh", "omnibus"):
        yield f"{test}: {timed(lambda test=test: ug.uniformity_test(x, 'circle', test, **options))[1]:.1f} s"
    yield from _beside_mne(x)
    yield f"two groups: {timed(lambda: ug.homogeneity_test([x[..., :50], x[..., 50:]], 'circle', **options))[1]:.1f} s"


def _beside_mne(x: np.ndarray) -> Iterator[str]:
    """Its test of one sample flips the signs of trials, which is to turn each by 0 or π."""
    try:
        from mne.stats import permutation_cluster_1samp_test as test
    except ImportError:
        return

    def rayleigh(z: np.ndarray) -> np.ndarray:
        return 2 * np.abs(z.sum(axis=0)) ** 2 / len(z)

    options = {"threshold": 5.99, "n_permutations": 1000, "tail": 1, "stat_fun": rayleigh, "verbose": False}
    yield f"MNE-Python, rayleigh: {timed(lambda: test(np.exp(1j * np.moveaxis(x, -1, 0)), **options))[1]:.1f} s"


def tails() -> Iterator[str]:
    for (n, length), exact in EXACT_TAILS.items():
        x = with_resultant(n, length)
        each = [ug.uniformity_test(x, "sphere", "rayleigh", method="tail", rng=seed).details for seed in range(3)]
        off = ", ".join(f"{d['log10_pvalue'] - math.log10(exact):+.2f} ± {d['log10_error']:.2f}" for d in each)
        yield f"log₁₀ of the estimate over {exact:.1e}: {off}"
    x = with_resultant(100, 45)
    for test in ("rayleigh", "omnibus"):
        result, seconds = timed(lambda test=test: ug.uniformity_test(x, "sphere", test, method="tail", rng=0))
        plain = timed(lambda test=test: ug.null_distribution("sphere", test, n=100, dim=3, n_resamples=10**6))[1]
        yield f"{test}, n = 100, p = {result.pvalue:.0e}: {seconds:.1f} s, and {plain:.1f} s for 10⁶ plain replicates"


def brute_force() -> Iterator[str]:
    x = laws.VonMisesFisher([0, 0, 1], 6.5).sample(15, rng=7)
    result = ug.uniformity_test(x, "sphere", method="tail", rng=0)
    options = {"n": 15, "dim": 3, "n_resamples": 10**7, "backend": "native"}
    reached = sum(
        (ug.null_distribution("sphere", "omnibus", rng=k, **options)["omnibus"] >= result.statistic).sum()
        for k in range(30)
    )
    yield f"omnibus: {result.pvalue:.2g} by splitting, and {reached} of 3 × 10⁸ replicates"


def backgrounds() -> Iterator[str]:
    result = ug.uniformity_test(sky(RNG, 2000, 200, 0.35), "sphere", "rayleigh", background=exposure, rng=0)
    yield f"power of rayleigh against the dipole: {np.mean(result.pvalue <= 0.05):.0%}"
    centre = ug.convert.from_latlon(-40, 200)
    spot = laws.VonMisesFisher(centre, np.radians(4) ** -2)
    x = np.concatenate([sky(RNG, 200, 975), spot.sample((200, 25), rng=0)], axis=1)
    result, seconds = timed(lambda: ug.uniformity_test(x, "sphere", "scan", background=exposure, rng=0))
    yield f"scan finds 25 among 1,000 in {np.mean(result.pvalue <= 0.05):.0%}, at {seconds / 10.2:.2f} ms a replicate"
    centres = laws.Uniform("sphere", 3).sample(3000, rng=0).astype(np.float32)
    radii = np.cos(np.radians([3, 6, 12, 24]))
    matmul = timed(
        lambda: [[(c > r).sum(axis=1) for r in radii] for own in x[:50] for c in [centres @ np.float32(own).T]]
    )[1]
    yield f"counting by a matmul takes {20 * matmul:.1f} ms"
    options = {"background": exposure, "n_resamples": 199, "rng": 0}
    spots = [ug.uniformity_test(own, "sphere", "scan", **options).details["hotspots"] for own in x[:20]]
    errors = [math.degrees(math.acos(each[0]["center"] @ centre)) for each in spots if each]
    yield f"centre off by a median of {np.median(errors):.1f}°, and by under 3° in {np.mean(np.less(errors, 3)):.0%}"
    x = np.concatenate([x[0], spot.sample(5, rng=1)])
    result, seconds = timed(lambda: ug.uniformity_test(x, "sphere", "scan", background=exposure, method="tail", rng=0))
    yield f"30 events: {result.details['sigma']:.1f} sigma in {seconds:.0f} s"


if __name__ == "__main__":
    for row in (neurons, eeg, clusters, tails, brute_force, backgrounds):
        for line in row() if any(part in row.__name__ for part in sys.argv[1:] or [""]) else ():
            print(f"{row.__name__}: {line}", flush=True)
