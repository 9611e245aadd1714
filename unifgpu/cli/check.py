"""`unifgpu check`: a report on every device, to paste into a bug report."""

import contextlib
import importlib.metadata
import math
import os
import platform
import re
import warnings
from collections.abc import Callable, Iterator

import click

from .. import __version__
from ..backends import Backend, get_backend
from ..backends.native.native_backend import why_no_cuda
from ..backends.registry import survey
from ..messages import first_line
from . import probes
from .listings import path_of

_PACKAGES = re.compile(r"numpy|scipy|llvmlite|array.api.compat|torch|jax.*|cupy.*|cuda.bindings", re.IGNORECASE)
_VARIABLES = ("UNIFGPU_", "CUDA_VISIBLE", "CUPY_", "JAX_", "XLA_")


def _surroundings() -> list[str]:
    found = {f"{d.name} {d.version}" for d in importlib.metadata.distributions() if _PACKAGES.fullmatch(d.name or "")}
    variables = [f"{name}={value}" for name, value in sorted(os.environ.items()) if name.startswith(_VARIABLES)]
    machine = f"unifgpu {__version__}, Python {platform.python_version()}, {platform.platform()}"
    return [machine, ", ".join(sorted(found)), *variables]


def _fails(name: str, probe: Callable[[], str]) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "On .* a kernel")  # A test would go on without it; a check must not.
            verdict, finding = "ok", probe()
    except Exception as error:  # A broken install can raise anything, and the other rows still matter.
        verdict, finding = "FAILED", str(error) if isinstance(error, probes.Finding) else first_line(error)
    click.echo(f"  {name:<33}{verdict:<8}{finding}")
    return verdict != "ok"


def _failures_of(backend: Backend) -> int:
    failures = 0
    for precision in ("float64", "float32"):
        with contextlib.ExitStack() as stack:
            if backend.library == "jax":
                from ..backends.libraries.jax_backend import enable_x64

                stack.enter_context(enable_x64(precision == "float64"))
            if precision not in str(backend.float_dtype(precision)):
                click.echo(f"  {precision:<41}this device has none")
                continue
            for name, probe in probes.of(backend, backend.float_dtype(precision)):
                failures += _fails(f"{precision} {name}", probe)
    return failures + _fails("pair sums", lambda: path_of(backend))


def _checked(name: str) -> tuple[int, float]:
    """How many checks fail, and how many replicates it makes in a second."""
    click.secho(name, bold=True)
    try:
        failures = _failures_of(backend := get_backend(name))
        return failures, math.nan if failures else probes.replicates_a_second(backend)
    except Exception as error:
        click.echo(f"  {'device':<33}{'FAILED':<8}{first_line(error)}")
        return 1, math.nan


def _table(found: dict[str, tuple[int, float]]) -> Iterator[str]:
    cpu = found["native"][1] if "native" in found else probes.replicates_a_second(get_backend("native"))
    yield "\nMeasured on gine_f for 100 directions. The CPU's rate is that of the backend native.\n"
    yield "| Backend | Results | Replicates a second | Times the CPU's |\n|---|---|---|---|"
    for name, (failures, rate) in found.items():
        speed = " | " if math.isnan(rate) else f"{rate:,.0f} | {rate / cpu:.2g}"
        yield f"| {name} | {f'WRONG in {failures} checks' if failures else 'right'} | {speed} |"


@click.command()
@click.option("--backend", help="Check only this one.")
def check(backend: str | None) -> int:
    """Run every family of tests on each device in both precisions, against NumPy, and print a report."""
    click.echo("\n".join(_surroundings()))
    found = {backend: _checked(backend)} if backend else {}
    for library, devices in ({} if backend else survey()).items():
        if isinstance(devices, Exception):
            click.echo(f"{library}\n  {'import':<33}{'FAILED':<8}{first_line(devices)}")
            found[library] = 1, math.nan
        elif not devices:
            click.echo(f"{library}\n  installed, but it finds no device")
        else:
            found |= {device.name: _checked(device.name) for device in devices}
    if not backend and not any("cuda" in name for name in found):
        click.echo(f"native:cuda\n  {why_no_cuda()}")
    failures = sum(count for count, _ in found.values())
    click.echo(f"{failures} checks failed." if failures else "All checks passed.")
    click.echo("\n".join(_table(found)))
    return int(failures > 0)
