"""Working space. A stage writes what it reads here, so nothing passes through it to the next."""

from catalog_env.compiler import Field
from catalog_env.model.state.tracker import ASSOCIATION

SCRATCH_FIELDS = {
    "torque": Field("agents", (3,)),  # In the present control period.
    "held_digest": Field("catalogs tile", kind=int, when="fuses"),
    # The digests of the last two estimates of which fusion kept the first. It would do so again.
    "kept_digests": Field("tile two", kind=int, when="fuses"),
    # Two queues of estimates that wait to be fused.
    "pair": Field("two four", kind=int, when="fuses"),
    "pair_mean": Field("two", (6,), when="fuses"),
    "pair_covariance": Field("two two", (6, 6), symmetric=True, when="fuses"),
    "pair_digest": Field(kind=int, when="fuses"),
    "cell_line": Field("cells", (3,), when="adaptive"),  # From one camera to each cell of a search.
    **ASSOCIATION,
}
