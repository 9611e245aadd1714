"""Files that a command is to write, checked before any work."""

import os
from collections.abc import Mapping
from pathlib import Path

import click


def check_targets(files: Mapping[str, str | None], inputs: Mapping[str, str | None]) -> None:
    taken = {Path(name).resolve(): what for what, name in inputs.items() if name}
    for flag, name in ((f"--{flag.replace('_', '-')}", name) for flag, name in files.items() if name):
        if (target := Path(name).resolve()).is_dir() or not os.access(target.parent, os.W_OK):
            raise click.UsageError(f"{flag} {name} cannot be written. Give a file in a folder that exists.")
        if target in taken:
            raise click.UsageError(f"{flag} would overwrite {taken[target]}. Give another file.")
        taken[target] = f"that of {flag}"
