"""Times of R's sphunif and MuniCandS, where they are installed."""

import functools
import shutil
import subprocess


def _r(code: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=False)


@functools.cache
def installed(package: str) -> bool:
    return shutil.which("Rscript") is not None and _r(f"library({package})").returncode == 0


def seconds(package: str, call: str) -> float | None:
    """The better of the times with `cores` 1 and 2, leaving out R's start; None without the package."""
    if not installed(package):
        return None
    times = []
    for cores in (1, 2) if "cores" in call else (1,):
        setup = f"suppressMessages(library({package})); cores <- {cores}; set.seed(0)"
        run = _r(f'{setup}; cat("\\n", system.time({{{call}}})[["elapsed"]])')
        if run.returncode:
            raise RuntimeError(f"{package} failed: {run.stderr}")
        times.append(float(run.stdout.split()[-1]))
    return min(times)
