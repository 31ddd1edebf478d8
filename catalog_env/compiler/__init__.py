"""Numba kernels that step eight worlds with every instruction, and still read like NumPy.

Nothing here knows about satellites. Compiled code comes in three kinds:

- A `@formula` is branch-free NumPy arithmetic on one world's numbers, vectors and matrices. It is
  traced once (`tracing`) and unrolled into vector instructions, one world in each lane (`lanes`).
- A `@routine` holds the loops and the `if`s. It reads and writes a `Store`'s fields (`store`,
  `fields`), and calls formulas.
- A `@kernel` is a routine that Python calls. It is compiled once and cached on disk (`kernels`,
  `cache`). Its `constants` may hold switches, and what an `if` on one skips is never compiled.
  Large routines are stages, compiled and cached apart (`linking`), on all cores (`helpers`).

Where worlds differ, use `where(mask, a, b)`; to skip work that no lane needs, `anywhere(mask)`.
No lane may affect another: that is what makes an episode independent of its batch.
"""

from catalog_env._support.arrays import Array
from catalog_env.compiler.fields import Block, block, read, world, write
from catalog_env.compiler.kernels import kernel, routine
from catalog_env.compiler.lanes import Lanes, anywhere, formula
from catalog_env.compiler.store import WIDTH, Field, Schema, Store

__all__ = [
    "WIDTH",
    "Array",
    "Block",
    "Field",
    "Lanes",
    "Schema",
    "Store",
    "anywhere",
    "block",
    "formula",
    "kernel",
    "read",
    "routine",
    "world",
    "write",
]
