"""From a job to its routes. This is the only module that chooses, by the thresholds in `planner`."""

import math
from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import planner
from ..backends import Array, Backend, DType, get_backend
from ..backends.libraries.across import Across
from ..calibration.blocks import Blocks
from ..calibration.combining import TIE_EXPONENT
from ..messages import argument, warn
from ..numerics.pairs.point_groups import quaternions
from ..numerics.pairs.sums import compiling, launcher_for
from ..spaces import is_zonal
from ..spaces.checks import Data
from ..statistics import Battery, Statistic
from ..statistics.base import Law, NotApplicable
from ..statistics.circle.binned import takes_counts
from ..statistics.paired.bins import Bins
from ..statistics.registry import JOINED_ALL_LATER
from ..statistics.sobolev.polynomial_kernels import with_polynomials
from ..statistics.sobolev.truncated import can_truncate
from .job import Job
from .nulls import Bootstrap, Fixed, Multinomial, Stage
from .problem import Observed, Problem
from .rearrangements import Binned
from .recipe import Recipe
from .simulators import Simulator, agree, in_one_kernel, merged, on_arrays, pooled, replicator
from .views import Centred, Counts, Flattened, FromTable, Harmonics, OverDevices, Spread, View


class Route(NamedTuple):
    """How some tests get their p-values: from the `simulator`, a stored null, or else `by_law`."""

    recipe: Recipe  # For the data. The simulator's may be for fewer points.
    observed: Observed | None
    compiles: bool  # The data's sums over pairs.
    words: dict[str, dict[str, str]]  # What the result of each test says.
    by_law: bool = False
    simulator: Simulator | None = None
    given: Array | None = None  # What the source works from,
    own: Array | bool = False  # and which of its samples need a null of their own.
    tie_exponent: float = TIE_EXPONENT


class _Way(NamedTuple):
    """Tests that are approximated alike."""

    problem: Problem
    how: str = ""
    view: View | None = None
    smaller: Problem | None = None


def plan(problem: Problem, job: Job, observed: Observed | None = None) -> list[Route]:
    names, routes = list(problem.battery.statistics), []
    by_law = {name for name in names if uses_law(problem, name, job.method, job.total, job.nulls)}
    if (
        observed
        and job.method != "tail"
        and (tabulated := [name for name in names if _table_pays(problem, name, job.total)])
    ):
        routes.append(_by_table(problem.only(tabulated), job, observed))
        problem = problem.only(name for name in names if name not in tabulated)
    for name in names if observed and job.method == "auto" else ():
        time, bins = problem.question._permutable_bins(problem, name) or (0, None)
        if observed and bins and planner.bins_pay(time, job.total):
            routes.append(_by_bins(problem.only([name]), bins, job, observed))
            problem = problem.only(other for other in problem.battery.statistics if other != name)
    if by_law and observed:
        problem = replace(problem, battery=problem.question._with_laws(problem, observed.prepared))
    for way in _ways(problem, by_law, job, observed):
        for lawful in (True, False):
            chosen = [name for name in way.problem.battery.statistics if (name in by_law) == lawful]
            for recipe in _recipes(way.problem.only(chosen), way.view, job.backend, _precisions(job, observed)):
                routes.append(_route(recipe, way, lawful, job, observed))
    return routes


def for_the_statistic(problem: Problem, data: Data, devices: Across | None) -> tuple[Recipe, bool]:
    """Its recipe, and whether its sums over pairs are compiled."""
    (recipe,) = _recipes(problem, OverDevices(devices) if devices else None, data.backend, (data.x.dtype,))
    return recipe, _compiles(recipe, data.x.shape[0])


def view_of(problem: Problem, name: str) -> View:
    grid, statistic = problem.recording.bins, problem.battery.statistics[name]
    if own := problem.question._view(problem, name):
        return own
    if problem.null._centre and statistic.takes_weights and statistic.reads == "points":
        return Centred()
    if not grid or problem.recording.weights is not None or problem.null._centre or not problem.question._bins:
        return View()
    if statistic.ties == "break" or (statistic.ties == "dominate" and problem.n > grid.cells):
        return Spread(grid)
    return Counts(grid) if takes_counts(statistic) and planner.counts_pay(grid.cells, problem.n) else View()


