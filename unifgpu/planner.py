"""Which way to compute: every threshold, with its reason.

Each answer depends on sizes alone, never on timing or on the data's values, so that a seed has one answer. A `cost` is
what one sample takes, in kernel evaluations.
"""

import math

# Limit laws

_SLOW = 1e9  # A few seconds of simulation on a laptop.
_DEFAULT_RESAMPLES = 9999


def law_pays(cost: float, n_resamples: int) -> bool:
    # Asking for more resamples than the default is no reason to be given none.
    return min(n_resamples, _DEFAULT_RESAMPLES) * cost > _SLOW


# Approximations. From these sizes on, the exact way takes over some seconds on two cores.

_LARGEST_N_FOR_PAIRS = 150_000
_MOST_WORK_FOR_EXACT_NULL = 1.2e10
_SMALLEST_N_FOR_COSINES = 100_000
LARGEST_ERROR_OF_TRUNCATION = 0.01  # Of a kernel's standard deviation under uniformity.


def truncation_pays(n: int, group_order: int) -> bool:
    return n * group_order**0.5 > _LARGEST_N_FOR_PAIRS


def top_degree(coordinates: int, axial: bool, under_group: bool) -> int | None:
    """Where harmonics are cut off. For rotations it is the degree of Wigner's matrices."""
    if under_group:
        return 40  # A group leaves a few harmonics of low degree, beside which the others count for more.
    return {2: 256, 3: 64, 4: 24 if axial else None}.get(coordinates)


