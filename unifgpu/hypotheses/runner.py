"""From a hypothesis and checked data to results."""

from dataclasses import replace
from typing import Any

from ..backends import Array, Backend, BackendLike, Seed, choose_backend, get_backend, seed_of
from ..calibration.result import Result
from ..messages import warn
from ..names import unknown, whole_number
from ..numerics.arrays import moved
from ..spaces.checks import Data
from .base import Hypothesis
from .by_law import judge_by_law
from .by_simulation import judge_by_simulation
from .methods import METHODS, Route, routes, uses_law
from .outcome import result_of


def run_tests(
    hypothesis: Hypothesis,
    data: Data,
    *,
    method: str = "monte_carlo",
    n_resamples: int,
    rng: Any,
    backend: BackendLike,
    null: Any = None,
    skip_undefined: bool = False,
) -> dict[str, Result]:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if null is not None and method == "asymptotic":
        raise ValueError('null= is a simulated distribution, which method="asymptotic" does not use. Drop one.')
    n_resamples, seed = whole_number("n_resamples", n_resamples), seed_of(rng)
    chosen = choose_backend(backend, data.x)
    method = "monte_carlo" if null is not None else method
    by_law = {name for name in hypothesis.battery.statistics if uses_law(hypothesis, name, method, n_resamples)}
    home = data
    if hypothesis.needs_float64:
        chosen = chosen if "float64" in str(chosen.default_dtype) else get_backend("numpy")
        data = replace(data, backend=chosen, x=moved(data.x, chosen, chosen.default_dtype))
    with data.backend.computing():
        reduced = hypothesis.prepare(data)
    results = {}
    with chosen.computing():
        x = moved(reduced, chosen)
        exact = [Route(hypothesis, hypothesis)]
        for route in routes(hypothesis, by_law, n_resamples, chosen, x) if method == "auto" else exact:
            observed = _observed(route.observed, chosen, x, seed, skip_undefined)
            statistics = route.observed.battery.statistics
            outcomes = {name: judge_by_law(chosen, statistics[name], observed[name]) for name in by_law & set(observed)}
            if names := [name for name in observed if name not in by_law]:
                simulated = route.simulated.only(names)
                given = x if route.simulated is route.observed else simulated.thinned(chosen, x)
                outcomes |= judge_by_simulation(simulated, chosen, given, observed, n_resamples, seed, null)
            for name, columns in observed.items():
                results[name] = result_of(hypothesis, home, chosen, name, columns, outcomes[name], route.approximation)
    return {name: results[name] for name in hypothesis.battery.statistics if name in results}


def _observed(hypothesis: Hypothesis, backend: Backend, x: Array, seed: Seed, skip: bool) -> dict[str, Array]:
    """The columns of each test, refusing or skipping those that are not finite."""
    values = backend.with_retries(lambda sized: hypothesis.observe(sized.stream(seed.child("data"), x.dtype), x))
    finite = backend.to_numpy(backend.xp.all(backend.xp.isfinite(values), axis=0))
    observed = {}
    for name, columns in hypothesis.battery.columns.items():
        if finite[columns].all():
            observed[name] = values[:, columns]
            continue
        message = f"{name} is not finite on these data in {values.dtype}. Check them, or use float64 or a lower degree."
        if hypothesis.battery.statistics[name].ties == "break":
            message = (
                f"{name} is infinite, because some points are duplicates (or antipodal, where it treats those "
                "alike). Remove them if they are repeats, or use a test with a bounded kernel, such as omnibus."
            )
        if not skip:
            raise ValueError(message)
        warn(f"Left out: {message}")
    return observed


def only_result(results: dict[str, Result]) -> Result:
    (result,) = results.values()
    return result


def single(test: Any) -> list[Any]:
    """One test as a list, refusing several."""
    if isinstance(test, list | tuple) or (isinstance(test, str) and test == "all"):
        raise ValueError("This function takes one test. For several, call it for each, or use uniformity_tests.")
    return [test]