def as_stored(problem: Problem, names: Collection[str]) -> Problem:
    """Without the tests that "all" has gained since a null or a checkpoint that holds `names` was written."""
    later = JOINED_ALL_LATER | {
        name for name in problem.battery.statistics if isinstance(view_of(problem, name), Spread)
    }
    return problem.only(name for name in problem.battery.statistics if name in names or name not in later)


def why_no_law(problem: Problem, name: str) -> str | None:
    if not problem.battery.statistics[name].law:
        return "here"
    if problem.null._centre and not isinstance(view_of(problem, name), Flattened):
        return "under a background"
    if problem.recording.grid and not isinstance(view_of(problem, name), Spread):
        return "for rounded data"
    return "for rows that are not independent" if problem.recording.is_dependent else None


def uses_law(problem: Problem, name: str, method: str, total: int, nulls: int = 1) -> bool:
    law, why, cure = problem.battery.statistics[name].law, why_no_law(problem, name), argument("method", "monte_carlo")
    if method == "asymptotic" and why:
        raise NotApplicable(f"{name} has no limit law {why}. Use ", cure, ', or "auto" to mix the two.')
    if method == "asymptotic" and law and (caution := law.caution or _far_from_its_limit(law, problem.n)):
        warn(f"The limit law of {name} {caution}. Use ", cure, ".")
    if method != "auto" or why or not law:
        return method == "asymptotic"
    slow = planner.law_pays(problem.battery.cost(name) * nulls, total)
    # Many tests are judged far out in their tails.
    return slow and problem.recording.effective_n(problem.n) >= _accurate_from(law) * (1 + (nulls > 1))


def _accurate_from(law: Law) -> float:
    try:
        return law.accurate_from()
    except NotApplicable:
        return math.inf


def _far_from_its_limit(law: Law, n: int) -> str:
    is_far = 20 * n < (least := _accurate_from(law)) < math.inf
    return f"may be far off at n = {n:,}, as it holds from about {least:,.0f}" if is_far else ""


def _table_pays(problem: Problem, name: str, total: int) -> bool:
    counted = isinstance(view_of(problem, name), Counts) and not problem.recording.is_dependent
    return counted and planner.table_pays(problem.n, problem.battery.cost(name), total)


def _by_table(problem: Problem, job: Job, observed: Observed) -> Route:
    """The statistics vary by about 1 on top of a constant of about n/cells², and so need float64 and close ties."""
    grid, backend = problem.recording.bins, job.backend
    assert grid
    backend = backend if "float64" in str(backend.default_dtype) else get_backend("numpy")
    recipe = Recipe(problem, problem.battery, Multinomial(grid.cells), Counts(grid))
    return _route(recipe, _Way(problem), False, *_widened(backend, job, observed))._replace(tie_exponent=0.88)


def _by_bins(problem: Problem, bins: Bins, job: Job, observed: Observed) -> Route:
    (statistic,), host = problem.battery.statistics.values(), get_backend("numpy", threads=job.backend.threads)
    # Data and replicates share the table, so the data's own precision serves.
    own = replace(observed, dtype=job.backend.float_dtype(observed.data.x.dtype))
    bins = bins.suited(statistic.metrics, own.backend, own.prepared)
    source = Binned(bins, problem.battery, own, job.seed.child("bins"))
    how = f"{bins.count} bins of {bins.size} points are permuted{bins.remark(statistic.metrics)}"
    way = _Way(problem, f'{how}; the p-value is still exact, and method="monte_carlo" permutes single points')
    return _route(Recipe(problem, problem.battery, source, FromTable()), way, False, *_widened(host, job, observed))


def _widened(backend: Backend, job: Job, observed: Observed) -> tuple[Job, Observed]:
    dtype = backend.default_dtype
    return job._replace(backend=backend, dtype=dtype), replace(observed, backend=backend, dtype=dtype)


def _ways(problem: Problem, by_law: set[str], job: Job, observed: Observed | None) -> list[_Way]:
    found = list(_approximations(problem, by_law, job, observed)) if job.method == "auto" and observed else []
    found += _against_background(problem) if job.method in ("auto", "tail") and observed else []
    taken = {name for way in found for name in way.problem.battery.statistics}
    return [_Way(problem.only(name for name in problem.battery.statistics if name not in taken)), *found]


