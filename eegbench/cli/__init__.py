"""The command line. A command imports what it needs when it runs, so that `--help` is quick."""

import gc
import io
import sys
from typing import Annotated

import typer

from eegbench.cli import data, doctor, gallery, results, run, score
from eegbench.errors import InputError
from eegbench.io.console import say
from eegbench.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (run, results, data, score, gallery, doctor):
    app.add_typer(module.commands)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"eegbench {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Which EEG method really works, and under which conditions."""


def main() -> None:
    gc.set_threshold(100_000)  # at the default of 700, a store's lists are searched over and over
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, `> ours.csv` would lose names
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    try:
        app(prog_name="eegbench")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        say(
            f"Error: {error.filename or 'a file'} could not be used: {error.strerror or error}. "
            f"Check the permissions and the free space, or name other folders with --out and "
            f"EEGBENCH_CACHE. Finished results are kept."
        )
        sys.exit(2)
