"""A recording's events, against the metrics and against closed forms."""

import math

import numpy as np
import pytest
from matplotlib.colors import to_hex

import catalog_env
from catalog_env.rendering.custody import Custody
from tests.driving import at_rest

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def played(policy, seed, scenario="paper", **options):
    """Return an episode's recording, its events by kind, and its metrics from another run."""
    history = catalog_env.record(policy, seed, scenario, **options)
    (result,) = catalog_env.evaluate(policy, 1, seed, scenario, **options)
    table = history.events()
    assert table["time"].is_monotonic_increasing
    assert set(table["time"]) <= set(history.time)
    metrics = {name: result[name].values[0] for name in result.metrics}
    return history, lambda kind: table[table["kind"] == kind], metrics


def steps_held(of_kind, scenario, known):
    """Count from the events alone the steps in which an agent holds an object."""
    count = known * scenario.n_agents * scenario.n_steps
    for kind, sign in (("found", 1), ("recovered", 1), ("lost", -1)):
        first_steps = (of_kind(kind)["time"] / scenario.time_step).round().clip(lower=1)
        count += sign * (scenario.n_steps + 1 - first_steps).sum()
    return count


def test_an_episode_with_no_events_has_the_columns():
    table = catalog_env.record("idle", duration=3).events()
    assert list(table.columns) == ["time", "kind", "agent", "object", "value"]
    assert table.empty


@pytest.mark.parametrize(("policy", "seed"), [("cbba", 1), ("dodge", 2), ("random", 3)])
def test_burns_intrusions_and_the_closest_approach_agree_with_the_metrics(policy, seed):
    history, of_kind, metrics = played(policy, seed, "proximity")
    scenario = history._episode.scenario
    assert len(of_kind("intrusion")) == metrics["intrusions"]
    assert (of_kind("intrusion")["value"] < scenario.keep_out).all()
    assert of_kind("closest_approach")["value"].tolist() == [metrics["closest_approach"]]
    assert len(of_kind("burn")) * scenario.burn_size == pytest.approx(metrics["delta_v"])
    assert metrics["intrusions"] + metrics["delta_v"] > 0
    terms = sum(costs[-1] for costs in history._episode.costs.values())
    assert terms == pytest.approx(-metrics["return"])


def test_a_pass_between_two_moments_is_an_intrusion_at_its_true_distance():
    """The object swings across the orbit's plane, 3 m from the agent, at 2 m/s."""
    scenario = catalog_env.load_scenario("proximity")
    n, crossing = scenario.mean_motion, 4.4 * scenario.time_step
    swing = [0, 3, -2 / n * math.sin(n * crossing), 0, 0, 2 * math.cos(n * crossing)]
    options = {"agent_states": at_rest([0, 0, 0]), "object_states": [swing], "duration": 400}
    history, of_kind, _ = played("idle", 0, scenario, n_agents=1, n_objects=1, **options)
    gaps = np.linalg.norm((history.object_states - history.agent_states)[..., :3], axis=-1)
    assert gaps.min() > scenario.keep_out
    for kind in ("intrusion", "closest_approach"):
        ((time, _, agent, body, distance),) = of_kind(kind).to_numpy()
        assert (time, agent, body) == (4 * scenario.time_step, 0, 0)
        assert distance == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("policy", ["dodge", "team:dodge+idle"])
def test_a_burns_threat_is_the_object_that_would_have_intruded(policy):
    n = catalog_env.load_scenario("proximity").mean_motion
    swing = [0, 3, 200 * math.sin(800 * n), 0, 0, -200 * n * math.cos(800 * n)]
    options = {"n_agents": 2, "n_objects": 2, "duration": 1200}
    options["agent_states"] = at_rest([0, 0, 0], [0, -300, 0])
    options["object_states"] = [[0, 300, 0, 0, 0, 0], swing]
    _, unavoided, _ = played("idle", 0, "proximity", **options)
    _, of_kind, _ = played(policy, 0, "proximity", **options)
    assert unavoided("intrusion")[["agent", "object"]].to_numpy().tolist() == [[0, 1]]
    assert of_kind("burn")[["agent", "object"]].iloc[0].tolist() == [0, 1]


