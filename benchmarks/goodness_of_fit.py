"""Power and cost of the tests of fit at n = 100: python -m benchmarks.goodness_of_fit"""

import argparse
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import unifgpu as ug
from unifgpu import distributions as laws

from .timing import best_seconds

N = 100
# The family, and how many coordinates its unit vectors have.
SPACES = {"circle": (laws.VonMises, 2), "S²": (laws.VonMisesFisher, 3), "SO(3)": (laws.IsotropicMatrixFisher, 4)}


def alternatives(dim: int, kappa: float) -> Iterator[tuple[str, laws.Distribution]]:
    """Laws of unit vectors, or of quaternions, that are about as concentrated as the family at `kappa`."""
    sigma = (8 * kappa if dim == 4 else kappa) ** -0.5

    def mode(angle: float = 0, factor: float = 1, around: float = 0) -> laws.Distribution:
        mu = [math.cos(angle), math.sin(angle) * math.cos(around), math.sin(angle) * math.sin(around), 0][:dim]
        return laws.Watson(mu, 4 * factor * kappa) if dim == 4 else laws.VonMisesFisher(mu, factor * kappa)

    yield "true", mode()
    if kappa < 1:
        return
    if kappa == 1:
        half = 2 if dim == 4 else 1  # A quaternion turns by half the angle.
        if dim == 4:
            yield "anisotropic", laws.Bingham(-np.diag([0.0, 2, 4, 8]))
            yield "two modes", laws.Mixture([mode(0, 1.5), mode(math.pi / 4, 1.5)], [0.6, 0.4])
        else:
            yield "opposite", laws.Mixture([mode(0, 2.5), mode(math.pi, 2.5)], [0.7, 0.3])
            yield "two modes", laws.Mixture([mode(0, 3), mode(2.1, 3)])
        yield "clump", laws.Mixture([mode(), mode((1 if dim == 4 else 1.2) / half, 50)], [0.85, 0.15])
        return
    if dim > 2:
        yield "elongated", laws.ProjectedNormal(np.eye(dim)[0], np.diag([0, 1.5, 1 / 1.5, 1 / 1.5][:dim]) * sigma**2)
        yield "three modes", laws.Mixture([mode(2 * sigma, around=k * 2 * math.pi / 3) for k in range(3)])
    apart = (1.5 if dim == 2 else 1.1) * sigma
    yield "two modes", laws.Mixture([mode(apart), mode(-apart)])
    yield "skew", laws.Mixture([mode(), mode(2.5 * sigma)], [0.8, 0.2])
    yield "heavy tails", laws.Mixture([mode(0, 1.5), mode(0, 0.3)], [0.75, 0.25])
    yield "outliers", laws.Mixture([mode(), laws.Uniform("sphere", dim)], [0.98, 0.02])


def as_points(law: laws.Distribution, dim: int) -> Callable[[Any, Any], np.ndarray]:
    def sample(shape: Any, rng: Any) -> np.ndarray:
        x = law.sample(shape, rng=rng)
        if dim == 4:
            return ug.convert.from_quaternions(x, scalar_first=True)
        return np.atan2(x[..., 1], x[..., 0]) if dim == 2 else x

    return sample


def power_table(samples: int) -> None:
    """By the warp-speed bootstrap."""
    rows: dict[str, dict[str, str]] = {}
    for space, (family, dim) in SPACES.items():
        cases = {f"{k:g}, {name}": as_points(law, dim) for k in (1, 5, 500) for name, law in alternatives(dim, k)}
        table = ug.power(family, ["omnibus", "gine"], cases, n=N, n_samples=samples, n_resamples=2 * samples, rng=0)
        for new, default in zip(table.rows[::2], table.rows[1::2], strict=True):
            rows.setdefault(new.alternative, {})[space] = f"**{100 * new.power:.0f}** / {100 * default.power:.0f}"
    print(f"| κ, data | {' | '.join(SPACES)} |\n|---|---|---|---|")
    for name in sorted(rows, key=lambda name: int(name.partition(",")[0])):
        print(f"| {name} | {' | '.join(rows[name].get(space, '') for space in SPACES)} |", flush=True)


def cost_table(samples: int) -> None:
    for space, (family, dim) in SPACES.items():
        x = as_points(next(alternatives(dim, 5))[1], dim)(N, 0)
        new, default = (
            best_seconds(functools.partial(ug.goodness_of_fit, x, family, test)) for test in ("omnibus", "gine")
        )
        print(f"{space}: omnibus {new:.3f} s, gine {default:.3f} s")


def main() -> None:
    tables = {"power": power_table, "cost": cost_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(tables), help=", ".join(tables))
    parser.add_argument("--samples", type=int, default=1000)
    arguments = parser.parse_args()
    for name in arguments.tables:
        tables[name](arguments.samples)


if __name__ == "__main__":
    main()
