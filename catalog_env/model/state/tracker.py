"""The fields that the stores gain when detections have no labels.

A catalog's entries are its slots and then, for `pmb`, the candidates that policies do not see.
"""

import functools

from catalog_env.compiler import Field

_field, _gnn, _pmb = (functools.partial(Field, when=when) for when in ("unlabelled", "gnn", "pmb"))
_told = functools.partial(Field, when="shares_tracks")


def solver(columns: str) -> dict[str, Field]:
    """Working space for `assignment`."""
    return {
        "owner": _field(columns, kind=int),  # The row that has the column, or −1.
        "price": _field(columns),
        "reach": _field(columns),
        "via": _field(columns, kind=int),
        "settled": _field(columns, kind=bool),
    }


ASSOCIATION = solver("tracks") | {
    "explained": _gnn("detections", kind=bool),  # A track has taken it.
    "in_frame": _gnn("tracks", kind=int),  # A list of those that may have a detection,
    "gate": _gnn("tracks", (4,)),  # each with its direction, and its variance on the sky.
    # A list of the particles that one camera looked at in any world, and in which worlds.
    "looked_particle": _field("particles", kind=int),
    "looked": _field("particles", kind=bool),
    # The particles' mass in each camera's cone, and the tail's part of it, as shares of the whole.
    "in_cone": _pmb("catalogs agents"),
    "tail_in_cone": _pmb("catalogs agents"),
    # Of one frame: the detections to expect of objects with no track, and those that must be false.
    "newcomers": _pmb(),
    "in_glare": _pmb("detections", kind=bool),
    # A row for each entry that may be in the frame, with the detections in its gate.
    "n_rows": _pmb(kind=int),
    "listed": _pmb("entries", kind=int),
    "steady": _pmb("entries", kind=bool),
    "wide": _pmb("entries", kind=bool),
    "existence": _pmb("entries"),
    "undetected": _pmb("entries"),
    "centred": _pmb("entries", kind=bool),
    "n_gated": _pmb("entries", kind=int),
    "gated": _pmb("entries gated", kind=int),
    "weight": _pmb("entries gated"),
    "gain": _pmb("entries gated"),
    "claim": _pmb("entries gated"),
    "claimed": _pmb("detections"),
    "contested": _pmb("detections", kind=int),
    "unexplained": _pmb("detections"),
    "bit": _pmb("entries gated", kind=int),  # Its detection's in a set of contested ones, or 0.
    "odds": _pmb("entries gated"),  # Its weight, against the row's taking no contested detection.
    "wants": _pmb("entries", kind=int),
    "taken": _pmb("subsets"),
}
BELIEVED = {
    "live": _field("catalogs entries", kind=bool),  # It holds a track, tentative or confirmed.
    "confirmed": _field("catalogs entries", kind=bool),
    "evidence": _field("catalogs entries"),
    "serial": _field("catalogs entries", kind=int),  # The track's identity in its catalog, from 1.
    "last_serial": _field("catalogs", kind=int),
    "overflows": _field("catalogs"),
    "founder": _gnn("tracks", kind=int),  # The camera that first saw it,
    "crossings": _gnn("tracks", kind=int),  # and the detections that it has had from others.
    "label": _pmb("catalogs entries", kind=int),  # Its identity between catalogs, or 0.
    "unsearched": _pmb("catalogs entries"),  # The probability of its misses since a detection.
    "since_judged": _pmb("catalogs entries"),  # [s] since it was detected or doubted
    "seen_at": _pmb("catalogs agents entries"),  # [s] When each camera last detected it.
    "crowded_out": _pmb("catalogs entries", kind=bool),  # It has been counted as an overflow.
    "n_deleted": _pmb("catalogs", kind=int),
    "deleted_label": _pmb("catalogs remembered", kind=int),
    "deleted_at": _pmb("catalogs remembered"),
    "counterpart": _pmb("catalogs catalogs tracks", kind=int),  # [i, k, j] k's slot for i's j.
    # What has not been found.
    "missing": _field("catalogs"),  # The objects to expect that have no confirmed track.
    "population": _field(shape=(6, 6), symmetric=True),  # The covariance of an unseen object,
    "tail": _pmb(shape=(6, 6), symmetric=True),  # and of one that is not as the agents were told.
    "carried": _field(shape=(6, 6)),  # F from the start to now.
    "unseen": _field("catalogs particles"),
    "mean_unseen": _field("catalogs"),
    "place": _field("catalogs tracks", kind=int),  # The particle of an empty slot, or −1.
    "promise": _field("catalogs tracks"),
}
# What each catalog sends of the fields above.
TOLD = {
    "told_label": _told("catalogs tracks", kind=int),
    "told_mean": _told("catalogs tracks", (6,)),
    "told_covariance": _told("catalogs tracks", (6, 6), symmetric=True),
    "told_confirmed": _told("catalogs tracks", kind=bool),
    "told_evidence": _told("catalogs tracks"),
    "told_unsearched": _told("catalogs tracks"),
    "told_since_seen": _told("catalogs tracks"),
    "told_since_judged": _told("catalogs tracks"),
    "told_n_deleted": _told("catalogs", kind=int),
    "told_deleted_label": _told("catalogs remembered", kind=int),
    "told_deleted_at": _told("catalogs remembered"),
}
# The score has a solver of its own, since what it assigns is the truth.
MATCHES = solver("bodies") | {
    "nearest": _field("catalogs tracks", kind=int),  # The object within the cutoff, or −1.
    "object": _field("tracks", kind=int),  # The one that it is matched with, or −1.
    "missed": _pmb("bodies", kind=int),  # A list of the objects that have no match.
    "whitening": _pmb("tracks", (3, 3)),  # Of its position's error.
    "sharp": _pmb("tracks", kind=bool),
    "match": _field("catalogs bodies", kind=int),  # The object's confirmed track, or −1.
    "holder": _field("catalogs bodies", kind=int),  # The serial of the last one that was.
    "vouched": _pmb("catalogs bodies", kind=int),  # The same, if it was sharp as that.
    "wide_match": _pmb("catalogs bodies", kind=int),  # A missed object's wide track, or −1.
    "wide_tracks": _field("catalogs", kind=int),
    "steps_to_find": _field("catalogs bodies"),
    "step_excess": _field("catalogs"),
    "step_error": _field("catalogs"),
    "pairs": _field(),
    "swaps": _field(),
}
