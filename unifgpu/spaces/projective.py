"""Projective space: axes, that is, unit vectors whose sign means nothing."""

from dataclasses import dataclass

import numpy as np

from .sphere import Sphere
from .view import View


@dataclass(frozen=True)
class Projective(Sphere):
    name = "projective"
    step = 2
    phrase = "axes"
    direction = "principal axis"
    is_axial = True
    eigenspaces = ("axis or spread", "a shift, spread or shape", "finer")
    distance_scale = 2**0.5
    resultant_scale = None

    def outline(self, x: np.ndarray) -> View:
        return View("stereonet", "Axes", {"": x}, step=2) if self.dim == 3 else super().outline(x)
