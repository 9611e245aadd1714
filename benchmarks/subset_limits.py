"""The size of the m- and s-tests by their limit laws, on the cube: python -m benchmarks.subset_limits"""

import warnings

import unifgpu as ug

SIZES = [10, 20, 50, 100, 200, 500, 1000]


def main() -> None:
    warnings.filterwarnings("ignore", "The limit law")
    print(f"| Columns | {' | '.join(f'n = {n:,}' for n in SIZES)} |\n" + "|---" * (len(SIZES) + 1) + "|")
    for columns in range(1, 7):
        true, options = (
            {"": ug.distributions.Uniform("cube", columns)},
            {"n_samples": 4000, "rng": 0, "backend": "auto"},
        )
        table = ug.power("cube", ["m", "s"], true, n=SIZES, method="asymptotic", **options)
        cells = (" / ".join(f"{100 * row.power:.1f}" for row in table if row.n == n) for n in SIZES)
        print(f"| {columns} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
