"""Rerun the papers' tables and count the cells that agree: python -m benchmarks.paper_tables

Each study in papers/ has a CSV of the percentages that its paper prints.
"""

import argparse
import csv
import math
import tomllib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import unifgpu as ug
from unifgpu.spaces import space_of_dim
from unifgpu.studies.power import run_plan
from unifgpu.studies.study_file import read_study

from .paper_recipe import with_the_papers_recipe

PAPERS = Path(__file__).parent / "papers"
PRINTED_SAMPLES = {"jupp": 10_000, "iwashita": 10_000, "cabana": 1000}
PRINTED_CALIBRATION = 1000  # Resamples behind each critical value of Cabaña and Cabaña.
BY_RECIPE = ("cabana_7", "cabana_8")
# These are run apart, since a null that depends on the data would make that of the other tests do so too.
RIVALS = {
    **dict.fromkeys(("cabana_3", "cabana_4"), (["shapiro_wilk", "doornik_hansen"], ["royston"])),
    **dict.fromkeys(("cabana_5", "cabana_6"), (["banerjee_ghosh"],)),
    **dict.fromkeys(BY_RECIPE, (["manzotti", "schott"],)),
    **dict.fromkeys(("cabana_9", "cabana_10"), (["multivariance"], ["ticm"])),
}
SIZES = [5, 10, 15, 20, 25, 30]

# Jupp (2008): how many of 10,000 uniform samples chose k = 1, 2, ..., the last row pooling all larger k.
CHOSEN_DEGREES = {
    "jupp_1": (
        "sphere",
        [
            [8407, 9635, 9826, 9900, 9951, 9964],
            [1060, 338, 167, 97, 49, 36],
            [357, 25, 6, 3, 0, 0],
            [92, 2, 1, 0, 0, 0],
            [84, 0, 0, 0, 0, 0],
        ],
    ),
    "jupp_3": (
        "projective",
        [
            [9044, 9900, 9968, 9986, 9996, 9999],
            [759, 95, 32, 14, 4, 1],
            [139, 4, 0, 0, 0, 0],
            [41, 1, 0, 0, 0, 0],
            [17, 0, 0, 0, 0, 0],
        ],
    ),
    "jupp_5": ("so3", [[9790, 9997, 10000, 10000, 10000, 10000], [189, 3, 0, 0, 0, 0], [21, 0, 0, 0, 0, 0]]),
}


class Cell(NamedTuple):
    label: str
    ours: float
    printed: float
    samples: int
    doubt: float = 0.0  # The variance of the level at which the two simulated critical values really lie.

    def verdict(self, printed_samples: int) -> str:
        """Within three standard errors of the difference, plus the rounding of the print.

        A change of level moves the power by the slope of a normal test's ROC curve at that power.
        """
        pooled = (self.ours * self.samples + self.printed * printed_samples) / (self.samples + printed_samples)
        error = math.sqrt(pooled * (1 - pooled) * (1 / self.samples + 1 / printed_samples))
        slope = stats.norm.pdf(stats.norm.ppf(pooled)) / stats.norm.pdf(stats.norm.ppf(0.05))
        error = math.sqrt(error**2 + slope**2 * self.doubt)
        return (
            "agree"
            if abs(self.ours - self.printed) <= 3 * error + 5e-4
            else "higher"
            if self.ours > self.printed
            else "lower"
        )


def data_driven(space: str, law: Any, n: int) -> ug.Result:
    test = "data_driven(max_degree=10, corrected=True)"
    return ug.uniformity_test(law.sample((10_000, n), rng=n), space, test, method="asymptotic")


def degree_cells(name: str) -> Iterator[Cell]:
    space, counts = CHOSEN_DEGREES[name]
    for column, n in enumerate(SIZES):
        chosen = np.minimum(data_driven(space, ug.distributions.Uniform(space, 3), n).details["k"], len(counts))
        for k, row in enumerate(counts, start=1):
            yield Cell(f"k = {k}, n = {n}", np.mean(chosen == k), row[column] / 10_000, 10_000)


def as_printed(table: ug.PowerTable) -> dict[tuple[Any, ...], float]:
    """By the paper's labels, which start with the sizes, as in "p5 r2 normal"."""
    sizes = ("".join(f"{name}{x} " for name, x in getattr(row, "__dict__", {}).items()) for row in table)
    return {
        (r.test, a + r.alternative, *r[2:4]): r.power for r, own in zip(table, sizes, strict=True) for a in ("", own)
    }


