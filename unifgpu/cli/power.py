"""`unifgpu power`: run a study file."""

import contextlib
import importlib.util
import os
from pathlib import Path
from typing import Any

import click

from ..backends import portable_name
from ..messages import ArgumentError
from ..studies.power import run_plan
from ..studies.study_file import read_study
from ..studies.workers import local_workers


@click.command()
@click.argument("study_file", metavar="STUDY.toml")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@click.option(
    "--workers", type=click.IntRange(min=1), help="Run on this many local processes, which take the GPUs in turn."
)
@click.option("--checkpoint", metavar="FILE", help="Keep progress here, and resume from it.")
@click.option("--out", metavar="FILE", help="Write the table as CSV.")
def power(study_file: str, scheduler: str | None, workers: int | None, checkpoint: str | None, out: str | None) -> None:
    """Run the power study in STUDY.toml."""
    if scheduler and workers:
        raise click.UsageError("Give --scheduler or --workers, not both.")
    if out:
        target = Path(out).resolve()
        if target.is_dir() or not os.access(target.parent, os.W_OK):
            raise click.UsageError(f"--out {out} cannot be written. Give a file in a folder that exists.")
        if target in (Path(name).resolve() for name in (study_file, checkpoint) if name):
            raise click.UsageError("--out would overwrite the study or its checkpoint. Give another file.")
    try:
        study = read_study(study_file)
    except ArgumentError as error:  # Its keys are no flags.
        raise ValueError(str(error)) from None
    with _executor(scheduler, workers, study.backend) as executor:
        table = run_plan(study.plan, study.seed, study.backend, executor, checkpoint)
    click.echo(table)
    if out:
        table.to_csv(out)


def _executor(scheduler: str | None, workers: int | None, backend: str | None) -> Any:
    if not scheduler:
        return local_workers(workers, portable_name(backend)) if workers else contextlib.nullcontext()
    if not importlib.util.find_spec("distributed"):
        raise ImportError('--scheduler needs Dask. Run: pip install "dask[distributed]"')
    from distributed import Client

    return Client(scheduler, set_as_default=False)
