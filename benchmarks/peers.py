"""Times of R's sphunif, MuniCandS and energy, where they are installed."""

import functools
import shutil
import subprocess

from .timing import PATIENCE_SECONDS, RUNS


def _r(code: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=False)


@functools.cache
def installed(package: str) -> bool:
    return shutil.which("Rscript") is not None and _r(f"library({package})").returncode == 0


def words(package: str, name: str) -> list[str]:
    """A character vector that the package exports."""
    return _r(f"cat({package}::{name})").stdout.split()


def seconds(package: str, call: str, cores: int) -> float:
    """The best time of `call`, by the rule of `timing`."""
    run = _r(
        f"suppressMessages(library({package})); cores <- {cores}; set.seed(0); times <- c(); "
        f"while (length(times) < {RUNS} && sum(times) < {PATIENCE_SECONDS}) "
        f'times <- c(times, system.time({{{call}}})[["elapsed"]]); cat("\\n", min(times))'
    )
    if run.returncode:
        raise RuntimeError(f"{package} failed: {run.stderr}")
    return float(run.stdout.split()[-1])
