"""Fed a recording's measurements, `Onboard` does what the simulation did."""

import warnings

import numpy as np
import pytest

import catalog_env
from tests.onboard.replaying import feed, own_of, started_on

RING = {"n_agents": 4, "n_objects": 12, "network": "ring", "packet_loss": 0.3, "duration": 100}
SCENARIOS = {
    "paper": ("paper", {}),
    "a lossy ring": ("paper", RING),
    "gnn": ("breakup", {"duration": 900}),
    "pmb": ("breakup-v1", {"duration": 2000}),
}
POLICIES = ("cbba", "hysteresis", "lookahead", "learned")
CASES = {
    f"{policy} on {name}": (policy, *SCENARIOS[name]) for name in SCENARIOS for policy in POLICIES
}
CASES |= {
    "burns": ("dodge", "proximity", {}),
    "adaptive, on real orbits": ("cbba", "custody", {"object_burn_rate": 4e-4, "duration": 2500}),
    "one agent with a bias": ("cbba", "starling", {"duration": 12_000}),
    "limited links": ("greedy", "relay", {"duration": 80}),
    "different cameras, and failures": ("cbba", "mixed", {"agent_failures": [[30, 1], [60, 2]]}),
    "a mixed team": ("team:cbba+hysteresis+cbba", "paper", {"n_agents": 3}),
    "links by range": ("cbba", "paper", {"n_agents": 4, "network": "range", "link_range": 150}),
}


def assert_same_catalogs(beliefs, moment):
    sigmas = np.sqrt(np.einsum("ijaa->ija", moment.covariances))
    scale = sigmas[..., None] * sigmas[..., None, :]
    assert np.abs((beliefs.means[0] - moment.means) / sigmas).max() < 1e-6
    assert np.abs((beliefs.covariances[0] - moment.covariances) / scale).max() < 1e-6
    np.testing.assert_array_equal(beliefs.confirmed[0], moment.confirmed)


@pytest.mark.slow
@pytest.mark.parametrize(("policy", "preset", "changes"), CASES.values(), ids=CASES)
def test_the_recorded_choices_and_catalogs_are_made_again(policy, preset, changes):
    scenario = catalog_env.load_scenario(preset, **changes)
    with warnings.catch_warnings(action="ignore"):
        flight = catalog_env.record(policy, 3, scenario)
        onboard = started_on(flight, scenario, policy, ends=True, seed=3)
    for step in range(1, scenario.n_steps + 1):
        moment, actions = flight[step], onboard.act()
        targets = actions.reshape(scenario.n_agents, -1)[:, 0]
        targets = np.where(moment.failed, scenario.n_tracks, targets)
        assert targets.tolist() == moment.targets.tolist(), f"step {step}"
        feed(onboard, moment)
        assert_same_catalogs(onboard.beliefs, moment)
    np.testing.assert_allclose(onboard.beliefs.delta_v[0], flight.delta_v[-1])
    assert flight.delta_v[-1].any() == bool(scenario.burn_size)
    assert len(np.unique(flight.targets)) > 2


@pytest.mark.slow
@pytest.mark.parametrize(("policy", "mode"), [("glide", "torque"), ("random", "pointing")])
def test_the_other_action_modes_give_the_actions_and_observations_of_an_environment(policy, mode):
    env = catalog_env.parallel_env(action_mode=mode, duration=40)
    env.reset(seed=0)
    theirs = catalog_env.load_policy(policy)
    onboard = started_on([env.snapshot()], env.scenario, policy, ends=True)
    while env.agents:
        np.testing.assert_allclose(
            onboard.beliefs.observations, env.beliefs.observations, atol=1e-6
        )
        actions = theirs(env)
        np.testing.assert_allclose(onboard.act(), list(actions.values()), atol=1e-6)
        env.step(actions)
        feed(onboard, env.snapshot())


@pytest.mark.parametrize(
    ("policy", "says_what_was_detected"), [("cbba", False), ("cbba", True), ("hysteresis", True)]
)
def test_the_recorded_catalogs_give_the_recorded_choices(policy, says_what_was_detected):
    flight = catalog_env.record(policy, 0)
    onboard = started_on(flight, "paper", policy, ends=True)
    for step in range(1, 201):
        moment = flight[step]
        assert onboard.act().tolist() == moment.targets.tolist()
        detected = moment.detected if says_what_was_detected else None
        catalog = {"means": moment.means[0], "covariances": moment.covariances[0]}
        onboard.update(*own_of(moment), **catalog, detected=detected)
        np.testing.assert_allclose(onboard.beliefs.entropies[0], moment.entropies, atol=1e-9)
