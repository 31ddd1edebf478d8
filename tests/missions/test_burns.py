"""Missions against files whose bodies burn. The files' states are flown here, with real thrust."""

import datetime
import itertools
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import catalog_env
from catalog_env import InputError, baselines
from tests.driving import snapshots, started
from tests.missions import writing
from tests.missions.writing import oem, opm
from tests.reference.orbits import EARTH, J2, MU, axes, to_hill

AGENT, END = "WATCHER A", 6000


def gravity(r):
    distance = np.linalg.norm(r)
    oblate = 1.5 * J2 * (EARTH / distance) ** 2 * ([1, 1, 3] - 5 * (r[2] / distance) ** 2)
    return -MU * r * (1 + oblate) / distance**3


def flown(name, *burns):
    """Return a body's state as a function of time, as it flies these burns.

    A burn is (ignition, duration, Δv, frame), in "RTN" or "TEME".
    """

    def aimed(delta_v, frame, state):
        return np.array(delta_v) @ (axes(state) if frame == "RTN" else np.eye(3))

    def slope(_, state, lit):
        thrust = sum(aimed(delta_v, frame, state) / lasts for _, lasts, delta_v, frame in lit)
        return np.r_[state[3:], gravity(state[:3]) + thrust]

    edges = sorted({0, END, *(b[0] for b in burns), *(min(b[0] + b[1], END) for b in burns)})
    state, arcs = writing.state(name), []
    for start, end in itertools.pairwise(edges):
        for _, _, delta_v, frame in (b for b in burns if b[:2] == (start, 0)):
            state = state + np.r_[0, 0, 0, aimed(delta_v, frame, state)]
        lit = [b for b in burns if b[0] <= start < b[0] + b[1]]
        options = {"args": (lit,), "rtol": 1e-12, "atol": 1e-9, "dense_output": True}
        arcs.append(solve_ivp(slope, (start, end), state, "DOP853", **options).sol)
        state = arcs[-1](end)

    def state_at(time, side="right"):
        return arcs[np.clip(np.searchsorted(edges, time, side) - 1, 0, len(arcs) - 1)](time)

    return state_at


def when(seconds):
    return (writing.EPOCH + datetime.timedelta(seconds=seconds)).isoformat()


def ephemeris(name, path, *spans, one_segment=False):
    """A span's first line is after any impulse then, and its last is before."""
    text = head = oem(name, [])
    for k, (first, last) in enumerate(spans):
        text += head[head.index("META_START") :] * (k > 0 and not one_segment)
        for time in [*np.arange(first, last, 240.0), last]:
            state = path(time, "left" if time == last else "right") / 1e3
            text += f"{when(time)} {' '.join(map(str, state))}\n"
    return text


def declared(name, *burns):
    text = opm(name)
    for ignition, duration, delta_v, frame in burns:
        text += f"MAN_EPOCH_IGNITION = {when(ignition)}\nMAN_DURATION = {duration}\n"
        text += f"MAN_REF_FRAME = {frame}\n"
        text += "".join(f"MAN_DV_{k + 1} = {value / 1e3}\n" for k, value in enumerate(delta_v))
    return text


CHIEF = flown(AGENT)
WATCHER = ephemeris(AGENT, CHIEF, (0, END))
KICK, SECOND = (603.5, 0, (0.3, 1, -0.4), "RTN"), (3000, 0, (0.2, -0.1, 0.1), "TEME")
KICKED = flown("PANEL", KICK, SECOND)
SPANS = (0, 603.5), (603.5, 3000), (3000, END)
SEGMENTS = ephemeris("PANEL", KICKED, *SPANS)


@pytest.fixture
def mission_of(imported):
    return lambda *texts, agents=AGENT, **options: imported(
        WATCHER, *texts, agents=agents, **options
    )


def played_gap(mission, paths, start=0.0, **changes):
    """The largest distance [m] between an object of the episode and its path."""
    gaps = []
    for now in list(snapshots(started(scenario=mission, **changes), baselines.Idle()))[::-25]:
        chief = CHIEF(start + now.time)
        for name, state in zip(mission.object_names, now.object_states, strict=True):
            expected = to_hill(chief) @ (paths[name](start + now.time) - chief)
            gaps.append(np.linalg.norm((state - expected)[:3]))
    return max(gaps)


def written_gap(mission):
    return float(re.search(r"files: ([\d,.e-]+) m", mission.sources[-1])[1].replace(",", ""))


FORMS = {
    "segments": [SEGMENTS],
    "repeated times": [ephemeris("PANEL", KICKED, *SPANS, one_segment=True)],
    "pauses": [ephemeris("PANEL", KICKED, (0, 600), (900, 2900), (3001, END))],
    "overlap": [
        ephemeris("PANEL", flown("PANEL", KICK), (0, 603.5), (603.5, END)),
        ephemeris("PANEL", KICKED, (3000, END)),
    ],
    "given twice": [SEGMENTS, SEGMENTS],
    "declared": [declared("PANEL", SECOND, KICK)],
    "declared and tabulated": [declared("PANEL", KICK, SECOND), SEGMENTS],
}


