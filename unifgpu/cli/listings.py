"""`unifgpu tests` and `unifgpu backends`."""

import textwrap

import click

from ..backends import Backend, available_backends, get_backend
from ..numerics.pairs.sums import launcher_for
from ..questions import NAMED
from ..statistics import catalogue
from ..statistics.registry import HOMES, QUESTIONS, Entry
from .reading import SpaceName

HYPOTHESIS_FLAGS = [name.replace("_", "-") for name in NAMED]
_FIELDS = ("Detects", "Misses", "Cost", "Source")


def path_of(backend: Backend) -> str:
    """How large sums over pairs run."""
    with backend.computing():
        launcher = launcher_for(backend, backend.arange(1, backend.default_dtype))
    return f"tiles ({launcher})" if isinstance(launcher, str) else f"compiled, {launcher}"


def markdown_catalogue() -> str:
    """Every test once, with the spaces that it serves: the table in docs/catalogue.md."""
    homes: dict[Entry, list[str]] = {}
    for home in (*HOMES, *NAMED, *QUESTIONS):
        for entry in catalogue(home).values():
            homes.setdefault(entry, []).append(home.replace("_", " "))
    lines = [f"| Test | On | {' | '.join(_FIELDS)} |", "|---" * (2 + len(_FIELDS)) + "|"]
    for entry in sorted(homes, key=lambda entry: (entry.name != "omnibus", entry.name)):
        cells = [f"`{entry.spelling}`", ", ".join(homes[entry]), *map(entry.field, _FIELDS)]
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines)


@click.command()
@click.option(
    "--space",
    "--hypothesis",
    type=SpaceName(*HYPOTHESIS_FLAGS, *(name.replace("_", "-") for name in QUESTIONS)),
    help=f"Whose tests to list: a space, or {', '.join([*HYPOTHESIS_FLAGS, *QUESTIONS]).replace('_', '-')}.",
)
def tests(space: str | None) -> None:
    """List the tests: what each detects, misses and costs. Without --space, all of them as a Markdown table."""
    if space is None:
        click.echo(markdown_catalogue())
        return
    for entry in catalogue(space if "/" in space else space.replace("-", "_")).values():
        click.secho(entry.spelling, bold=True)
        for field in _FIELDS[:3]:
            click.echo(
                textwrap.fill(
                    entry.field(field), 100, initial_indent=f"    {field + ':':<9}", subsequent_indent=" " * 13
                )
            )


@click.command()
def backends() -> None:
    """List the backends and devices that work on this machine, and how each sums over pairs."""
    names = available_backends()
    for name in names:
        backend = get_backend(name)
        click.echo(f"{name:<16}{'accelerator' if backend.is_accelerator else 'CPU':<13}pair sums: {path_of(backend)}")
    if absent := [name for name in ("cupy", "torch", "jax") if not any(found.startswith(name) for found in names)]:
        click.echo(f"Not installed, or without a device: {', '.join(absent)}", err=True)