def _against_background(problem: Problem) -> Iterator[_Way]:
    space, statistics = problem.space, problem.battery.statistics
    if (
        problem.null._centre
        and is_zonal(space)
        and (top := planner.degree_under_background(problem.n, space.ambient, space.step == 2))
    ):
        names = (
            name
            for name, s in statistics.items()
            if view_of(problem, name) == Centred() and can_truncate(space, s, top)
        )
        view = Harmonics(top, problem.question._background(space))
        yield _Way(problem.only(names), f"harmonics up to degree {top}; the p-value is still exact", view)


def _approximations(problem: Problem, by_law: set[str], job: Job, observed: Observed) -> Iterator[_Way]:
    battery, space, n, recording = problem.battery, problem.space, problem.n, problem.recording
    statistics, top = battery.statistics, space.top_degree
    if (
        top
        and not problem.null._centre
        and planner.truncation_pays(n, len(quaternions(space.group)) if space.group else 1)
    ):
        large = (name for name in by_law if "pairs" in View().sums(problem, battery.only([name]), name))
        whole = {name for name in large if can_truncate(space, statistics[name], top)}
        cut = [name for name, s in statistics.items() if name in whole and s.work.terms]
        yield _Way(problem.only(cut), f'harmonics up to degree {top}; method="asymptotic" is exact', Harmonics(top))
        yield _Way(
            problem.only(n for n in statistics if n in whole and n not in cut and space.group), "", Harmonics(top)
        )

    slow = (name for name in statistics if planner.smaller_null_pays(battery.cost(name), job.total))
    pivotal = {name: replace(statistics[name], compute=form) for name in slow if (form := statistics[name].pivotal)}
    if pivotal and recording.is_exact:
        smaller = problem.null._smaller_n(job.backend, observed.prepared, planner.n_for_null(n, space.cube_dim))
        cosines = all(s.reads == "cube" for s in pivotal.values()) and planner.cosines_for(n, space.cube_dim)
        how = f"null simulated at n = {smaller}{f', {cosines} cosines a column' * bool(cosines)}"
        both = [replace(problem, battery=Battery(space, size, pivotal)) for size in (n, smaller)]
        yield from [_Way(both[0], f'{how}; method="monte_carlo" is exact', None, both[1])] * (2 * smaller <= n)

    if recording.clusters is None or not (problem.question._bins and top and is_zonal(space)) or space.group:
        return
    if top := planner.degree_of_pool(n, len(recording.members), space.ambient, space.step == 2):
        spectral = (name for name, s in statistics.items() if can_truncate(space, s, top))
        pool = problem.only(name for name in spectral if not isinstance(view_of(problem, name), Spread))
        how = f"harmonics up to degree {top}, and " * bool(pool.battery.terms)
        how += f"{planner.TURNS_IN_POOL} turns of each cluster; the p-value is still exact"
        yield _Way(pool, how, Harmonics(top))


def _precisions(job: Job, observed: Observed | None) -> tuple[DType, ...]:
    return (job.dtype,) if job.dtype else job.backend._precisions(observed and observed.data.x.dtype)


def _recipes(problem: Problem, view: View | None, backend: Backend, dtypes: tuple[DType, ...]) -> Iterator[Recipe]:
    """One for each view and precision. They share their source, and so see the same replicates."""
    groups: dict[tuple[View, bool, bool], list[str]] = {}
    for name, statistic in problem.battery.statistics.items():
        widens, rough = (
            dtypes[0] != backend.default_dtype and statistic.delicate,
            bool(dtypes[1:]) and _is_rough(statistic),
        )
        groups.setdefault((view or view_of(problem, name), widens, rough), []).append(name)
    return (Recipe(problem, problem.battery.only(names), problem.null, *key[:2]) for key, names in groups.items())


def _compiles(recipe: Recipe, samples: int) -> bool:
    width = max(
        recipe.view.sums(recipe.problem, recipe.tests, name).get("pairs", 0) for name in recipe.tests.statistics
    )
    return planner.compiling_pays(samples, recipe.problem.n, width)


