"""Time and peak memory at large sizes, each in a new process, on NumPy: python -m benchmarks.scaling"""

import argparse
import subprocess
import sys
import tempfile
from functools import partial

_MEASURE = """
import resource, time
{setup}
start = time.perf_counter()
{work}
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""
_IMPORTS = "import numpy as np, unifgpu as ug; from unifgpu.distributions import *"
_TESTS = "['rayleigh', 'bingham', 'gine_f']"


def sample(space: str, n: int, dim: int = 3) -> str:
    return f"{_IMPORTS}; x = Uniform('{space}', {dim}).sample({n}, rng=0)"


def null(n: int, replicates: int, tests: str = "['gine_f']") -> tuple[str, str]:
    return _IMPORTS, f"ug.null_distribution('sphere', {tests}, n={n}, dim=3, n_resamples={replicates})"


def study(samples: int, executor: str = "None") -> str:
    law = "VonMisesFisher([0, 0, 1], 0.3)"
    return f"ug.power('sphere', {_TESTS}, {{'': {law}}}, n=100, n_samples={samples}, executor={executor})"


def dask(workers: int) -> tuple[str, str]:
    client = f"Client(n_workers={workers}, threads_per_worker=1, host='127.0.0.1', dashboard_address=None)"
    return f"{_IMPORTS}; from distributed import Client; c = {client}; {study(100, 'c')}", study(150_000, "c")


def file(rows: int) -> tuple[str, str]:
    values = f"np.random.default_rng(0).uniform(-90, 90, ({rows}, 2))"
    setup = f"np.savetxt('x.csv', {values}, '%.6f', ',', header='lat,lon'); from unifgpu.io import opening, points"
    return f"{_IMPORTS}; {setup}", "points.read_points(opening.read_table('x.csv'), points.Request('sphere'))"


def wind(n: int) -> tuple[str, str]:
    rounded = "step = np.radians(10); x = np.round(x / step) * step"
    return f"{sample('circle', n)}; {rounded}", "ug.uniformity_test(x, 'circle', resolution=step)"


def series(space: str, n: int) -> tuple[str, str]:
    walk = f"z = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=({n}, 3)), axis=0)"
    x = "np.atan2(z[:, 0], z[:, 1])" if space == "circle" else "z / np.linalg.norm(z, axis=1, keepdims=True)"
    return (
        f"{_IMPORTS}; from scipy.signal import lfilter; {walk}; x = {x}",
        f"ug.uniformity_test(x, '{space}', serial=True)",
    )


def animals(space: str, n: int, count: int) -> tuple[str, str]:
    fixes = f"x = Clustered(Uniform('{space}', 3), 2, {n // count}).sample({n}, rng=0)"
    return f"{_IMPORTS}; {fixes}", f"ug.uniformity_test(x, '{space}', clusters=np.arange({n}) // {n // count})"


def table(cells: int, total: int) -> tuple[str, str]:
    counts = f"np.random.default_rng(0).multinomial({total}, [1 / {cells}] * {cells})"
    return _IMPORTS, f"ug.uniformity_test(np.arange({cells}) * 2 * np.pi / {cells}, 'circle', counts={counts})"


def uniformity(space: str, n: int) -> tuple[str, str]:
    return sample(space, n), f"ug.uniformity_test(x, '{space}')"


def columns(test: str, dim: int, n: int) -> tuple[str, str]:
    return f"{_IMPORTS}; x = Normal(np.zeros({dim})).sample({n}, rng=0)", f"ug.{test}_test(x)"


# Each runs at a tenth of this size too.
GROWING = {
    "angles rounded to 10°": (wind, 87_600),
    "observations in four counts": (partial(table, 4), 20_100),
    "observations in three counts": (partial(table, 3), 10**8),
    "angles": (partial(uniformity, "circle"), 10**7),
    "directions": (partial(uniformity, "sphere"), 10**7),
    "axes": (partial(uniformity, "projective"), 10**7),
    "rotations": (partial(uniformity, "so3"), 10**6),
    "cubic orientations": (partial(uniformity, "so3/432"), 10**6),
    "rows of 3, normality": (partial(columns, "normality", 3), 10_000),
    "rows of 3, independence": (partial(columns, "independence", 3), 10_000),
    "rows of 2, independence": (partial(columns, "independence", 2), 250_000),
    "rows of 2, normality": (partial(columns, "normality", 2), 10**6),
    "rows of 3, spherical symmetry": (partial(columns, "spherical_symmetry", 3), 10**6),
    "rows of 3, elliptical symmetry": (partial(columns, "elliptical_symmetry", 3), 10**6),
}
CASES = {
    "import unifgpu": ("", "import unifgpu"),
    "first default test of 50 points": (sample("sphere", 50), "ug.uniformity_test(x, 'sphere')"),
    **{f"default test of {n:,} {name}": work(n) for name, (work, top) in GROWING.items() for n in (top // 10, top)},
    **{f"8,760 hourly directions on the {space}, serial": series(space, 8760) for space in ("circle", "sphere")},
    **{f"100,000 fixes of 50 animals on the {space}": animals(space, 100_000, 50) for space in ("circle", "sphere")},
    "fit on the torus, n = 500, omnibus, 999 resamples": (
        f"{_IMPORTS}; x = SineVonMises([1, 5], [10, 5], -4).sample(500, rng=0)",
        "ug.goodness_of_fit(x, SineVonMises, 'omnibus')",
    ),
    "power of rayleigh on native, 100,000,000 samples": (
        f"{_IMPORTS}; law = VonMisesFisher([0, 0, 1], 0.3)",
        "ug.power('sphere', 'rayleigh', {'': law}, n=100, n_samples=10**8, backend='native')",
    ),
    "gine_f null, n = 100, 10,000 replicates": null(100, 10_000),
    "the same, 100,000 replicates": null(100, 100_000),
    "gine_f null, n = 1,000, 1,000 replicates": null(1000, 1000),
    "gine_f of 20,000 points": (sample("sphere", 20_000), "ug.uniformity_test(x, 'sphere', 'gine_f')"),
    "data_driven of 1,000,000 directions": (sample("sphere", 10**6), "ug.uniformity_test(x, 'sphere', 'data_driven')"),
    "data_driven of 1,000,000 rotations": (sample("so3", 10**6), "ug.uniformity_test(x, 'so3', 'data_driven')"),
    "s on the cube, n = 5,000, d = 6, 19 replicates": (
        sample("cube", 5000, 6),
        "ug.uniformity_test(x, 'cube', n_resamples=19)",
    ),
    "reading a CSV of 100,000 rows": file(10**5),
    "reading a CSV of 1,000,000 rows": file(10**6),
    "null of three tests, n = 100, 1,000,000 replicates": null(100, 10**6, _TESTS),
    "power of those tests, 1,000,000 samples": (_IMPORTS, study(10**6)),
    "power, 150,000 samples, one Dask worker": dask(1),
    "power, 150,000 samples, two Dask workers": dask(2),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the cases whose name holds this")
    only = parser.parse_args().only
    print("| Work | Time | Peak memory |\n|---|---|---|")
    for name, (setup, work) in CASES.items():
        if only in name:
            with tempfile.TemporaryDirectory() as folder:
                code = _MEASURE.format(setup=setup, work=work)
                output = subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True)
            seconds, megabytes = map(float, output.split())
            print(f"| {name} | {seconds:.3g} s | {megabytes:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
