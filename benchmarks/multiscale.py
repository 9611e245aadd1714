"""The power of "multiscale" beside that of "omnibus", in % at 5%: python -m benchmarks.multiscale"""

import math

import numpy as np

import unifgpu as ug
from unifgpu import distributions as laws

POLE, CIRCLE, SPHERE = [0, 0, 1], laws.Uniform("circle"), laws.Uniform("sphere", 3)


def modes(count: int, kappa: float) -> laws.Distribution:
    return laws.FromDensity(lambda x, xp: kappa * xp.cos(count * x), "circle")


class Arc(laws.Distribution):
    def __init__(self, share: float) -> None:
        self.share = share

    def draw(self, stream, shape):  # noqa: ANN001, ANN201
        return math.tau * self.share * stream.uniform(shape)


def among(uniform: laws.Distribution, law: laws.Distribution, share: float) -> laws.Distribution:
    return laws.Mixture([uniform, law], [1 - share, share])


def s(n: int) -> float:
    return math.sqrt(50 / n)


ALTERNATIVES = {
    "circle": {
        "von Mises": lambda n: laws.VonMises(0, 0.6 * s(n)),
        "2 modes": lambda n: modes(2, 0.7 * s(n)),
        "5 modes": lambda n: modes(5, s(n)),
        "12 modes": lambda n: modes(12, 1.6 * s(n)),
        "A share within 4°": lambda n: among(CIRCLE, Arc(4 / 360), 0.15 * s(n)),
        "An empty arc": lambda n: Arc(1 - 8.5 / n),
    },
    "sphere": {
        "von Mises-Fisher": lambda n: laws.VonMisesFisher(POLE, 0.8 * s(n)),
        "Watson": lambda n: laws.Watson(POLE, 1.4 * s(n)),
        "A spot of 1°": lambda n: among(
            SPHERE, laws.VonMisesFisher(POLE, np.radians(1) ** -2), 0.1 if n == 50 else 0.03
        ),
        "A small circle": lambda n: among(SPHERE, laws.SmallCircle(POLE, 10**5, 0.3), 0.35 * s(n)),
    },
}

if __name__ == "__main__":
    print("| Space | Alternative | n = 50: omnibus, multiscale | n = 300 |\n|---|---|---|---|")
    for space, each in ALTERNATIVES.items():
        table = ug.power(space, ["omnibus", "multiscale"], each, n=[50, 300], n_samples=4000, rng=0, backend="native")
        for label in each:
            cells = (
                ", ".join(f"{100 * r.power:.0f}" for r in table if (r.alternative, r.n) == (label, n))
                for n in (50, 300)
            )
            print(f"| {space} | {label} | {' | '.join(cells)} |")
