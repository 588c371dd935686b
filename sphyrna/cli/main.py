"""The ``sphyrna`` command. It imports little until it is ready for Ctrl-C."""

import atexit
import gc
import os
import sys

from sphyrna.cli.stopping import stoppable
from sphyrna.cli.streams import complain, prepare_streams
from sphyrna.errors import FitError, InputError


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
        from sphyrna.cli.commands import application

        try:
            # Otherwise, on Windows, a value such as --missing "*" would become the names of files.
            application(sys.argv[1:])(windows_expand_args=False)
        except OSError as error:
            complain(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}")
            sys.exit(1)
        except (InputError, FitError) as error:
            complain(f"Error: {error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