@pytest.mark.parametrize("form", FORMS)
def test_an_objects_impulses_are_flown_once_however_the_files_give_them(mission_of, form):
    mission, said = mission_of(*FORMS[form])
    assert re.fullmatch("PANEL will be beyond every camera's max_range[^.]*.", said)
    assert [row[:2] for row in mission.object_burns] == [
        (pytest.approx(time, abs=0.01), 0) for time in (603.5, 3000)
    ]
    assert played_gap(mission, {"PANEL": KICKED}) < 0.05
    assert written_gap(mission) < 0.05
    assert (mission.estimator, mission.object_burn_size) == ("adaptive", 1.12)


@pytest.mark.parametrize("frame", ["RTN", "TEME"])
@pytest.mark.parametrize(("ignition", "duration"), [(500, 30), (500, 2500), (5000, 2000)])
def test_a_burn_that_lasts_follows_its_thrust(mission_of, frame, ignition, duration):
    burn = ignition, duration, (0.3, 1, -0.4), frame
    mission, _ = mission_of(declared("PANEL", burn))
    assert played_gap(mission, {"PANEL": flown("PANEL", burn)}) < 2
    assert mission._assumed_burn_rate() == pytest.approx(1 / mission.duration, rel=0.01)


def test_random_burns_go_to_their_own_objects_among_several_agents(mission_of):
    rng, paths, texts = np.random.default_rng(0), {}, []
    for name in ("PANEL", "ADAPTER", "FAIRING"):
        times = [0, *rng.integers(1, 5000, 2).tolist()]
        burns = [(t, rng.choice([0, 90]), rng.normal(0, 0.1, 3), "RTN") for t in times]
        paths[name] = flown(name, *burns)
        texts.append(declared(name, *burns))
    mission, said = mission_of(opm("WATCHER B"), *texts, agents=[AGENT, "WATCHER B"])
    assert not said
    assert played_gap(mission, paths) < 1


def test_a_burn_before_the_start_is_in_the_first_state_and_not_flown_again(mission_of):
    for start in (603.5, 900):
        mission, _ = mission_of(SEGMENTS, epoch=when(start))
        assert [row[0] for row in mission.object_burns] == [pytest.approx(3000 - start)]
        # The start is between the lines of the agent's file, which are four minutes apart.
        assert played_gap(mission, {"PANEL": KICKED}, start, duration=4000) < 0.5


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([declared("PANEL", (600, 0, (1, 0, 0), "SC_BODY_1"))], "burns at 600 s .* frame"),
        ([declared("PANEL", (600, 0, (0, 1500, 0), "RTN"))], "limit is 1,000 m/s"),
        ([declared("PANEL", (600, 0, (0, -300, 0), "RTN"))], "no orbit above the Earth"),
        ([opm("PANEL"), declared("PANEL", KICK)], "it is in 2.txt.* and not in 1.txt"),
    ],
)
def test_a_burn_that_cannot_be_flown_is_warned_of_with_the_cause(mission_of, texts, cause):
    mission, said = mission_of(*texts)
    assert re.search(cause, said)
    assert said in mission.sources
    assert mission.replace(sources=None) == mission_of(opm("PANEL"))[0].replace(sources=None)


def test_an_agents_burn_is_warned_of_while_an_objects_is_flown(mission_of):
    mission, said = mission_of(declared("WATCHER B", KICK), SEGMENTS, agents=[AGENT, "WATCHER B"])
    assert said.startswith("WATCHER B burns 1.12 m/s at 604 s in the files, but not in the mission")
    assert played_gap(mission, {"PANEL": KICKED}) < 0.05


def test_a_burn_after_the_end_or_of_nothing_leaves_the_mission_as_it_was(mission_of):
    mission, said = mission_of(declared("PANEL", (9, 0, (0, 0, 0), "RTN"), (9000, *KICK[1:])))
    assert (said, mission.object_burns, mission.estimator) == ("", None, "robust")
    assert (
        "PANEL burns at 9,000 s in the files. That is past the mission's end" in mission.sources[-2]
    )


@pytest.mark.filterwarnings("error")
def test_the_scenario_file_keeps_the_burns_and_a_user_may_change_it(
    mission_of, saved, cli, tmp_path
):
    mission, _ = mission_of(SEGMENTS)
    file = tmp_path / "mission.toml"
    file.write_text(cli("import", *saved(WATCHER, SEGMENTS), "--agent", AGENT).stdout)
    assert catalog_env.load_scenario(file) == mission
    for changes in ({"time_step": 7, "duration": 3500}, {"duration": END}, {"estimator": "robust"}):
        assert played_gap(mission, {"PANEL": KICKED}, **changes) < 0.05
    assert played_gap(mission, {"PANEL": flown("PANEL")}, object_burns=None) < 0.05
    with pytest.raises(InputError, match="object_burns row 1 is at 3,000 s, outside"):
        catalog_env.load_scenario(file, duration=1000, object_burns=mission.object_burns)
