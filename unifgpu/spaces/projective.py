"""Projective space: axes, that is, unit vectors whose sign means nothing."""

from dataclasses import dataclass

from .sphere import Sphere


@dataclass(frozen=True)
class Projective(Sphere):
    name = "projective"
    step = 2
