"""The one display of progress: a bar on a terminal or in a notebook, and lines in a log file.

with progress_shown("Playing paper", 100, wanted=True) as advance:
    advance(8)
"""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from html import escape
from typing import Protocol

from catalog_env._support.notebooks import in_notebook

# A line in a log waits for both of these.
PAUSE = 10.0  # [s]
SHARE = 0.05  # of the work
NOTEBOOK_PAUSE = 0.2  # [s] between two updates of a notebook's bar


class Advance(Protocol):
    """Counts `amount` more of the work as done, and shows a `note` beside it, from any thread."""

    def __call__(self, amount: float, note: str = "") -> None: ...


def log(line: str) -> None:
    """Write one line to standard error at once. Standard output is kept for results."""
    print(line, file=sys.stderr, flush=True)


def _status(title: str, share: float, work: str, note: str) -> str:
    """Return a line such as "Playing paper: 40% of 100 episodes", with any note after it."""
    status = f"{title}: {share:.0%} of {work}"
    return f"{status}. {note}" if note else status


def _log_lines(title: str, total: float, work: str) -> Advance:
    """Return an `Advance` that writes a line now and then, for a log file."""
    lock = threading.Lock()
    share = last_share = 0.0
    last_time = time.monotonic()

    def advance(amount: float, note: str = "") -> None:
        nonlocal share, last_share, last_time
        with lock:
            share += amount / total
            if share - last_share >= SHARE and time.monotonic() - last_time >= PAUSE:
                last_share = share
                last_time = time.monotonic()
                log(_status(title, share, work, note))

    return advance


def _notebook_bar(title: str, total: float, work: str) -> Advance:
    """Show a bar in the notebook's cell, and return the `Advance` that moves it."""
    from IPython.display import display

    def bar(note: str) -> dict[str, str]:
        status = _status(title, done / total, work, note)
        html = f'<progress max="{total}" value="{done:.1f}"></progress> {escape(status)}'
        return {"text/plain": status, "text/html": html}

    lock = threading.Lock()
    done = last_time = 0.0
    output = display(bar(""), raw=True, display_id=True)

    def advance(amount: float, note: str = "") -> None:
        nonlocal done, last_time
        with lock:
            done += amount
            if time.monotonic() - last_time > NOTEBOOK_PAUSE or done > total - 1e-3:
                last_time = time.monotonic()
                output.update(bar(note), raw=True)

    return advance


@contextlib.contextmanager
def _terminal_bar(title: str, total: float) -> Iterator[Advance]:
    """Show a bar on the terminal until the block ends, and yield the `Advance` that moves it."""
    from rich import markup
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(markup.escape(title), total=total)

        def advance(amount: float, note: str = "") -> None:
            bar.advance(task, amount)
            if note:
                bar.update(task, description=markup.escape(f"{title}. {note}"))

        yield advance


@contextlib.contextmanager
def progress_shown(
    title: str, total: float, wanted: bool, unit: str = "episodes", announce: bool = False
) -> Iterator[Advance]:
    """Show the block's progress in the way that suits the output, and yield its `Advance`.

    Args:
        title: What is being done, such as "Playing paper".
        total: The whole work, counted in `unit`.
        wanted: If false, nothing is shown.
        unit: What is counted, in the plural.
        announce: Whether a log gets a line at the start, as well as those that follow a pause.
    """
    work = f"{total:,} {unit}"
    if not wanted:
        yield lambda amount, note="": None
    elif in_notebook():
        yield _notebook_bar(title, total, work)
    elif sys.stderr.isatty():
        with _terminal_bar(title, total) as advance:
            yield advance
    else:
        if announce:
            log(f"{title}, {work}")
        yield _log_lines(title, total, work)
