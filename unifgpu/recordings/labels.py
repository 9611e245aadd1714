"""Labels that say which sample each row belongs to."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..backends import backend_of
from ..messages import ArgumentError, argument, quoted, warn
from ..spaces.checks import Data


def as_labels(by: Any) -> np.ndarray:
    """Labels of several types are not brought to one, which could make two of them equal."""
    if hasattr(by, "columns"):
        return by.astype(object).to_numpy()
    if isinstance(by, list | tuple | np.ma.MaskedArray):
        exact = np.array(by.tolist() if isinstance(by, np.ma.MaskedArray) else by, object)
        plain = (
            np.array(exact.tolist()) if len(set(map(type, exact.flat))) == 1 and np.isscalar(exact.flat[0]) else exact
        )
        return plain if (plain == exact).all() else exact
    return np.asarray(by if backend_of(by).library == "numpy" else backend_of(by).to_numpy(by))


def sorted_labels(by: Any, data: Data) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels, and the place among them of each row that was kept. A row of several is one label."""
    labels, total = as_labels(by), data.n + data.omitted
    if labels.shape[:1] != (total,) or labels.ndim > 2:
        raise ArgumentError(
            argument("by"), f" needs one label for each of the {total} points, not shape {labels.shape}."
        )
    if labels.dtype.kind in "biufM" and labels.ndim == 1:
        # Labels mostly come in long runs.
        starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
        distinct, numbers = np.unique(labels[starts], return_inverse=True)
        numbers = np.repeat(numbers, np.diff(starts, append=total))
    else:
        known: dict[Any, int] = {}
        rows = list(map(tuple, labels.tolist())) if labels.ndim == 2 else labels.tolist()
        numbers = np.array([known.setdefault(label, len(known)) for label in rows])
        try:
            ordered = sorted(known)
        except TypeError:
            ordered = sorted(known, key=str)
        distinct, numbers = np.fromiter(ordered, object, len(ordered)), np.argsort([known[x] for x in ordered])[numbers]
    for k, label in enumerate(distinct.tolist()):
        if any(x is None or str(x) in ("nan", "<NA>", "NaT") for x in (label if isinstance(label, tuple) else [label])):
            raise ArgumentError(
                f"Row {np.argmax(numbers == k)} has no label in ", argument("by"), ". Give it one, or drop it."
            )
    warn_of_likeness(distinct.tolist())
    return distinct, numbers if data.rows is None else numbers[data.rows]


def neighbours_among(labels: np.ndarray) -> Any:
    """A sparse matrix of the labels that are next to each other in one of their columns, and equal in the others."""
    from scipy.sparse import coo_array

    columns = zip(*(label if isinstance(label, tuple) else [label] for label in labels.tolist()), strict=True)
    places = np.transpose(list(map(_ranks, columns)))
    numbers = {tuple(place): k for k, place in enumerate(places.tolist())}
    steps = ((places + step).tolist() for step in np.eye(places.shape[1], dtype=int))
    links = [(k, numbers[key]) for each in steps for k, key in enumerate(map(tuple, each)) if key in numbers]
    return coo_array((np.ones(len(links)), np.array(links, int).reshape(-1, 2).T), (len(labels),) * 2)


def _ranks(column: tuple[Any, ...]) -> np.ndarray:
    """Numbers that were read as text are in the order of their values."""
    try:
        return np.unique(np.array(column, float), return_inverse=True)[1]
    except (ValueError, TypeError):
        return np.unique(list(map(str, column)), return_inverse=True)[1]


def warn_of_likeness(labels: list[Any]) -> None:
    alike = defaultdict(list)
    for label in labels if labels and isinstance(labels[0], str | tuple) else ():
        alike["".join(str(label).split()).casefold()].append(label)
    if twins := [each for each in alike.values() if each[1:]]:
        more = f", as do {len(twins) - 1} other sets" * bool(twins[1:])
        warn(
            f"The labels {quoted(twins[0][0])} and {quoted(twins[0][1])} differ only in case or "
            f"spacing{more}. They are tested apart."
        )