def study_cells(name: str, backend: str | None, rivals_only: bool = False) -> Iterator[Cell]:
    path = PAPERS / f"{name}.toml"
    study = read_study(path)
    plan = with_the_papers_recipe(study.plan) if name in BY_RECIPE else study.plan
    ours = {} if rivals_only else as_printed(run_plan(plan, study.seed, backend, None, None))
    for tests in RIVALS.get(name, ()):
        rival = read_study(path, tests=tests, n_resamples=3999).plan
        rival = with_the_papers_recipe(rival) if name in BY_RECIPE else rival
        ours |= as_printed(run_plan(rival, study.seed, backend, None, None))
    doubt = 0.05 * 0.95 * (1 / PRINTED_CALIBRATION + 2 / plan.n_resamples) if name.startswith("cabana") else 0.0
    if name.startswith("jupp"):  # S* as printed is no test of ours, since it falls again for large S.
        space = tomllib.loads(path.read_text(encoding="utf-8"))["null"]
        df = space_of_dim(space, 3).eigenspace_dimension(1)
        for cell in study.plan.cells:
            s_star = data_driven(space, cell.law, cell.n).details["s_star"]
            ours |= {
                ("s_star", cell.label, cell.n, a): np.mean(s_star >= stats.chi2.isf(a, df)) for a in study.plan.levels
            }
    with path.with_suffix(".csv").open() as file:
        for row in csv.DictReader(file):
            where = row.pop("alternative"), int(row.pop("n")), float(row.pop("significance"))
            for test, percent in row.items():
                if rivals_only and (test, *where) not in ours:
                    continue
                yield Cell(f"{test}, {where}", ours[test, *where], float(percent) / 100, plan.n_samples, doubt)


def compare_ellipticity(backend: str | None) -> None:
    """Mean power over the alternatives of Tables 7 and 8, of the tests that hold their size."""
    print("| Table, d | Printed s | `s` | `harmonics` |\n|---|---|---|---|")
    for name in BY_RECIPE:
        study = read_study(PAPERS / f"{name}.toml", tests=["s", "harmonics"], n_samples=400, n_resamples=799)
        ours = as_printed(run_plan(study.plan, study.seed, backend, None, None))
        with (PAPERS / f"{name}.csv").open() as file:
            printed = {row["alternative"]: float(row["s"]) for row in csv.DictReader(file)}
        for dim in ("d3", "d6"):
            means = [np.mean([percent for label, percent in printed.items() if label.startswith(dim)])]
            for test in ("s", "harmonics"):
                means.append(np.mean([100 * ours[test, x, study.plan.sizes[0], 0.05] for x in printed if x[:2] == dim]))
            print(f"| {name[7:]}, {dim[1]} | {' | '.join(f'{mean:.0f}' for mean in means)} |", flush=True)


def main() -> None:
    names = [*CHOSEN_DEGREES, *(path.stem for path in PAPERS.glob("*.toml"))]
    names.sort(key=lambda name: (list(PRINTED_SAMPLES).index(name.split("_")[0]), int(name.split("_")[1])))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=names, help=f"default: all of {', '.join(names)}")
    parser.add_argument("--backend")
    parser.add_argument("--list", action="store_true", help="list the cells that do not agree")
    parser.add_argument("--rivals", action="store_true", help="only the columns that are run apart")
    parser.add_argument("--ellipticity", action="store_true", help="compare our two tests with the print instead")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "The limit law")  # The papers use it at these sizes.
    if arguments.ellipticity:
        compare_ellipticity(arguments.backend)
        return
    print("| Table | Cells | Agree | Ours higher | Ours lower |\n|---|---|---|---|---|")
    for name in arguments.tables:
        cells = list(
            degree_cells(name) if name in CHOSEN_DEGREES else study_cells(name, arguments.backend, arguments.rivals)
        )
        verdicts = [cell.verdict(PRINTED_SAMPLES[name.split("_")[0]]) for cell in cells]
        counts = [len(cells), *map(verdicts.count, ("agree", "higher", "lower"))]
        print(f"| {name} | {' | '.join(map(str, counts))} |", flush=True)
        for cell, verdict in zip(cells, verdicts, strict=True):
            if arguments.list and verdict != "agree":
                print(f"    {cell.label}: {100 * cell.ours:.1f}%, printed {100 * cell.printed:.1f}%")


if __name__ == "__main__":
    main()
