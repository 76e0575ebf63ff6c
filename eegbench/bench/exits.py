"""A model's call of `sys.exit` ends its job, and not the run. A signal still ends the run."""

import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eegbench.errors import InputError


class ExitError(Exception):
    """A model tried to end the process."""


@contextmanager
def exits_as_errors() -> Iterator[None]:
    """Raise an ExitError in place of a SystemExit."""
    try:
        yield
    except SystemExit as error:
        _raise_any_signal(error)
        # W&B and the built-in `exit` wrap `sys.exit`.
        frames = traceback.extract_tb(error.__traceback__)
        *_, last = (f for f in frames if f.name != "exit" and "_sitebuiltins" not in f.filename)
        code = "" if error.code is None else repr(error.code)
        raise ExitError(
            f"The model called exit({code}) in {Path(last.filename).name}, line {last.lineno}. "
            f"Remove that call, or raise an exception."
        ) from error
    except InputError as error:
        if not isinstance(error.__cause__, SystemExit):  # on the import of a model's file
            raise
        _raise_any_signal(error.__cause__)
        raise ExitError(str(error)) from error


def _raise_any_signal(error: SystemExit) -> None:
    """Pass on the exit with which Lightning answers Ctrl-C and SIGTERM, or submitit a time-out."""
    if isinstance(error.__context__, KeyboardInterrupt):
        raise KeyboardInterrupt from error
    if "SIGTERMException" in (type(error).__name__, type(error.__context__).__name__):
        raise SystemExit(128 + signal.SIGTERM) from None
    handlers = {getattr(signal.getsignal(n), "__code__", None) for n in signal.valid_signals()}
    if any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__)):
        raise error
