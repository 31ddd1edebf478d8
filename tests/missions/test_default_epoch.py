"""Where a mission starts when no epoch is given, and files begin late or end early."""

import pytest

from catalog_env import InputError
from catalog_env.missions.listing import close_clusters
from tests.missions.test_bodies import PANEL, A, craft
from tests.missions.test_unnamed import opm_at
from tests.missions.writing import oem

NOON = "2026-03-29T12:00:00Z"
BURN = {"MAN_EPOCH_IGNITION": "2026-03-29T12:00:30", "MAN_REF_FRAME": "RTN"}
BURN |= {"MAN_DV_1": 0, "MAN_DV_2": 1e-5, "MAN_DV_3": 0}


@pytest.mark.parametrize(
    ("texts", "time"),
    [
        ([oem("ADAPTER", [0.05, 60])], "12:00:00.050000"),
        ([oem("ADAPTER", [-120, -60])], "11:59:00"),
        ([oem("ADAPTER", [10, 100]), oem("FAIRING", [40, 100])], "12:00:40"),
        ([oem("ADAPTER", [-90, -20]), oem("FAIRING", [-100, -50])], "11:59:10"),
        (
            [oem("ADAPTER", [-60, -5]), oem("ADAPTER", [30, 90]), oem("FAIRING", [9, 99])],
            "12:00:30",
        ),
        ([oem("ADAPTER", [10, 100]), oem("STRANGER", [50, 100])], "12:00:10"),
        ([opm_at("ADAPTER", 60, **BURN)], "12:01:00"),
    ],
)
def test_the_start_is_the_nearest_time_that_nearby_files_cover(imported, saved, texts, time):
    mission, _ = imported(A + PANEL, *texts)
    names = {name for name in ("PANEL", "ADAPTER", "FAIRING") if name in "".join([PANEL, *texts])}
    assert (mission.epoch, set(mission.object_names)) == (f"2026-03-29T{time}Z", names)
    assert mission == imported(A + PANEL, *texts, epoch=mission.epoch)[0]


def test_an_agents_ephemeris_is_entered_where_its_only_neighbours_begins(imported):
    texts = oem("WATCHER A", [0, 60, 120]), oem("PANEL", [45, 120])
    assert imported(*texts, agents="WATCHER A")[0].epoch == "2026-03-29T12:00:45Z"


def test_the_start_waits_for_every_agent_however_far(imported):
    mission, _ = imported(A + PANEL, oem("STRANGER", [20, 80]), agents=["A", "STRANGER"])
    assert mission.epoch == "2026-03-29T12:00:20Z"


def test_agents_that_share_no_time_are_refused(imported):
    texts = oem("WATCHER A", [0, 60]), oem("WATCHER B", [90, 150]), PANEL
    with pytest.raises(InputError, match=r"WATCHER B.*outside its ephemeris"):
        imported(*texts, agents=["WATCHER A", "WATCHER B"])


def test_a_far_ephemeris_does_not_move_the_start(imported):
    assert imported(A + PANEL, oem("STRANGER", [20, 80]))[0] == imported(A + PANEL)[0]


def test_no_body_is_given_up_for_others(imported):
    late = oem("ADAPTER", [90, 150]), oem("FAIRING", [90, 150])
    mission, said = imported(A, oem("PANEL", [0, 60]), *late)
    assert (mission.epoch, mission.object_names) == (NOON, ("PANEL",))
    assert "Left out" in said


def test_a_given_epoch_is_kept(imported):
    mission, said = imported(A + PANEL, oem("ADAPTER", [0.05, 60]), epoch=NOON)
    assert (mission.epoch, mission.object_names) == (NOON, ("PANEL",))
    assert "outside its ephemeris" in said


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize(
    ("name", "heading"),
    [("ADAPTER", "4 bodies at 2026-03-29T12:00:20Z"), ("STRANGER", f"3 bodies at {NOON}")],
)
def test_a_listing_moves_only_for_a_member_of_a_cluster(saved, name, heading):
    sets = A + PANEL + craft("B", 90002, "26002A", "WATCHER B")
    assert heading in close_clusters(saved(sets, oem(name, [20, 80])), 1e4, None)
