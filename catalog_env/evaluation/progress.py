"""Progress: a bar on a terminal or in a notebook, and a line now and then in a log file."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from html import escape

from catalog_env._support.notebooks import in_notebook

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


def _inline_bar(title: str, total: int) -> Callable[[float], None]:
    from IPython.display import display

    def bar() -> dict[str, str]:
        words = f"{title}: {done / total:.0%} of {total:,} episodes"
        html = f'<progress max="{total}" value="{done:.1f}"></progress> {escape(words)}'
        return {"text/plain": words, "text/html": html}

    lock, done, then = threading.Lock(), 0.0, 0.0
    output = display(bar(), raw=True, display_id=True)

    def advance(amount: float) -> None:
        nonlocal done, then
        with lock:
            done += amount
            if time.monotonic() - then > 0.2 or done > total - 1e-3:
                then = time.monotonic()
                output.update(bar(), raw=True)

    return advance


@contextlib.contextmanager
def progress_shown(title: str, total: int, wanted: bool) -> Iterator[Callable[[float], None]]:
    """Yield a function that any thread tells how many more episodes are done."""
    if wanted and in_notebook():
        yield _inline_bar(title, total)
        return
    if not (wanted and sys.stderr.isatty()):
        yield _lines(title, total) if wanted else lambda amount: None
        return
    from rich import markup
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(markup.escape(title), total=total)
        yield lambda amount: bar.advance(task, amount)