def degree_of_bands(n: int, coordinates: int, step: int) -> int | None:
    """The eigenspaces up to which "multiscale" takes harmonics. From these sizes on, their limit laws hold."""
    least, top = {(2, 1): (2000, 192), (3, 1): (2000, 64), (3, 2): (2000, 32), (4, 2): (6000, 10)}.get(
        (coordinates, step), (0, 0)
    )
    return (min(top, n * step // 75 // step**2) if coordinates == 3 else top) if top and n >= least else None


def smaller_null_pays(cost: float, n_resamples: int) -> bool:
    return n_resamples * cost > _MOST_WORK_FOR_EXACT_NULL


def n_for_null(n: int, columns: int) -> int:
    """From here the null laws of pivotal statistics hardly change. Larger samples can afford a closer one."""
    return min(1000, max(250, 60 * columns, n // 4))


def cosines_for(n: int, columns: int) -> int | None:
    """How many cosines stand for each column's kernel. All their products are summed."""
    return {1: 256, 2: 128, 3: 40, 4: 20, 5: 12, 6: 10}.get(columns) if n > _SMALLEST_N_FOR_COSINES else None


# Rounded angles


def counts_pay(cells: int, n: int) -> bool:
    return cells <= 4 * n  # On finer grids the angles themselves are fewer than their counts.


def table_pays(n: int, cost: float, n_resamples: int) -> bool:
    """Multinomial counts replace single angles where those are slow both as they are and by pairs."""
    return n > 10**6 or (n * n_resamples > 1.2e8 and cost * n_resamples > 1e11)


def counts_can_wait(cells: int, n_resamples: int) -> bool:
    return cells * n_resamples <= 2**22  # All of them then take 32 MB.


def blocks_at_once(points: int, blocks: int) -> int:
    """A fit takes milliseconds of Python, however few the samples."""
    return min(2**17 // points, blocks // 16)


def threads_pay(draws: int) -> bool:
    return draws >= 2**15  # On smaller blocks they only wait for the GIL.


# Exact ways to one sum

_SMALLEST_N_FOR_PREFIX_SUMS = 400  # From here a sort is quicker than the compiled loop.
_PAIRS_THAT_REPAY_COMPILING = 2**23  # Tiles do so many in the time that it takes to load LLVM and compile.
LARGEST_KEPT_GRAM = 2048  # Its three kernels then take 50 MB.


def harmonics_pay(dim: int, degree: int, n: int, per_point: int) -> bool:
    """Whether `per_point` spherical harmonics are cheaper than a polynomial for each pair."""
    if degree <= 2:
        return degree == 1 or dim <= n
    # The recursion has one level per dimension, which compilers unroll.
    return dim <= 32 and per_point <= min(n * degree / 2, 20_000)


def waves_pay(dim: int, degree: int, n: int, per_point: int) -> bool:
    """The same on the torus, where a pair costs a cosine for each angle and degree."""
    return per_point <= min(n * dim * degree, 10**6)


def prefix_sums_pay(n: int, alone: bool) -> bool:
    """They pay much sooner `alone`: where they take no sine, and spare the whole loop over pairs."""
    return n >= _SMALLEST_N_FOR_PREFIX_SUMS // (6 if alone else 1)


def compiling_pays(samples: int, n: int, width: float) -> bool:
    """`width` is the work of one pair, in simple kernels."""
    return samples * math.comb(n, 2) * width >= _PAIRS_THAT_REPAY_COMPILING


def gram_suffices(dim: int, n: int) -> bool:
    return dim > n  # Then n coordinates hold a sample, up to a rotation.


# Precision. In d coordinates the part "rest" is a difference of numbers near 1, and varies by only d^(−3/2).


def rest_needs_float64(dim: int, n: int) -> bool:
    """Of uniformity. Below these sizes, float32 errs by under 0.001 null standard deviations."""
    return dim > 64 or n * dim**1.5 > 2e6


def rest_is_lost_in_float32(dim: int, n: int) -> bool:
    """It then errs by over a tenth of a standard deviation, which a limit law knows nothing of."""
    return n * dim**1.5 > 2e8


def split_needs_float64(features: int) -> bool:
    """Of groups and pairs. That of pairs varies by d^(−2)."""
    return features > LONGEST_BY_DIFFERENCES


# Clusters

TURNS_IN_POOL = 32  # A replicate then leaves one cluster in 32 where it was, which costs no power that we can measure.


def degree_of_pool(n: int, clusters: int, coordinates: int, axial: bool) -> int | None:
    """Up to which each cluster's harmonics are summed ahead, for a few turns.

    None where turning the points is quick.
    """
    top = {2: 64, 3: 40 if axial else 24, 4: 10}[coordinates]
    numbers = 2 * (top + 1) ** (coordinates - 1) * (2 if coordinates == 4 else 1)
    return top if n >= 2000 and 4 * clusters <= n and TURNS_IN_POOL * clusters * numbers <= 2**24 else None


def clusters_pay(n: int, clusters: int) -> bool:
    """Whether a Gram matrix of whole clusters is worth making."""
    return n > 256 and clusters <= min(n // 2, LARGEST_KEPT_GRAM)


# Groups and pairs

_SLOW_NANOSECONDS = 3e9  # On two cores.
PAIRS_IN_BINS = 24  # How many bins. Their table has the fourth power of that.


def bins_pay(nanoseconds: float, n_resamples: int) -> bool:
    return nanoseconds * n_resamples > _SLOW_NANOSECONDS


def time_to_permute_groups(n: int, kernels: int, groups: int) -> float:
    return n * n * (0.01 + 0.018 * kernels * (1 if groups == 2 else groups))


def time_to_permute_pairs(n: int, kernels: int, features: int) -> float:
    return n * n * (0.13 + 0.07 * kernels + 0.02 * features)


Stratum = tuple[int, tuple[int, ...]]  # Bins that are permuted with each other: their size, and each group's number.
_MOST_BINS = 1024


def bins_of_groups(counts: tuple[int, ...]) -> tuple[Stratum, ...] | None:
    strata = _strata(counts)
    most = 3 * _MOST_BINS if strata[1:] else LARGEST_KEPT_GRAM
    return strata if sum(sum(moving) for _, moving in strata) <= min(most, sum(counts) // 2) else None


def _strata(counts: tuple[int, ...]) -> tuple[Stratum, ...]:
    """The smallest group needs some dozens of bins, and should leave few points over.

    Where that is too fine for several large groups, they lend it some points, and keep coarser bins for each other.
    """
    some = [count for count in counts if count]
    largest = max(1, min(sum(some) // 256, min(some) // max(8, 64 // len(some))))
    size = min(range(largest, 3 * largest // 4, -1), key=lambda size: max(count % size / count for count in some))
    large = [count * (count > 4 * min(some)) for count in counts]
    if sum(some) // size <= _MOST_BINS or sum(map(bool, large)) < 2:
        return ((size, tuple(min(count // size, _MOST_BINS) for count in counts)),)
    lent = min(30 * (sum(some) - sum(large)), 640 * size, sum(large) // 4)
    moving = tuple(
        (lent * own // sum(large) if own else count) // size for own, count in zip(large, counts, strict=True)
    )
    return *_strata(tuple(own and own - size * k for own, k in zip(large, moving, strict=True))), (size, moving)


def clumps_count(share_of_pairs: float, n: int) -> bool:
    """Whether so many pairs that harmonics cannot tell apart could make groups differ. 1,000 points estimate it."""
    return share_of_pairs > max(200 / n, 5e-5)


def bin_of_pairs(n: int) -> int | None:
    sizes = [n // count for count in range(PAIRS_IN_BINS, PAIRS_IN_BINS + 4)]
    return min(sizes, key=lambda size: n % size) if min(sizes) >= 2 else None


def references_of_witness(n: int, groups: int) -> int:
    return max(2000, 2**32 // (n * groups))  # A score then errs by some 2% of the kernel's spread.


def sweeping_pairs_pays(pairs: int) -> bool:
    return pairs >= _PAIRS_THAT_REPAY_COMPILING // 2


# Far tails

LARGEST_TAIL = 0.001
RUNS_IN_TAIL, MOVES_IN_LEVEL = 4, 8


def samples_in_tail(n: int, cost: float) -> int:
    """In each run. At n = 100, sixty levels then take under 10⁶ evaluations."""
    return 2 * round(max(50, min(2e4 / n, 3e6 / cost, 1000)))


# Many tests

ENOUGH_EXCEEDING = 20  # A p-value that so many replicates reach is known well enough.


def first_resamples(asked: int, nulls: int) -> int:
    """Where more can follow for the samples that need them."""
    return min(asked, 399 if nulls > 500 else 999 if nulls > 20 else asked)


# Backgrounds


def points_of_centre(n: int) -> int:
    return min(512, max(128, n // 2))  # They then add under a tenth to a statistic's null mean.


def degree_under_background(n: int, coordinates: int, axial: bool) -> int | None:
    return {2: 64, 3: 40 if axial else 24, 4: 10}.get(coordinates) if n > 1500 else None


# Symmetry

HARMLESS_TIES = 0.1  # n times the share of tied pairs, to the power 1 + 1/dimension, measures what a grid adds.


def degree_of_orbits(points: int, coordinates: int, axial: bool) -> int | None:
    least, top = {2: (300, 64), 3: (1500, 40 if axial else 24), 4: (3000, 10)}.get(coordinates, (math.inf, None))
    return top if points > least else None


# The backend "native"

MOST_NODES = 6000  # A longer replicate takes seconds to compile.
REPLICATES_IN_TRIAL = 16
# float32 has to keep every replicate within 0.001 null standard deviations, so those of the trial get a fifth of that.
LARGEST_ERROR_IN_TRIAL = 2e-4
LARGEST_ERROR_OF_POLYNOMIAL = 2e-4  # As a root mean square.


def fusing_pays(samples: int, cost: float) -> bool:
    return samples * cost >= 2**20  # Less takes a few milliseconds on arrays.


def mapping_pays(points: int, repeated: bool) -> bool:
    """Tracing takes as long as drawing 8,000 with NumPy's integers, and compiling as drawing 200,000."""
    return points >= (2**13 if repeated else 2**18)


def scratch_fits(slots: int, n: int) -> bool:
    """Beyond this the lanes' samples leave the cache, and the loop over rows is quicker."""
    return not slots or (n <= 1024 and slots * n <= 12_000)


def narrowing_pays(samples: int, cost: float) -> bool:
    return samples >= 16 * REPLICATES_IN_TRIAL and fusing_pays(samples, cost)


def narrowing_pairs_pays(samples: int, cost: float) -> bool:
    return samples * cost >= 2**30  # The trial compiles a second loop.


def polynomials_pay(samples: int, cost: float) -> bool:
    return samples * cost >= 2**24  # Fitting one takes some milliseconds.


# Losses

LONGEST_BY_DIFFERENCES = 16  # Distances in more coordinates come from a matmul.


def differentiating_pays(n: int) -> bool:
    return n >= 64  # A gradient is asked for again and again, so even a small one repays its compilation.


def sweeping_pays(terms: int) -> bool:
    return terms >= 2**18  # Sums over projections are repeated too, in a training loop or a null.
