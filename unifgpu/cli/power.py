"""`unifgpu power`: run a study file."""

import contextlib
import importlib.util
from collections.abc import Callable
from typing import Any

import click

from ..backends import portable_name
from ..messages import ArgumentError
from ..names import unknown
from ..studies.power import run_plan
from ..studies.study_file import read_study
from ..studies.workers import local_workers
from .targets import check_targets


@click.command()
@click.argument("study_file", metavar="STUDY.toml")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@click.option(
    "--workers", type=click.IntRange(min=1), help="Run on this many local processes, which take the GPUs in turn."
)
@click.option("--checkpoint", metavar="FILE", help="Keep progress here, and resume from it.")
@click.option("--out", metavar="FILE", help="Write the table as CSV.")
@click.option("--latex", metavar="FILE", help="Write a column for each test, as LaTeX.")
@click.option("--markdown", metavar="FILE", help="The same as Markdown.")
@click.option("--critical-values", metavar="FILE", help="Write the critical values as CSV.")
@click.option("--plot", metavar="FILE", help="Draw the power curves, as PDF, SVG or PNG.")
@click.option("--x", default="n", metavar="NAME", help="What they are drawn against: n, or a name of the grid.")
@click.option("--difference", nargs=2, metavar="A B", help="Print the power of test A less that of test B.")
def power(
    study_file: str,
    scheduler: str | None,
    workers: int | None,
    checkpoint: str | None,
    x: str,
    difference: tuple[str, str] | None,
    **files: str | None,
) -> None:
    """Run the power study in STUDY.toml."""
    if scheduler and workers:
        raise click.UsageError("Give --scheduler or --workers, not both.")
    check_targets(files, {"the study": study_file, "its checkpoint": checkpoint})
    try:
        study = read_study(study_file)
    except ArgumentError as error:  # Its keys are no flags.
        raise ValueError(str(error)) from None
    plan = study.plan
    tests = dict.fromkeys(name for cell in plan.cells for name in plan.problem(cell).battery.statistics)
    for kind, name, known in (
        ("--x", x, ["n", *plan.grid.values]),
        *(("test", each, tests) for each in difference or ()),
    ):
        if name not in known:
            raise unknown(kind, name, known)
    with _executor(scheduler, workers, study.backend) as executor:
        table = run_plan(study.plan, study.seed, study.backend, executor, checkpoint)
    click.echo(table)
    if difference:
        click.echo(f"\n{difference[0]} less {difference[1]}\n{table.difference(*difference)}")
    writers: dict[str, Callable[[str], Any]] = {
        "out": table.to_csv,
        "latex": table.to_latex,
        "markdown": table.to_markdown,
    }
    writers |= {
        "critical_values": lambda path: table.critical_values().to_csv(path),
        "plot": lambda path: table.plot(path, x),
    }
    for name, write in writers.items():
        if path := files[name]:
            write(path)


def _executor(scheduler: str | None, workers: int | None, backend: str | None) -> Any:
    if not scheduler:
        return local_workers(workers, portable_name(backend)) if workers else contextlib.nullcontext()
    if not importlib.util.find_spec("distributed"):
        raise ImportError('--scheduler needs Dask. Run: pip install "dask[distributed]"')
    from distributed import Client

    return Client(scheduler, set_as_default=False)
