"""Rerun the papers' tables and count the cells that agree: python -m benchmarks.paper_tables

Each study in papers/ has a CSV of the percentages that its paper prints.
"""

import argparse
import csv
import math
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import unifgpu as ug
from unifgpu.spaces import space_of_dim
from unifgpu.studies.power import run_plan
from unifgpu.studies.study_file import read_study

PAPERS = Path(__file__).parent / "papers"
PRINTED_SAMPLES = {"jupp": 10_000, "iwashita": 10_000, "cabana": 1000}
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

    def verdict(self, printed_samples: int) -> str:
        """Within three standard errors of the difference, plus the rounding of the print."""
        pooled = (self.ours * self.samples + self.printed * printed_samples) / (self.samples + printed_samples)
        error = math.sqrt(pooled * (1 - pooled) * (1 / self.samples + 1 / printed_samples))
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


def study_cells(name: str, backend: str | None) -> Iterator[Cell]:
    path = PAPERS / f"{name}.toml"
    study = read_study(path)
    ours = {row[:4]: row.power for row in run_plan(study.plan, study.seed, backend, None, None)}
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
                yield Cell(f"{test}, {where}", ours[test, *where], float(percent) / 100, study.plan.n_samples)


def main() -> None:
    names = [*CHOSEN_DEGREES, *(path.stem for path in PAPERS.glob("*.toml"))]
    names.sort(key=lambda name: (list(PRINTED_SAMPLES).index(name.split("_")[0]), int(name.split("_")[1])))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=names, help=f"default: all of {', '.join(names)}")
    parser.add_argument("--backend")
    parser.add_argument("--list", action="store_true", help="list the cells that do not agree")
    arguments = parser.parse_args()
    print("| Table | Cells | Agree | Ours higher | Ours lower |\n|---|---|---|---|---|")
    for name in arguments.tables:
        cells = list(degree_cells(name) if name in CHOSEN_DEGREES else study_cells(name, arguments.backend))
        verdicts = [cell.verdict(PRINTED_SAMPLES[name.split("_")[0]]) for cell in cells]
        counts = [len(cells), *map(verdicts.count, ("agree", "higher", "lower"))]
        print(f"| {name} | {' | '.join(map(str, counts))} |", flush=True)
        for cell, verdict in zip(cells, verdicts, strict=True):
            if arguments.list and verdict != "agree":
                print(f"    {cell.label}: {100 * cell.ours:.1f}%, printed {100 * cell.printed:.1f}%")


if __name__ == "__main__":
    main()
