"""`unifgpu check`: does each device agree with NumPy, and are its random streams sound?"""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

import click
import numpy as np

from .. import distributions as laws
from ..backends import Backend, Seed, available_backends, get_backend
from ..distributions.base import Family
from ..hypotheses.by_name import hypothesis_of, null_distribution
from ..numerics.arrays import moved
from ..numerics.origin import Origin
from ..spaces.checks import checked

# Large enough for compilers to take the paths that they take in real work.
_SAMPLES, _N = 200, 60
_FAMILIES: list[Family] = [
    laws.VonMises(1, 2),
    laws.VonMisesFisher([0, 0, 0, 1], 3),
    laws.Watson([0, 0, 1], 3),
    laws.Bingham(np.diag([-4.0, -2, 0])),
    laws.AngularCentralGaussian(np.diag([1.0, 2, 3])),
    laws.IsotropicMatrixFisher(np.eye(3), 0.5),
    laws.MatrixFisher(np.diag([1, 0.5, 0.2])),
]
_SPACES = {"circle": None, "sphere": 3, "projective": 3, "so3": None, "torus": 2, "stiefel": (4, 2), "cube": 3}
# In null standard deviations. Ranks make a few statistics jump when float32 reorders two near-equal values.
_TOLERANCE = {4: 0.02, 8: 1e-5}
_SMALLEST_P = 1e-6


def _cases() -> Iterator[tuple[str, Any, Any]]:
    """A name, a hypothesis and a law to draw its samples from."""
    for space, dim in _SPACES.items():
        hypothesis = hypothesis_of(space, dim, _N, "all")
        fixed = [name for name, statistic in hypothesis.battery.statistics.items() if not statistic.noise]
        yield space, hypothesis.only(fixed), laws.Uniform(space, dim)
    for name in ("normality", "spherical_symmetry", "elliptical_symmetry", "independence"):
        yield name, hypothesis_of(name, 3, _N, "omnibus"), laws.Normal(np.zeros(3))
    for law in _FAMILIES:
        yield type(law).__name__, hypothesis_of(type(law), law.point_shape, _N, ["gine"]), law


def _values(backend: Backend, hypothesis: Any, x: np.ndarray) -> np.ndarray:
    with backend.computing():
        on_device = moved(x, backend)
        stream = backend.stream(Seed(0), on_device.dtype)
        return backend.to_numpy(hypothesis.observe(stream, hypothesis.reduce(backend, on_device), Origin.SIMULATED))


def _disagreement(backend: Backend, hypothesis: Any, law: Any) -> tuple[float, float]:
    """The largest, over the statistics, of the median error on samples that the device drew; and its tolerance."""
    x = backend.to_numpy(law.sample((_SAMPLES, _N), rng=0, backend=backend))
    if isinstance(law, Family):
        checked(x, law.space)
    expected = _values(get_backend("numpy"), hypothesis, x.astype(float))
    errors = np.median(np.abs(_values(backend, hypothesis, x) - expected), axis=0)
    spread = np.maximum(expected.std(axis=0), 1e-3 * np.abs(expected).mean(axis=0))
    return float(np.max(errors / spread)), _TOLERANCE[x.itemsize]


def _stream_pvalue(backend: Backend) -> float:
    """The smallest p-value among tests of the laws and the independence of streams; 0 if a seed does not repeat."""
    from scipy import stats

    def draw(method: str, block: int, *arguments: Any) -> np.ndarray:
        with backend.computing():
            stream = backend.stream(Seed(0).child("check", block), backend.default_dtype)
            return backend.to_numpy(getattr(stream, method)(*arguments, (100_000,))).astype(float)

    normal = draw("normal", 0)
    pvalues = [
        stats.kstest(normal, stats.norm.cdf).pvalue,
        stats.kstest(draw("uniform", 1), stats.uniform.cdf).pvalue,
        stats.kstest(draw("gamma", 2, 0.7), stats.gamma(0.7).cdf).pvalue,
        stats.pearsonr(normal[1:], normal[:-1]).pvalue,
        stats.pearsonr(normal, draw("normal", 3)).pvalue,
    ]
    return min(pvalues) if np.array_equal(normal, draw("normal", 0)) else 0.0


def _seconds(backend: Backend) -> float:
    run: Callable[[], Any] = functools.partial(
        null_distribution, "sphere", ["gine_f"], n=100, dim=3, n_resamples=10_000, rng=0, backend=backend
    )
    backend.synchronize(run()["gine_f"])  # Compiles, where the backend does.
    start = time.perf_counter()
    backend.synchronize(run()["gine_f"])
    return time.perf_counter() - start


@click.command()
@click.option("--backend", help="Check only this one.")
def check(backend: str | None) -> int:
    """Run every family of tests on each device against NumPy, test its random streams, and time it."""
    failures, reference = 0, _seconds(get_backend("numpy"))
    for device in map(get_backend, [backend] if backend else available_backends()):
        click.secho(device.name, bold=True)
        for name, hypothesis, law in _cases():
            try:
                error, tolerance = _disagreement(device, hypothesis, law)
                passed, finding = error <= tolerance, f"differs from NumPy by {error:.1e} null sd"
            except Exception as failure:  # A broken install can raise anything, and the other rows still matter.
                passed, finding = False, f"{type(failure).__name__}: {str(failure).partition(chr(10))[0]}"
            failures += _report(name, passed, finding)
        pvalue = _stream_pvalue(device)
        failures += _report("random streams", pvalue > _SMALLEST_P, f"smallest of five p-values {pvalue:.2g}")
        seconds = _seconds(device)
        click.echo(f"  {'speed':<32}10,000 replicates of gine_f in {seconds:.2f} s; NumPy takes {reference:.2f} s")
    click.echo(f"{failures} checks failed." if failures else "All checks passed.")
    return int(failures > 0)


def _report(name: str, passed: bool, finding: str) -> bool:
    click.echo(f"  {name:<24}{'ok' if passed else 'FAILED':<8}{finding}")
    return not passed
