import numpy as np
import pytest
from catalog_env.baselines.derived_features import derived_worth
from scipy.spatial.transform import Rotation

import catalog_env
from catalog_env.baselines import Greedy
from tests.driving import started


def plain(observation, layout, weights):
    tracks, best, most = layout.view(observation)["tracks"], layout.n_tracks, -np.inf
    for j in np.flatnonzero(tracks["visible"]):
        worth = tracks["margin"][j] + sum(
            weights[k] * tracks[k][j] for k in tracks.keys() & weights
        )
        if worth > most + 1e-5:
            best, most = j, worth
    if most < weights["rest"]:
        return layout.n_tracks
    if best < layout.n_tracks and tracks["turn_rate"][best] > 0:
        steps = np.pi * tracks["angle"][best] / tracks["turn_rate"][best]
        return layout.n_tracks if weights["brake"] < steps < weights["coast"] else best
    return best


@pytest.mark.parametrize(
    "options",
    [{}, {"n_agents": 1}, {"scenario": "inspector", "duration": 500, "sun_exclusion_deg": 100}],
)
def test_greedy_is_a_function_of_one_observation(options):
    policy, layout = Greedy(coast=4), catalog_env.ObservationLayout.of(started(**options).scenario)
    weights = dict(policy.parameters)
    ours, theirs = catalog_env.evaluate([policy, lambda o: plain(o, layout, weights)], 2, **options)
    np.testing.assert_array_equal(ours["return"].values, theirs["return"].values)


def plain_features(view, j, fov_deg):
    """Track j's derived features, as the manual states them."""
    tracks, own = view["tracks"], view["own"]
    direction = tracks["direction"].astype(float)
    apart = np.degrees(np.arccos((direction @ direction[j]).clip(-1, 1)))
    needs = tracks["visible"] * (1 + np.tanh(5 * tracks["margin"])) / 2
    needs[j] = 0
    across = own["rate"] - own["boresight"] * (own["rate"] @ own["boresight"])
    later = Rotation.from_rotvec(3.0 * across).apply(own["boresight"].copy())
    return {
        "excess": max(tracks["margin"][j], 0),
        "soft_margin": np.tanh(5 * tracks["margin"][j]),
        "soft_angle": np.tanh(5 * tracks["angle"][j]),
        "soft_turn_rate": np.tanh(10 * tracks["turn_rate"][j]),
        "coast_angle": np.arccos(np.clip(later @ direction[j], -1, 1)) / np.pi,
        "cone_need": np.log(1 + needs[apart < fov_deg / 2].sum()),
        "nearby_need": np.log(1 + needs[apart < 45].sum()),
    }


def test_the_derived_features_are_those_of_the_manual():
    cones = [30, 70]
    env, policy = (
        catalog_env.parallel_vec_env(2, n_objects=12, fov_deg=cones, entropy_threshold=0),
        Greedy(),
    )
    layout = catalog_env.ObservationLayout.of(env.scenario)
    env.reset(seed=0)
    for _ in range(7):
        observations, *_ = env.step(policy(env))
    expected = [
        plain_features(layout.view(observations[w, i]), j, cones[i])
        for w, i, j in np.ndindex(2, 2, 12)
    ]
    own, rows, _ = layout.split_all(observations)
    for name in expected[0]:
        found = derived_worth(own, rows, env.scenario, Greedy(**{name: 2.0}).parameters)
        assert np.ptp(found) > 0.1
        np.testing.assert_allclose(found.ravel() / 2, [one[name] for one in expected], atol=2e-4)


def test_greedy_stops_for_the_last_share_of_an_episode():
    env, policy = (
        catalog_env.parallel_vec_env(8, duration=40),
        Greedy(stop=0.26, rest=-100, coast=0),
    )
    env.reset(seed=0)
    looks = []
    for _ in range(40):
        actions = policy(env)
        looks.append(bool((actions < 8).any()))
        env.step(actions)
    assert looks == [True] * 30 + [False] * 10


def test_only_tuning_over_all_searches_the_further_weights_and_those_that_are_set():
    options = {"trials": 24, "episodes": 8, "duration": 50}
    usual = catalog_env.tune("greedy:gain=-1", **options).parameters
    everything = catalog_env.tune("greedy:gain=-1", over="all", **options).parameters
    assert (usual.gain, usual.coast_angle) == (-1, 0)
    assert everything.gain != -1
    assert "coast_angle" in everything.given


def test_greedy_coasts_with_nothing_visible():
    result = catalog_env.evaluate("greedy", 2, max_range=1, duration=10)[0]
    assert result["fuel"].mean == 0


@pytest.mark.filterwarnings("error:split returns")
def test_greedy_draws_no_warning_about_the_features_that_it_leaves_out():
    assert catalog_env.evaluate("greedy", 1, scenario="proximity")[0]["fuel"].mean > 0
