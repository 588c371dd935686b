"""The ``sphyrna`` command. It imports little until it is ready for Ctrl-C."""

import atexit
import gc
import os
import sys
from collections.abc import Collection
from typing import Any

import sphyrna
from sphyrna.cli.process import complain, prepare_streams, stoppable
from sphyrna.errors import FitError, InputError

COMMANDS = {
    "compare": "Fit the estimators side by side, and write tables, figures and a report.",
    "check": "Show what is read from a file, and fit nothing.",
    "sensitivity": "Refit under other priors, options, indices and catches, and mark what reverses the status.",
    "project": "Make decision tables for catch and harvest-rate policies. INPUT may also be the folder of a saved run.",
    "diagnose": "Test residuals, retrospective bias, hindcast skill and convergence.",
    "simulate": "Measure each estimator's bias and coverage on simulated data sets like yours.",
    "growth": "Estimate von Bertalanffy growth from tagging data.",
    "standardize": "Make an abundance index from set-by-set records, by the delta-lognormal method.",
    "report": "Write the tables, figures and report of a saved run again, without refitting.",
}


def application(words: Collection[str]) -> Any:
    """The Typer program. Only a command among `words` gets its flags and its code, which take long to import."""
    import typer

    def show_version(asked: bool) -> None:
        if asked:
            typer.echo(sphyrna.__version__)
            raise typer.Exit

    version_flag = typer.Option(False, "--version", callback=show_version, help="Show the version.")

    def options(version: bool = version_flag) -> None:
        """Fit one surplus-production model by several estimators, and see where and why they differ."""

    app = typer.Typer(callback=options, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    for name, summary in COMMANDS.items():
        if name in words:
            from sphyrna.cli.flags import with_flags

            app.command(name, help=summary)(with_flags(name))
        else:
            app.command(name, help=summary)(lambda: None)
    return app


def main() -> None:
    """Exit with 0 when done, 2 when input is refused, 1 when an estimator failed, and 128 + the signal if stopped."""
    with stoppable():
        # The matrices here are small, and idle BLAS threads only slow the start.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Imports make half a million lasting objects. Searching them for cycles, as they load and again at exit, would
        # take a sixth of a comparison's time.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        prepare_streams()
        try:
            # Otherwise, on Windows, a value such as --missing "*" would become the names of files.
            application(sys.argv[1:])(windows_expand_args=False)
        except OSError as error:
            complain(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}")
            sys.exit(1)
        except (InputError, FitError) as error:
            complain(f"Error: {error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
