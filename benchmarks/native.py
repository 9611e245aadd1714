"""The backend "native" beside "numpy": python -m benchmarks.native"""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import unifgpu as ug
from unifgpu import distributions as laws

from .timing import best_seconds

POLE = [0, 0, 1]


def power(space: str, law: laws.Distribution) -> Callable[..., Any]:
    return functools.partial(ug.power, space, "rayleigh", {"law": law}, n=100, n_samples=200_000, rng=0)


def on_data(test: Callable[..., Any], sizes: tuple[int, ...], *arguments: Any) -> Callable[..., Any]:
    """`dtype` is that of a study or a null. A test chooses its own."""
    x = laws.VonMisesFisher(POLE, 2).sample(sizes, rng=0)
    return lambda backend, dtype: test(*x, *arguments, rng=0, backend=backend)


CASES = {
    "null of omnibus on S²": functools.partial(
        ug.null_distribution, "sphere", "omnibus", n=100, dim=3, n_resamples=20_000, rng=0
    ),
    "power of rayleigh, von Mises": power("circle", laws.VonMises(0, 0.3)),
    "power of rayleigh, von Mises-Fisher": power("sphere", laws.VonMisesFisher(POLE, 0.3)),
    "power of rayleigh, Watson": power("sphere", laws.Watson(POLE, 1)),
    "power of rayleigh, matrix Fisher": power("so3", laws.MatrixFisher(np.diag([0.3, 0.2, 0.1]))),
    "power of rayleigh, mixture of three": power(
        "sphere", laws.Mixture([laws.VonMisesFisher(mean, 1 + k) for k, mean in enumerate(np.eye(3))])
    ),
    "goodness_of_fit omnibus, n = 2,000": on_data(ug.goodness_of_fit, (1, 2000), laws.VonMisesFisher, "omnibus"),
    "association, n = 1,000": on_data(ug.association_test, (2, 1000), ("sphere", "sphere")),
}


def main() -> None:
    print("| Work | numpy | native | numpy / native | The same in float64 |\n|---|---|---|---|---|")
    for name, work in CASES.items():
        if "".join(sys.argv[1:]) in name:
            ways = ("numpy", None), ("native", None), ("native", "float64")
            slow, fast, wide = (best_seconds(functools.partial(work, backend=b, dtype=dtype)) for b, dtype in ways)
            print(f"| {name} | {slow:.3g} s | {fast:.3g} s | {slow / fast:.1f}× | {slow / wide:.1f}× |", flush=True)


if __name__ == "__main__":
    main()
