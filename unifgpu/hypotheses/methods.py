"""Which way a test gets its p-value. The choice depends on sizes alone."""

from ..statistics.base import NotApplicable
from .base import Hypothesis

METHODS = ("auto", "monte_carlo", "asymptotic")

# Kernel evaluations from which a simulation counts as slow: a few seconds on a laptop.
_SLOW = 1e9
_DEFAULT_RESAMPLES = 9999


def uses_law(hypothesis: Hypothesis, name: str, method: str, n_resamples: int) -> bool:
    battery = hypothesis.battery
    law = None if hypothesis.discrete else battery.statistics[name].law
    if method == "asymptotic" and law is None:
        why = "for rounded data" if hypothesis.discrete else "here"
        raise ValueError(f'{name} has no limit law {why}. Use method="monte_carlo", or "auto" to mix the two.')
    if method != "auto" or law is None:
        return method == "asymptotic"
    # Asking for more resamples than the default is no reason to be given none.
    slow = min(n_resamples, _DEFAULT_RESAMPLES) * battery.work(name) > _SLOW
    try:
        return slow and battery.n >= law.accurate_from()
    except NotApplicable:
        return False
