"""Where samples come from, which decides what their statistics must guard against."""

import enum


class Origin(enum.Enum):
    OBSERVED = enum.auto()  # Points may be true duplicates, as in data and in rounded draws.
    SIMULATED = enum.auto()  # Points coincide only by the rounding of floats.
