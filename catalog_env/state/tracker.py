"""The fields that the stores gain when detections have no labels."""

import functools

from catalog_env.compiler import Field

_field = functools.partial(Field, when="unlabelled")

# Working space for `assignment`, whose columns are always the slots.
SOLVER = {
    "owner": _field("tracks", kind=int),  # The row that has the column, or −1.
    "price": _field("tracks"),
    "reach": _field("tracks"),
    "via": _field("tracks", kind=int),
    "settled": _field("tracks", kind=bool),
}
ASSOCIATION = SOLVER | {
    "explained": _field("detections", kind=bool),  # A track has taken it.
    "in_frame": _field("tracks", kind=bool),
}
BELIEVED = {
    # Each slot.
    "live": _field("tracks", kind=bool),  # It holds a track, tentative or confirmed.
    "confirmed": _field("tracks", kind=bool),
    "evidence": _field("tracks"),
    "serial": _field("tracks", kind=int),  # The track's identity, from 1.
    "founder": _field("tracks", kind=int),  # The camera that first saw it,
    "crossings": _field("tracks", kind=int),  # and the detections that it has had from others.
    "last_serial": _field(kind=int),
    "overflows": _field(),
    # What has not been found.
    "missing": _field(),  # The objects less the confirmed tracks.
    "population": _field(shape=(6, 6), symmetric=True),  # The covariance of an unseen object.
    "carried": _field(shape=(6, 6)),  # F from the start to now.
    "unseen": _field("particles"),
    "mean_unseen": _field(),
    "place": _field("tracks", kind=int),  # The particle that an empty slot points at, or −1.
    "promise": _field("tracks"),
}
# The score has a solver of its own, since what it assigns is the truth.
MATCHES = SOLVER | {
    "match": _field("bodies", kind=int),  # The confirmed track that is the object's, or −1.
    "holder": _field("bodies", kind=int),  # The serial of the last one that was.
    "step_excess": _field(),
    "step_error": _field(),
    "pairs": _field(),
    "swaps": _field(),
}
