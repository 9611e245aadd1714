"""Time each family on every device, beside the peers and plain NumPy: python -m benchmarks.run"""

import argparse
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import unifgpu as ug

from . import baselines, peers
from .jobs import EIGHT, compile_for_avx2
from .timing import best_seconds


@dataclass(frozen=True)
class Case:
    name: str
    ours: Callable[[ug.Backend, str | None], Callable[[], Any]]  # Makes the data, untimed, and returns the work.
    package: str
    peer: str
    baseline: Callable[[], Any] | None = None


def null(space: str, tests: list[str], dim: int | None = 3, replicates: int = 10_000) -> Callable[..., Any]:
    def work(backend: ug.Backend, dtype: str | None) -> Any:
        sizes = {"n": 100, "dim": dim, "n_resamples": replicates}
        return ug.null_distribution(space, tests, **sizes, rng=0, backend=backend, dtype=dtype)[tests[0]]

    return lambda backend, dtype: functools.partial(work, backend, dtype)


def one_large_sample(backend: ug.Backend, dtype: str | None) -> Callable[[], Any]:
    x = ug.distributions.Uniform("sphere", 3).sample(10_000, rng=0, backend=backend, dtype=dtype)
    return lambda: ug.statistic(x, "sphere", "gine_f")


def cube(backend: ug.Backend, dtype: str | None) -> Callable[[], Any]:
    x = ug.distributions.Uniform("cube", 6).sample(100, rng=0, backend=backend, dtype=dtype)
    return lambda: ug.uniformity_tests(x, "cube", ["m", "s"], n_resamples=2000, rng=0, backend=backend)["s"].pvalue


def two_groups(backend: ug.Backend, dtype: str | None) -> Callable[[], Any]:
    x = ug.distributions.Uniform("sphere", 3).sample((2, 500), rng=0, backend=backend, dtype=dtype)
    return lambda: ug.homogeneity_test([x[0], x[1]], "sphere", "energy", rng=0, backend=backend).pvalue


def sphunif(types: str, dim: int = 3, replicates: int = 10_000, more: str = "") -> str:
    return f"unif_stat_MC(n=100, type=c({types}), p={dim}, M={replicates}, cores=cores{more})"


CASES = [
    Case(
        "gine_f null",
        null("sphere", ["gine_f"]),
        "sphunif",
        sphunif("'Gine_Fn'"),
        lambda: baselines.gine_f(10_000, 100),
    ),
    Case(
        "eight tests",
        null("sphere", EIGHT),
        "sphunif",
        sphunif("'Rayleigh','Bingham','Ajne','Gine_Gn','Gine_Fn','Bakshaev','PCvM','PAD'"),
    ),
    Case(
        "sobolev, degree 5",
        null("sphere", ["sobolev(weights=[1, 1, 1, 1, 1])"]),
        "sphunif",
        sphunif("'Sobolev'", more=", Sobolev_vk2=rep(1, 5)"),
        lambda: baselines.sobolev(10_000, 100),
    ),
    Case("projected_ad, d = 11", null("sphere", ["projected_ad"], dim=11), "sphunif", sphunif("'PAD'", dim=11)),
    Case(
        "kuiper and watson",
        null("circle", ["kuiper", "watson"], dim=None, replicates=100_000),
        "sphunif",
        sphunif("'Kuiper','Watson'", dim=2, replicates=100_000),
        lambda: baselines.kuiper_and_watson(100_000, 100),
    ),
    Case(
        "gine_f, 10,000 points",
        one_large_sample,
        "sphunif",
        "unif_stat(r_unif_sph(10000, 3), type='Gine_Fn')",
        lambda: baselines.gine_f(1, 10_000),
    ),
    Case(
        "m and s on the cube",
        cube,
        "MuniCandS",
        "if (cores > 1) future::plan('multisession', workers=cores); "
        "MuniCandS(matrix(runif(600), 100), 'UC', n_sim=1000, n_mc=1000, use_parallel=cores > 1)",
        lambda: baselines.subset_norms(2000, 100, 6),
    ),
    Case(
        "energy of two groups",
        two_groups,
        "energy",
        "x <- matrix(rnorm(3000), 1000); eqdist.etest(x / sqrt(rowSums(x^2)), c(500, 500), R=9999)",
    ),
]


def peer_seconds(case: Case) -> float | None:
    """The better of one core and two; None without the package."""
    if not peers.installed(case.package):
        return None
    return min(peers.seconds(case.package, case.peer, cores) for cores in ((1, 2) if "cores" in case.peer else (1,)))


def plot(times: dict[str, dict[str, float | None]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="seconds")
    for column, marker in zip(next(iter(times.values())), "Xs" + "o" * 20, strict=False):
        known = {name: row[column] for name, row in times.items() if row[column]}
        axes.plot(list(known.values()), list(known), marker, label=column, alpha=0.8)
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", action="append", help="default: every device that is found")
    parser.add_argument("--only", default="", help="run the cases whose name holds this")
    parser.add_argument("--ours-only", action="store_true", help="skip the peers and the plain baselines")
    parser.add_argument("--avx2", action="store_true", help="compile for it, on a CPU that has AVX-512 too")
    parser.add_argument("--plot", metavar="FILE")
    arguments = parser.parse_args()
    if arguments.avx2:
        compile_for_avx2()
    found = sorted(ug.available_backends(), key=lambda name: name != "native")
    backends = [ug.get_backend(name) for name in arguments.backend or found]
    # Each with its default precision, and the first also with another.
    other = "float64" if backends[0].library == "native" else "float32"
    places = [(backends[0], None), (backends[0], other), *((backend, None) for backend in backends[1:])]
    names = [f"{backend.name} {dtype or ''}".strip() for backend, dtype in places]
    for package in dict.fromkeys(case.package for case in CASES):
        if not (arguments.ours_only or peers.installed(package)):
            print(f"{package} is not installed in R, so its rows have only the plain NumPy baseline.")

    print(
        f"| Work | Peer | Plain NumPy | {' | '.join(names)} | Peer / {backends[0].name} | Plain / {backends[0].name} |"
    )
    print("|---" * (len(names) + 5) + "|")
    times = {}
    for case in (case for case in CASES if arguments.only in case.name):
        peer = None if arguments.ours_only else peer_seconds(case)
        plain = None if arguments.ours_only or not case.baseline else best_seconds(case.baseline)
        # The first of the runs compiles and builds tables; the best leaves that out.
        ours = [best_seconds(case.ours(backend, dtype), backend.synchronize) for backend, dtype in places]
        times[case.name] = {"R peer": peer, "plain NumPy": plain, **dict(zip(names, ours, strict=True))}
        cells = [f"{value:.3g} s" if value else "" for value in times[case.name].values()]
        ratios = [f"{slow / ours[0]:.1f}×" if slow else "" for slow in (peer, plain)]
        print(f"| {case.name} | {' | '.join(cells + ratios)} |", flush=True)
    if arguments.plot:
        plot(times, arguments.plot)


if __name__ == "__main__":
    main()
