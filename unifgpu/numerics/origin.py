"""Where samples come from, which decides what their statistics must guard against."""

import enum


class Origin(enum.Enum):
    OBSERVED = enum.auto()  # Points may be true duplicates.
    SIMULATED = enum.auto()  # Points coincide only by rounding.
    UNIFORM = enum.auto()  # Simulated by a built-in space itself, so they also lie in it to the last bits.
