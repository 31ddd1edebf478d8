"""How a batch's worlds fall into blocks."""

from catalog_env.compiler.kernels import routine
from catalog_env.compiler.store import WIDTH


@routine
def blocks_of(n_worlds: int) -> range:
    return range((n_worlds + WIDTH - 1) // WIDTH)


@routine
def worlds_of(b: int, n_worlds: int) -> range:
    """The real worlds of block b, without the last block's spare lanes."""
    return range(WIDTH * b, min(WIDTH * (b + 1), n_worlds))
