"""Progress on standard error: a bar on a terminal, and a line now and then in a log file."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator

# A line waits for both this many seconds and this share of the work.
PAUSE, SHARE = 10.0, 0.05


def log(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _lines(title: str, total: int) -> Callable[[float], None]:
    lock, done, said, then = threading.Lock(), 0.0, 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, said, then
        with lock:
            done += amount / total
            if done - said >= SHARE and time.monotonic() - then >= PAUSE:
                said, then = done, time.monotonic()
                log(f"{title}: {done:.0%} of {total:,} episodes")

    return advance


@contextlib.contextmanager
def progress_shown(title: str, total: int, wanted: bool) -> Iterator[Callable[[float], None]]:
    """Yield a function that any thread tells how many more episodes are done."""
    if not (wanted and sys.stderr.isatty()):
        yield _lines(title, total) if wanted else lambda amount: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(title), total=total)
        yield lambda amount: bar.advance(task, amount)
