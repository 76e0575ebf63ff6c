"""Messages and progress bars. All go to standard error, and users' text is never markup."""

import atexit
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")
SECONDS_BETWEEN_LOG_LINES = 30
_shows_progress = True


def say(message: str) -> None:
    """Tell the user something."""
    sys.stderr.write(f"{message}\n")  # in one piece, as several processes share the stream
    sys.stderr.flush()


def hide_progress() -> None:
    """Show no progress in this process, as it is one of many."""
    global _shows_progress
    _shows_progress = False


def count(number: int, singular: str, plural: str | None = None) -> str:
    """Put a number before its noun: `1 job`, `2 jobs`."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def duration(seconds: float) -> str:
    """Round a time for reading."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 360_000 else f"{seconds / 86_400:,.0f} days"


def size(n_bytes: float) -> str:
    """Round a number of bytes for reading."""
    return f"{n_bytes / 1e9:.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.0f} MB"


@contextmanager
def progress(
    title: str, total: float, every_seconds: float | None = None
) -> Iterator[Callable[[float], None]]:
    """Show progress and time left; yield a function that takes the amount newly done.

    A terminal gets a bar, and a log file gets a line now and then.
    """
    if not _shows_progress:
        yield lambda amount: None
        return
    if not sys.stderr.isatty():
        yield _log_lines(title, total, every_seconds or SECONDS_BETWEEN_LOG_LINES)
        return
    bars = _bars()
    bars.start()
    task = bars.add_task(title, total=total)
    try:
        yield lambda amount: bars.advance(task, amount)
    finally:
        bars.remove_task(task)
        if not bars.tasks:
            bars.stop()


def with_progress(title: str, items: Collection[Item]) -> Iterator[Item]:
    """Yield the items, and show how many of them are done."""
    with progress(title, len(items)) as done:
        for item in items:
            yield item
            done(1)


def _log_lines(title: str, total: float, every_seconds: float) -> Callable[[float], None]:
    started = last_line = time.monotonic()
    done = 0.0

    def advance(amount: float) -> None:
        nonlocal done, last_line
        done += amount
        now = time.monotonic()
        if 0 < done < total and now - last_line >= every_seconds:
            last_line = now
            left = (now - started) * (total - done) / done
            say(f"  {title}: {done / total:.0%}, about {duration(left)} left")

    return advance


@cache
def _bars() -> "Progress":
    from rich import progress as rich
    from rich.console import Console

    bars = rich.Progress(
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=3600,  # jobs take minutes, so look far back
    )
    atexit.register(bars.stop)  # or a thread that is cut off would leave the cursor hidden
    return bars
