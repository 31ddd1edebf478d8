import numpy as np
import pytest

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


def test_greedy_coasts_with_nothing_visible():
    result = catalog_env.evaluate("greedy", 2, max_range=1, duration=10)[0]
    assert result["fuel"].mean == 0


@pytest.mark.filterwarnings("error:split returns")
def test_greedy_draws_no_warning_about_the_features_that_it_leaves_out():
    assert catalog_env.evaluate("greedy", 1, scenario="proximity")[0]["fuel"].mean > 0