def _route(recipe: Recipe, way: _Way, by_law: bool, job: Job, observed: Observed | None) -> Route:
    backend, problem, source = job.backend, recipe.problem, recipe.source
    compiles = _compiles(recipe, observed.data.x.shape[0] if observed else 1)
    if by_law:
        _doubt_precision(recipe, backend)
        return Route(recipe, observed, compiles, _words(recipe, way, "limit law", compiles, backend, ""), by_law)
    given, simulated = source._given(observed) if observed else None, recipe
    if way.smaller:
        small = way.smaller.only(problem.battery.statistics)
        simulated = replace(recipe, problem=small, tests=small.battery.only(recipe.tests.statistics), source=small.null)
        given = given if given is None else small.null._thinned(backend, given, small.n)
    own = simulated.source._depends_on(backend, given)
    own = backend.to_numpy(own) if not isinstance(own, bool) and backend._is_readable(own) else own
    given = None if isinstance(own, bool | np.ndarray) and not np.any(own) else given
    simulator, how = (None, "") if job.null is not None else _simulator(simulated, job, observed, given)
    fast = simulator.compiles if simulator else compiles
    words = _words(simulated, way, source._words, fast, backend, how)
    # Data that a replicate may equal take its path, unless that is too short.
    compiles = compiles or (fast and source._meets_data and not source._pairs and not way.smaller)
    return Route(recipe, observed, compiles, words, False, simulator, given, own, problem.recording.tie_exponent)


def _simulator(recipe: Recipe, job: Job, observed: Observed | None, given: Array | None) -> tuple[Simulator, str]:
    """And what it adds to the words."""
    backend, problem, total, view = job.backend, recipe.problem, job.total, recipe.view
    dtype, compiles = _precisions(job, observed)[0], _compiles(recipe, total * job.nulls)
    if isinstance(view, Harmonics) and problem.recording.clusters is not None:
        return pooled(recipe, view.top, backend, total, dtype), ""
    sizes = backend, total, problem.n, problem.space.point_shape
    blocks = Blocks.of(*sizes) if job.supply else recipe.source._blocks(*sizes)
    if (
        isinstance(view, Counts)
        and recipe.traceable
        and not job.supply
        and planner.counts_can_wait(view.grid.cells, total)
    ):
        # A block of large samples holds one or a few, so the statistics wait for the counts of all.
        drawing = backend if planner.threads_pay(blocks.size * problem.n) else replace(backend, threads=1)
        return on_arrays(recipe, None, drawing, blocks, dtype, waits=True), ""
    cost = max(map(recipe.tests.cost, recipe.tests.statistics))
    recipe, dtype, how = _narrowed(recipe, job, observed, given, compiles)
    replicate, key = replicator(recipe, job.supply, given), _key(recipe, job, given)
    with compiling(compiles):
        kernel = backend._fused(replicate, problem.n, dtype, key) if planner.fusing_pays(total, cost) else ""
    kernel = kernel or "too little work to repay compiling" * bool(backend._precisions(None)[1:])
    if not isinstance(kernel, str):
        return in_one_kernel(kernel, backend, total), f", in {kernel.words}{how}"
    draws = job.supply or any(s.work.noise or s.reads == "fit" for s in recipe.tests.statistics.values())
    refits = isinstance(recipe.source, Bootstrap) and not draws and _has_launcher(backend)
    if refits and (many := planner.blocks_at_once(blocks.size * problem.n, blocks.count)) > 1:
        simulator = merged(recipe, backend, blocks, dtype, many)
    else:
        simulator = on_arrays(recipe, job.supply, backend, blocks, dtype, waits=False)
    return simulator._replace(compiles=compiles), how + (kernel and f"; not one loop: {kernel}")


