"""A simulated null distribution that knows what it is a null of."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..backends import Array, backend_of
from ..statistics.base import Output
from .archive import PathLike, read_archive, write_archive
from .combining import TIE_EXPONENT
from .largest_score import LargestScore
from .pvalues import Calibration, Replicates

_KIND, _VERSION = "unifgpu null distribution", 1


def calibration_of(replicates: Replicates, output: Output, tie_exponent: float = TIE_EXPONENT) -> Calibration:
    if output.combination == "largest_score":
        return LargestScore(replicates)
    return Calibration(replicates, output.combination, output.small_rejects, tie_exponent)


class NullDistribution(Mapping[str, Array]):
    """Maps each test to its statistic's simulated values. Pass it back as `null=` to skip the simulation.

    For the m- and s-tests and the omnibus of frames, the values are those of the second half of the
    replicates; the first half, which defines the statistic, is kept inside.
    """

    def __init__(
        self,
        setting: Mapping[str, Any],
        columns: Mapping[str, Array],
        combinations: Mapping[str, Any],
        _logarithmic: Sequence[str] = (),
    ) -> None:
        self._setting = dict(setting)
        self._columns = dict(columns)
        self._combinations = dict(combinations)
        self._logarithmic = list(_logarithmic)

    def __getitem__(self, test: str) -> Array:
        columns = self._columns[test]
        backend = backend_of(columns)
        with backend.computing():
            values = calibration_of(Replicates(backend, columns), Output(combination=self._combinations[test])).null
            return backend.xp.exp(values) if test in self._logarithmic else values

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<NullDistribution of {', '.join(self)} for {_described(self._setting)}>"

    def save(self, path: PathLike) -> None:
        """Write a versioned, pickle-free file, atomically."""
        arrays = {f"test_{k}": backend_of(x).to_numpy(x) for k, x in enumerate(self._columns.values())}
        write_archive(
            path,
            _KIND,
            _VERSION,
            {"setting": self._setting, "tests": self._combinations, "logarithmic": self._logarithmic},
            arrays,
        )

    @classmethod
    def load(cls, path: PathLike) -> "NullDistribution":
        """Read what `save` wrote."""
        header, arrays = read_archive(path, _KIND, _VERSION)
        columns = {test: arrays[f"test_{k}"] for k, test in enumerate(header["tests"])}
        return cls(header["setting"], columns, header["tests"], header.get("logarithmic", ()))


def stored_columns(null: Any, setting: Mapping[str, Any], test: str, output: Output) -> Array:
    """The simulated columns (B, width) of `test` in what a user passed as `null=`.

    Bare arrays carry no record of their setting, so they cannot be checked, and lack the components.
    """
    if isinstance(null, Mapping) and test not in list(null):
        raise ValueError(f"This null distribution holds {', '.join(null)} but not {test}. Simulate one with it.")
    if isinstance(null, NullDistribution):
        if null._setting != setting:
            raise ValueError(
                f"This null distribution is for {_described(null._setting)}, but the sample needs "
                f"{_described(setting)}. Simulate one for that."
            )
        return null._columns[test]
    values = null[test] if isinstance(null, Mapping) else null
    if output.combination or getattr(values, "ndim", None) != 1 or values.shape[0] == 0:
        raise ValueError(f"null= for {test} must be the whole object that null_distribution returns.")
    return (backend_of(values).xp.log(values) if output.scale == "log" else values)[:, None]


def _described(setting: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in setting.items())