def test_lost_and_recovered_give_the_metric_of_custody():
    history, of_kind, metrics = played("cbba", 0, "custody")
    s = history._episode.scenario
    assert len(of_kind("lost")) > len(of_kind("recovered")) > 0
    pairs = s.n_agents * s.n_objects * s.n_steps
    assert steps_held(of_kind, s, s.n_objects) / pairs == pytest.approx(metrics["custody"])
    assert of_kind("manoeuvre")["value"].to_numpy() == pytest.approx(s.object_burn_size)


@pytest.mark.parametrize(
    ("policy", "seed", "preset"),
    [("cbba", 1, "breakup-v1"), ("round_robin", 2, "breakup-v1"), ("cbba", 3, "breakup")],
)
def test_with_no_labels_the_events_give_the_trackers_metrics(policy, seed, preset):
    history, of_kind, metrics = played(policy, seed, preset)
    s = history._episode.scenario
    existing, known = history.exists[0].sum(), s.n_objects - s.n_unknown
    share = steps_held(of_kind, s, known) / (s.n_agents * existing * s.n_steps)
    assert share == pytest.approx(metrics["custody"])
    gained = len(of_kind("found")) + len(of_kind("recovered")) - len(of_kind("lost"))
    assert existing - known - gained / s.n_agents == pytest.approx(metrics["missed_objects"])
    is_false = Custody.of(history._episode).false_tracks
    assert is_false[-1].sum() / s.n_agents == pytest.approx(metrics["false_tracks"])
    reported = set(map(tuple, of_kind("false_track")[["agent", "value"]].to_numpy()))
    assert reported == set(map(tuple, np.argwhere(is_false.any(axis=0))))


def test_a_wide_track_is_far_off_but_not_false():
    history, _, metrics = played("idle", 0, "breakup-v1")
    unmatched = history.confirmed[-1].sum(axis=1) - (history.matches[-1] >= 0).sum(axis=1)
    false = Custody.of(history._episode).false_tracks[-1].sum(axis=1)
    assert unmatched.mean() > false.mean() == pytest.approx(metrics["false_tracks"])


def test_a_failed_agent_has_no_later_events():
    options = {"agent_failures": [[10.5, 1]], "agent_failure_rate": 0, "error_cutoff": 8}
    _, of_kind, metrics = played("cbba", 0, "mixed", **options)
    assert of_kind("failure")[["time", "agent"]].to_numpy().tolist() == [[11, 1]]
    assert metrics["failures"] == 1
    for kind in ("lost", "recovered"):
        assert set(of_kind(kind).query("time >= 11")["agent"]) == {0, 2, 3}


def test_an_eclipse_lasts_as_long_as_the_shadows_arc():
    options = {"sun_beta_deg": 0, "sun_phase_deg": 0, "earth_shadow": True}
    history, of_kind, _ = played("idle", 0, "inspector", **options)
    s = history._episode.scenario
    half_arc = math.asin(6_378_137 / (3.986004418e14 / s.mean_motion**2) ** (1 / 3))
    ((time, length),) = of_kind("eclipse")[["time", "value"]].to_numpy()
    assert time == pytest.approx((math.pi - half_arc) / s.mean_motion, abs=s.time_step)
    assert length == pytest.approx(2 * half_arc / s.mean_motion, abs=s.time_step)


def test_the_summary_draws_lost_objects_as_lost():
    history = catalog_env.record("cbba", 0, "custody")
    errors = np.linalg.norm((history.means[-1] - history.object_states[-1])[..., :3], axis=-1)
    is_lost = (errors >= 150).any(axis=0)
    dots = [one for one in history.plot().axes[0].collections if len(one.get_offsets()) == 20]
    assert is_lost.any()
    assert [to_hex(fill) == "#d55e00" for fill in dots[0].get_facecolor()] == is_lost.tolist()


def test_the_summary_marks_each_kind_of_event_at_its_times():
    history = catalog_env.record("dodge", 0, "proximity")
    table, axes = history.events(), history.plot().axes[-1]
    assert [label.get_text() for label in axes.get_yticklabels()] == [
        "burn (34)",
        "closest approach (1)",
    ]
    for kind, marks in zip(("burn", "closest_approach"), axes.collections, strict=True):
        times = [segment[0, 0] for segment in marks.get_segments()]
        assert times == table[table["kind"] == kind]["time"].tolist()