def _narrowed(
    recipe: Recipe, job: Job, observed: Observed | None, given: Array | None, compiles: bool
) -> tuple[Recipe, DType, str]:
    """The quickest arithmetic that keeps the replicates to 0.001 null standard deviations, and its words."""
    backend, (dtype, *narrower), tests, source = job.backend, _precisions(job, observed), recipe.tests, recipe.source
    cost, key = max(map(tests.cost, tests.statistics)), (job.supply.key,) if job.supply else _key(recipe, job, given)
    if not (_is_smooth(recipe) and planner.narrowing_pays(job.total, cost) and (given is None or given.shape[0] == 1)):
        return recipe, dtype, ""

    def suffices(other: Recipe, precision: DType, error: float = planner.LARGEST_ERROR_IN_TRIAL) -> bool:
        both = (replicator(other, job.supply, given), precision), (replicator(recipe, job.supply, given), dtype)
        with compiling(other.narrows or _compiles(recipe, planner.REPLICATES_IN_TRIAL)):
            return agree(backend, *both, key if isinstance(key, str) else (key, other), error)

    if narrower and suffices(recipe, narrower[0]):
        fits = isinstance(source, Fixed) and recipe.traceable and not source._centre
        quick = (
            replace(recipe, tests=with_polynomials(tests))
            if fits and planner.polynomials_pay(job.total, cost)
            else recipe
        )
        # They were fitted under uniformity, so another law tries them.
        if quick != recipe and (
            not job.supply or suffices(quick, narrower[0], 3 * planner.LARGEST_ERROR_OF_POLYNOMIAL)
        ):
            return quick, narrower[0], ", in float32, with polynomial kernels"
        return recipe, narrower[0], ", in float32"
    drawn = observed and compiles and source._stage is Stage.DRAWN and backend.eps(dtype) < 1e-10
    if drawn and _has_launcher(backend) and planner.narrowing_pairs_pays(job.total, cost):
        narrow = replace(recipe, narrows=True)
        return (narrow, dtype, ", in float32") if suffices(narrow, dtype) else (recipe, dtype, "")
    return recipe, dtype, ""


def _has_launcher(backend: Backend) -> bool:
    return not isinstance(launcher_for(backend, backend.arange(1, backend.default_dtype)), str)


def _key(recipe: Recipe, job: Job, given: Array | None) -> Hashable:
    """What stands for the replicates in a cache, or else why nothing can."""
    if given is not None:
        return "the replicates depend on the data"
    if recipe.widens or not recipe.traceable:
        reasons = (f"{name}: {s.uncompiled}" for name, s in recipe.problem.battery.statistics.items() if s.uncompiled)
        return next(reasons, "a test, the question or the recording needs arrays")
    return (job.supply.uncompiled or (recipe, job.supply.key)) if job.supply else (recipe, None)


def _is_rough(statistic: Statistic) -> bool:
    """Singular kernels and users' functions may depend on rare near-ties, which no trial would meet."""
    return statistic.ties == "break" or statistic.reads == "arrays" or statistic.delicate


def _is_smooth(recipe: Recipe) -> bool:
    rough = any(map(_is_rough, recipe.tests.statistics.values()))
    return recipe.problem.space.traceable and not (rough or recipe.problem.recording.grid)


def _doubt_precision(recipe: Recipe, backend: Backend) -> None:
    problem, delicate = recipe.problem, any(statistic.delicate for statistic in recipe.tests.statistics.values())
    lost = planner.rest_is_lost_in_float32(math.prod(problem.space.point_shape), problem.n)
    if delicate and lost and "float64" not in str(backend.default_dtype):
        cure = argument("backend", "numpy")
        warn(f'{backend.name} has no float64 here, and at these sizes float32 loses the part "rest". Use ', cure, ".")


def _words(
    recipe: Recipe, way: _Way, source: str, compiles: bool, backend: Backend, how: str
) -> dict[str, dict[str, str]]:
    launcher, found = launcher_for(backend, backend.arange(1, backend.default_dtype)) if compiles else "", {}
    for name, statistic in recipe.tests.statistics.items():
        why = (statistic.uncompiled or launcher) if compiles else ""
        pairs = f"tiled pairs{why and f' ({why})'}" if isinstance(why, str) else "compiled pairs"
        pairs = "pairs" if how.startswith(", in one") else recipe.source._pairs or pairs
        sums = (pairs if each == "pairs" else each for each in recipe.view.sums(recipe.problem, recipe.tests, name))
        by = " and ".join(sums) or ("the points" if statistic.ties == "harmless" else "a sort")
        found[name] = {"route": f"{source}, by {by}{how}"} | ({"approximation": way.how} if way.how else {})
        found[name] |= (
            {"rounding": "each angle was spread at random over its cell"} if isinstance(recipe.view, Spread) else {}
        )
    return found
