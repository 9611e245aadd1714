"""Distributions with batched samplers. Those with `logpdf` and `fit` are families for `goodness_of_fit`.

Densities are with respect to the uniform law of their space, and in R^d to the volume.

>>> from unifgpu.distributions import VonMisesFisher
>>> x = VonMisesFisher([0, 0, 1], kappa=20).sample((5, 1000), rng=0)
>>> x.shape, VonMisesFisher.fit(x).kappa.shape
((5, 1000, 3), (5,))
"""

from .about_an_axis import AntipodalPairs, Belt, LocalDeparture, PoissonKernel, RotationallySymmetric, SmallCircle
from .angular_gaussian import AngularCentralGaussian, ProjectedNormal
from .base import Distribution, Family
from .bingham import Bingham, Watson
from .circular import Cardioid, WrappedCauchy, WrappedNormal
from .clustered import Clustered
from .copulas import BucherPakzadCopula, ClaytonCopula, GaussianCopula, GumbelCopula, NormalMargins, OnSphere
from .euclidean import IndependentColumns, MultivariateT, Normal, Radial, SkewNormal
from .frames import MatrixVonMisesFisher, OrthonormalisedEntries
from .from_density import FromDensity
from .kent import Kent
from .matrix_fisher import IsotropicMatrixFisher, MatrixFisher
from .mixture import Mixture, Uniform
from .sine_von_mises import SineVonMises
from .subspaces import MatrixAngularCentralGaussian
from .von_mises_fisher import VonMises, VonMisesFisher
from .von_mises_mixture import VonMisesMixture

__all__ = [
    "AngularCentralGaussian",
    "AntipodalPairs",
    "Belt",
    "Bingham",
    "BucherPakzadCopula",
    "Cardioid",
    "ClaytonCopula",
    "Clustered",
    "Distribution",
    "Family",
    "FromDensity",
    "GaussianCopula",
    "GumbelCopula",
    "IndependentColumns",
    "IsotropicMatrixFisher",
    "Kent",
    "LocalDeparture",
    "MatrixAngularCentralGaussian",
    "MatrixFisher",
    "MatrixVonMisesFisher",
    "Mixture",
    "MultivariateT",
    "Normal",
    "NormalMargins",
    "OnSphere",
    "OrthonormalisedEntries",
    "PoissonKernel",
    "ProjectedNormal",
    "Radial",
    "RotationallySymmetric",
    "SineVonMises",
    "SkewNormal",
    "SmallCircle",
    "Uniform",
    "VonMises",
    "VonMisesFisher",
    "VonMisesMixture",
    "Watson",
    "WrappedCauchy",
    "WrappedNormal",
]
