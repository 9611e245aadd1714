"""The simulation section of a methods paper: a test and a law of one's own, against the usual ones."""

import numpy as np

import unifgpu as ug
from unifgpu.distributions import RotationallySymmetric, VonMisesFisher, Watson

table = ug.power(
    "sphere",
    {
        "Ours": ug.Kernel(lambda t, xp: xp.exp(3 * t)),
        "Rayleigh": "rayleigh",
        "Bingham": "bingham",
        "Best": "neyman_pearson",
    },
    {
        "One mode": lambda kappa, d, n: VonMisesFisher(np.eye(d)[0], kappa * d / n**0.5),
        "An axis": lambda kappa, d, n: Watson(np.eye(d)[0], kappa * d / n**0.5),
        "A cap": lambda kappa, d, n: RotationallySymmetric(
            np.eye(d)[0], lambda t: 1 + 3 * kappa * d / n**0.5 * (t > 0.7)
        ),
    },
    grid={"kappa": [0, 1, 2, 3], "d": [3, 6]},
    n=100,
    rng=0,
)
table.to_latex("power.tex")
table.plot("power.png", x="kappa")
print(table.difference("Ours", "Rayleigh"))
