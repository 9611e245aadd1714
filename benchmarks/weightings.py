"""Size and power of the three weightings of `goodness_of_fit`: python -m benchmarks.weightings"""

import numpy as np

import unifgpu as ug
from unifgpu.distributions import Mixture, ProjectedNormal, Uniform, VonMisesFisher, Watson
from unifgpu.hypotheses.goodness_of_fit import WEIGHTINGS

POLE = [0, 0, 1]
LAWS = {
    "true null, κ = 1": VonMisesFisher(POLE, 1),
    "true null, κ = 5": VonMisesFisher(POLE, 5),
    "true null, κ = 50": VonMisesFisher(POLE, 50),
    "two opposite modes": Watson(POLE, 1.5),
    "two modes 63° apart, κ = 10": Mixture([VonMisesFisher(POLE, 10), VonMisesFisher([2, 0, 1], 10)]),
    "elongated 2:1, κ ≈ 5": ProjectedNormal(POLE, np.diag([0.4, 0.1, 0.1])),
    "elongated 2:1, κ ≈ 40": ProjectedNormal(POLE, np.diag([0.04, 0.01, 0.01])),
    "κ = 20 with 2% outliers": Mixture([VonMisesFisher(POLE, 20), Uniform("sphere", 3)], [0.98, 0.02]),
}


def main() -> None:
    sizes = {"n": 100, "n_samples": 400, "n_resamples": 599, "rng": 0}
    tables = [ug.power(VonMisesFisher, "gine", LAWS, weighting=weighting, **sizes) for weighting in WEIGHTINGS]
    print(f"| Data | {' | '.join(WEIGHTINGS)} |\n|---|---|---|---|")
    for rows in zip(*tables, strict=True):
        print(f"| {rows[0].alternative} | {' | '.join(f'{100 * row.power:.0f}' for row in rows)} |")


if __name__ == "__main__":
    main()
