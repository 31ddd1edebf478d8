"""Missions from real orbit files.

`formats` tells files apart. `element_sets`, `ephemerides` and `stk` read each entry of a file, with
the help of `ccsds_fields`, as an `orbit_record`. A `roster` groups the records by body, by the
rules in `identity`, and in `unnamed` for those that have only `placeholders`. `nearness` finds the
bodies that stay together, which `listing` prints. `importing` makes a scenario of the bodies near
an agent, at the `default_epoch` if none is given, with constants from `scaling`.
`scripted_burns` flies the `burns` that the files hold, by `coasting` between them, and `comparison`
measures how far the mission parts from the files. `covariances` makes a first catalog of those that
`covariance_fields` reads. Burns and covariances may be in `local_frames`.
"""

from typing import Any

from catalog_env.scenario import Scenario

WITHIN = 10_000.0  # [m]


def import_mission(
    files: Any, agents: Any, within: float = WITHIN, epoch: Any = None, covariances: bool = False
) -> Scenario:
    """Return the mission of `agents` among all other bodies `within` [m] of the first of them.

    `files` is one or a list of paths, and `agents` of names or catalog numbers. `epoch`, in UTC, is
    by default the first agent's own, or the nearest time that the nearby bodies' files all cover.
    The objects' burns that the files hold become `object_burns`. With `covariances`, the objects'
    covariances in OPMs, OEMs and OMMs become `initial_covariances`.

    Example:
        evaluate("cbba", scenario=import_mission("cluster.tle", "WATCHER A", within=5000))
    """
    from catalog_env.missions.importing import mission_of  # It loads SciPy, SGP4 and ERFA.

    return mission_of(files, agents, within, epoch, covariances)
