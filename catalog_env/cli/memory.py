"""How a command ends when memory runs out, although its sizes seemed to fit."""

import contextlib
import sys
from collections.abc import Iterator

from catalog_env.cli.options import say


@contextlib.contextmanager
def out_of_memory_explained() -> Iterator[None]:
    """Exit with status 2 and one message. A library that cannot be loaded has the same cause."""
    try:
        yield
    except (MemoryError, ImportError) as error:
        if isinstance(error, ImportError) and "failed to map segment" not in str(error):
            raise
        detail = " ".join(str(error).split())
        say(
            f"Error: Out of memory{f' ({detail})' if detail else ''}. Use fewer agents, objects or "
            "episodes, or raise the limit, such as `ulimit -v`."
        )
        sys.exit(2)
