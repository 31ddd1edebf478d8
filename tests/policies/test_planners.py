import numpy as np
import pytest
from catalog_env.baselines.planning import forecast, slews
from scipy.linalg import expm

import catalog_env
from catalog_env import baselines
from catalog_env.compiler import Schema, Store, block, kernel, world
from catalog_env.model.stores import BELIEF
from tests.driving import at_rest, snapshots, started
from tests.reference.estimation import entropy, update
from tests.reference.geometry import angle
from tests.reference.orbits import cwh_matrix

MEMORY = Schema("forecast_test", **forecast.FIELDS)


@kernel
def run_forecast(memories, beliefs, model, outlooks):
    outlook = world(forecast.OUTLOOK, outlooks, 0)
    forecast.forecast(block(MEMORY, memories, 0), block(BELIEF, beliefs, 0), model, outlook, 0, 3)


@pytest.mark.parametrize("mate_node", [forecast.NO_NODE, 0, 3])
def test_a_looks_worth_is_what_a_plain_filter_would_save(mate_node):
    env = started(seed=1)
    *_, now = snapshots(env, baselines.RoundRobin(), 30)
    outlook, beliefs = forecast.outlook_of(env.scenario, 6.0, 0.5, 1.0), env.beliefs
    memory = Store(MEMORY, 1, {"agents": 2, "tracks": 8} | forecast.SIZES)
    memory["mate_node"], memory["mate_place"] = mate_node, now.agent_states[1, :3]
    run_forecast(
        memory.memory, beliefs.internals.store.memory, beliefs.internals.model, outlook.memory
    )
    F, nodes = expm(cwh_matrix(0.001027)), outlook["steps"][0].astype(int)

    def excess(look):
        x, P, own, margins = now.means[0, 3], now.covariances[0, 3], now.agent_states[0], []
        for m, count in enumerate(np.diff(nodes, prepend=0)):
            for _ in range(count):
                x, P, own = F @ x, F @ P @ F.T + 1e-3 * np.eye(6), F @ own
            for node, observer in ((look, own), (mate_node, now.agent_states[1])):
                P = update(x, P, observer, np.zeros(3), 1e-4)[1] if m == node else P
            margins.append(entropy(P) - 5)
        return (margins + np.hypot(margins, forecast.SOFTNESS)) / 2

    for look in range(forecast.LOOKS):
        times = outlook["after"][0] + outlook["before"][0] * (np.arange(len(nodes)) > look)
        expected = (excess(None) - excess(look)) @ times
        assert memory["worth"][0, 0, 3, look] == pytest.approx(expected, rel=1e-8)


def test_the_slew_table_matches_the_linear_loops_closed_form():
    table = slews.slews_of(catalog_env.Scenario()).table[:, slews.TOWARDS // 2, 0]
    turn, damped = np.pi * 0.9999**2, np.sqrt(0.4 - 0.25)
    times = np.linspace(0, 40, 4001)
    rate = turn * 0.4 / damped * np.exp(-times / 2) * np.sin(damped * times)
    assert table[-1, 1] == pytest.approx(np.abs(np.diff(rate)).sum(), rel=0.06)
    assert table[-1, 0] == pytest.approx(
        times[(turn - rate.cumsum() / 100 < 0.061).argmax()] + 0.5, abs=0.4
    )


@pytest.fixture(scope="module")
def compared():
    return catalog_env.evaluate(["cbba", "lookahead", "glide", "glide:fuel_weight=10", "ppo"], 1000)


@pytest.mark.parametrize(
    ("name", "fuel", "clipped"),
    [
        ("lookahead", 1, 1 / 4),
        ("glide", 1, 1 / 10),
        ("glide:fuel_weight=10", 1 / 2, 1),
        ("ppo", 1, 1 / 2),
    ],
)
def test_each_stronger_policy_meets_its_bar_against_cbba(compared, name, fuel, clipped):
    bars = {"fuel": fuel, "clipped_integral": clipped, "position_error": 1, "lost_tracks": 1}
    for metric, share in bars.items():
        assert compared[name][metric].mean <= share * compared["cbba"][metric].mean, metric


@pytest.mark.parametrize(
    ("episodes", "options"),
    [
        (64, {"n_agents": 1, "n_objects": 4}),
        (16, {"n_agents": 4, "n_objects": 20}),
        (8, {"n_agents": 6, "n_objects": 24, "network": "ring", "packet_loss": 0.2}),
        (16, {"max_image_rate_deg": 10}),
        (16, {"max_image_rate_deg": 2}),
        (16, {"time_step": 5}),
        (24, {"scenario": "inspector"}),
    ],
)
@pytest.mark.slow
def test_unchanged_both_planners_beat_cbba_in_other_scenarios(episodes, options):
    cbba, *planners = catalog_env.evaluate(["cbba", "lookahead", "glide"], episodes, **options)
    for planner in planners:
        gain = (planner - cbba)["return"]
        assert gain.mean > gain.ci95


@pytest.mark.parametrize("name", ["lookahead", "glide"])
def test_fuel_weight_moves_a_planner_along_its_frontier(name):
    results = catalog_env.sweep(name, {"fuel_weight": [0.5, 2, 8]}, 24)
    assert (np.diff([entry["fuel"].mean for entry in results]) < 0).all()
    assert (np.diff([entry["clipped_integral"].mean for entry in results]) > 0).all()


@pytest.mark.parametrize("name", ["lookahead", "glide"])
def test_planners_run_on_every_network(name):
    networks = [
        *catalog_env.scenario.subjects.links.NETWORKS,
        lambda time, _: np.tri(3) * time % 2 > 0,
    ]
    options = {"n_agents": 3, "n_objects": 5, "packet_loss": 0.2, "track_teammates": True}
    idle = catalog_env.evaluate("idle", 4, **options)[0]["clipped_integral"].mean
    for entry in catalog_env.sweep(name, {"network": networks}, 4, **options):
        assert entry["clipped_integral"].mean < idle / 2


def test_glide_holds_two_objects_in_the_cone_where_aiming_at_either_would_not():
    start = {
        "agent_states": np.zeros((1, 6)),
        "object_states": at_rest([0, 400, 21], [0, 400, -21]),
    }
    env = started(0, start, n_agents=1, n_objects=2, action_mode="torque")
    assert np.degrees(angle(*start["object_states"][:, :3])) > 5.9
    seen = np.array([now.detected[0] for now in snapshots(env, baselines.Glide())])
    assert seen.all(axis=1).sum() > seen.any(axis=1).sum() / 2 > 5


def test_glide_finds_tracks_that_are_not_where_they_are_thought_to_be():
    lost = {"initial_error": True, "initial_position_variance": 150, "n_agents": 1, "n_objects": 3}
    staring, searching = catalog_env.evaluate(["lookahead", "glide"], 64, **lost)
    fewer = (staring - searching)["lost_tracks"]
    assert fewer.mean > fewer.ci95
