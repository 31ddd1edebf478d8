"""How a command ends when memory runs out, although its sizes seemed to fit."""

import contextlib
import sys
from collections.abc import Iterator

from catalog_env.cli.options import say


@contextlib.contextmanager
def out_of_memory_explained() -> Iterator[None]:
    """Exit with status 2 and one message, if the block runs out of memory.

    A library that cannot be mapped into memory counts as that too.
    """
    try:
        yield
    except (MemoryError, ImportError) as error:
        if isinstance(error, ImportError) and "failed to map segment" not in str(error):
            raise
        detail = " ".join(str(error).split())
        problem = f"Out of memory ({detail})" if detail else "Out of memory"
        say(
            f"Error: {problem}. Use fewer agents, objects or episodes, "
            "or raise the limit, such as `ulimit -v`."
        )
        sys.exit(2)
