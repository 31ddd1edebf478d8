"""The fields that the belief gains with the adaptive estimator."""

from catalog_env.compiler import Field

BELIEVED = {
    # The model in which the object has burned, its probability, and its newest measurement's age.
    "burned_mean": Field("catalogs tracks", (6,), when="adaptive"),
    "burned_covariance": Field("catalogs tracks", (6, 6), symmetric=True, when="adaptive"),
    "mode_probability": Field("catalogs tracks", when="adaptive"),
    "burned_age": Field("catalogs tracks", when="adaptive"),
    "noticed": Field("catalogs tracks", kind=int, when="adaptive"),  # The step of its last burn.
    # While a track is lost: the quiet model, the cell to look at, and how likely each cell is.
    "lost": Field("catalogs tracks", kind=bool, when="adaptive"),
    "quiet_mean": Field("catalogs tracks", (6,), when="adaptive"),
    "quiet_covariance": Field("catalogs tracks", (6, 6), symmetric=True, when="adaptive"),
    "cell": Field("catalogs tracks", kind=int, when="adaptive"),
    "searched": Field("catalogs tracks", kind=int, when="adaptive"),  # Frames without it.
    "cell_weight": Field("catalogs tracks cells", when="adaptive"),
}
