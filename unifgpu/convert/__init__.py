"""From the coordinates that people hold to the arrays that the tests take, and back.

Results stay in the input's array library; lists and pandas objects give NumPy arrays. A quantity of astropy or pint
is read in its own unit, whatever `degrees` says.

>>> from unifgpu import convert
>>> convert.from_latlon([0, 90], [90, 0]).round(6)
array([[0., 1., 0.],
       [0., 0., 1.]])
"""

from .forward import (
    from_axial,
    from_declination_inclination,
    from_degrees,
    from_dip_direction,
    from_euler,
    from_hours,
    from_latlon,
    from_polar,
    from_quaternions,
    from_rotation,
    from_strike_dip,
)
from .inverse import (
    to_axial,
    to_declination_inclination,
    to_degrees,
    to_dip_direction,
    to_euler,
    to_hours,
    to_latlon,
    to_polar,
    to_quaternions,
    to_rotation,
    to_strike_dip,
)

__all__ = [
    "from_axial",
    "from_declination_inclination",
    "from_degrees",
    "from_dip_direction",
    "from_euler",
    "from_hours",
    "from_latlon",
    "from_polar",
    "from_quaternions",
    "from_rotation",
    "from_strike_dip",
    "to_axial",
    "to_declination_inclination",
    "to_degrees",
    "to_dip_direction",
    "to_euler",
    "to_hours",
    "to_latlon",
    "to_polar",
    "to_quaternions",
    "to_rotation",
    "to_strike_dip",
]
