"""The `unifgpu` command."""

import os
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor

import click

from .. import __version__
from ..messages import Worded
from .check import check
from .describe import describe
from .listings import backends, tests
from .power import power
from .test import test


@click.group(
    commands=[test, describe, tests, power, backends, check], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__)
def unifgpu() -> None:
    """Is this sample uniform, or does it fit this law?"""


def _for_the_shell(message: object) -> str:
    return message.for_the_shell() if isinstance(message, Worded) else str(message)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Errors are a line or two on standard error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_: click.echo(f"Warning: {_for_the_shell(message)}", err=True)
            return unifgpu.main(arguments, "unifgpu", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 2
    except click.ClickException as error:
        message, status = " ".join(error.format_message().split()), 2
    except click.Abort:
        message, status = "Interrupted.", 130
    except BrokenExecutor:
        message, status = "A worker died. Run the command again; with --checkpoint it resumes.", 1
    except OSError as error:
        message, status = f"{error.filename}: {error.strerror}." if error.filename else str(error), 1
    except MemoryError:
        message, status = "Out of memory. Use fewer rows, columns or resamples.", 1
    except (ValueError, ImportError, RuntimeError) as error:
        message, status = _for_the_shell(error), 1
    click.echo(f"Error: {message}", err=True)
    return status


def run() -> None:
    # This process is ours alone, so JAX may work in the double precision that files deserve.
    os.environ.setdefault("JAX_ENABLE_X64", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # A legacy console lacks some of the symbols.
    sys.exit(main())
