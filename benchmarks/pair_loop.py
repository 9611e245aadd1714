"""The compiled loop on one core, beside the time of its square roots alone: python -m benchmarks.pair_loop"""

import functools
import os
from typing import Any

import unifgpu as ug
from unifgpu.fusion import Formula, Pair
from unifgpu.numerics.pairs.sums import pair_sums

from .timing import best_seconds

N = 8192
# The first three take one square root per pair.
TESTS = ("bakshaev", "gine_f", "projected_ad", "softmax")


def _root(pair: Pair) -> list[Any]:
    return [pair.xp.sqrt(abs(pair.second(0)))]


def main() -> None:
    print("| ns per pair and core | float64 | float32 |\n|---|---|---|")
    os.environ["UNIFGPU_THREADS"] = "1"
    backend = ug.get_backend()
    samples = [ug.distributions.Uniform("sphere", 3).sample((1, N), rng=0, dtype=t) for t in ("float64", "float32")]
    work = {"one square root": functools.partial(pair_sums, backend, Formula(_root, (), (False,)))}
    work |= {test: functools.partial(ug.statistic, space="sphere", test=test) for test in TESTS}
    with backend.computing():
        for name, function in work.items():
            times = [best_seconds(functools.partial(function, x)) / (N * (N - 1) / 2) for x in samples]
            print(f"| {name} | {' | '.join(f'{1e9 * t:.2f}' for t in times)} |")


if __name__ == "__main__":
    main()
