"""Simulating in float32, where the same replicates show that it is as good as float64."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from .. import planner
from ..backends import Array, Backend, Seed, Stream

_known: dict[Hashable, Any] = {}


def narrowest(backend: Backend, replicate: Callable[[Stream, int], Array], key: Hashable | None) -> Any:
    """The trial has a seed of its own, so that its verdict is the same for every call and worker."""
    if key is not None and key in _known:
        return _known[key]
    count = planner.REPLICATES_IN_TRIAL
    seed = backend._seed_of_block(Seed(0).child("precision"), 0, count)
    narrow, wide = (np.asarray(replicate(backend.stream(seed, dtype), count)) for dtype in (np.float32, np.float64))
    # Rounding may tip one rejection or one count, which changes a replicate but not the law.
    errors = np.sort(np.abs(narrow - wide), axis=0)[-2]
    dtype = np.float32 if (errors <= planner.LARGEST_ERROR_IN_TRIAL * wide.std(axis=0)).all() else np.float64
    if key is not None:
        if len(_known) >= 1024:
            _known.clear()
        _known[key] = dtype
    return dtype
