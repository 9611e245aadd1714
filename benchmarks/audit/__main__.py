"""Print the table of sizes, and fail if a case breaks its promise: python -m benchmarks.audit"""

import argparse
import multiprocessing
import os
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from .checks import Finding, reported
from .listing import catalogued, every_case


def table(findings: list[Finding]) -> str:
    rows, cases = defaultdict(list), every_case()
    for found in findings:
        rows[cases[found.case].row, cases[found.case].promise].append(found)
    lines = ["| Data | Promise | Sizes | Samples each | Mean | Lowest | Highest |", "|---|---|---|---|---|---|---|"]
    for (row, promise), each in rows.items():
        if sizes := [100 * size for found in each for size in found.sizes.values()]:
            counts = " to ".join(dict.fromkeys(f"{pick(found.samples for found in each):,}" for pick in (min, max)))
            shown = " | ".join(f"{summary(sizes):.1f}" for summary in (np.mean, min, max))
            lines.append(f"| {row} | {promise} | {len(sizes)} | {counts} | {shown} |")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="parts of the names of the cases to run")
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on the number of samples")
    arguments = parser.parse_args()
    names = [name for name in every_case() if any(part in name for part in arguments.only or [""])]
    os.environ.update(OMP_NUM_THREADS="1", UNIFGPU_THREADS="1")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        findings = list(pool.map(reported, names, [arguments.effort] * len(names)))
    print(table(findings))
    faults = [f"{found.case}: {fault}" for found in findings for fault in found.faults]
    seen = {name.partition("(")[0] for found in findings for name in found.sizes}
    faults += [] if arguments.only else [f"No case runs {name}." for name in sorted(catalogued() - seen)]
    print("\n".join(faults) or f"All {len(findings)} cases keep their promises.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
