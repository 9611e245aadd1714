"""Distributions with exact, batched samplers. Those with `logpdf` and `fit` are families for `goodness_of_fit`.

Densities are with respect to the uniform law of their space.

>>> from unifgpu.distributions import VonMisesFisher
>>> x = VonMisesFisher([0, 0, 1], kappa=20).sample((5, 1000), rng=0)
>>> x.shape, VonMisesFisher.fit(x).kappa.shape
((5, 1000, 3), (5,))
"""

from .angular_gaussian import AngularCentralGaussian, ProjectedNormal
from .base import Distribution, Family
from .bingham import Bingham, Watson
from .clustered import Clustered
from .copulas import BucherPakzadCopula, ClaytonCopula, GaussianCopula, GumbelCopula, NormalMargins, OnSphere
from .euclidean import IndependentColumns, MultivariateT, Normal, Radial, SkewNormal
from .frames import MatrixVonMisesFisher, OrthonormalisedEntries
from .kent import Kent
from .matrix_fisher import IsotropicMatrixFisher, MatrixFisher
from .mixture import Mixture, Uniform
from .von_mises_fisher import VonMises, VonMisesFisher

__all__ = [
    "AngularCentralGaussian",
    "Bingham",
    "BucherPakzadCopula",
    "ClaytonCopula",
    "Clustered",
    "Distribution",
    "Family",
    "GaussianCopula",
    "GumbelCopula",
    "IndependentColumns",
    "IsotropicMatrixFisher",
    "Kent",
    "MatrixFisher",
    "MatrixVonMisesFisher",
    "Mixture",
    "MultivariateT",
    "Normal",
    "NormalMargins",
    "OnSphere",
    "OrthonormalisedEntries",
    "ProjectedNormal",
    "Radial",
    "SkewNormal",
    "Uniform",
    "VonMises",
    "VonMisesFisher",
    "Watson",
]
