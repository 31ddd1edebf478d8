"""Two tracks can trade their objects at the Earth's limb, and `evaluate` warns of what is missed.

docs/reference/tracking.md describes this limit of the trackers.
"""

import numpy as np
import pytest

import catalog_env

UNLABELLED = {"scenario": "inspector", "labelled": False, "tracker": "pmb"}
SEED = 814  # Under `lookahead`, tracks 5 and 9 trade their objects at about step 500.


def test_traded_tracks_have_each_others_direction_and_a_wrong_range():
    env = catalog_env.parallel_env(**UNLABELLED)
    policy = catalog_env.baselines.Lookahead()
    env.reset(seed=SEED)
    for _ in range(520):
        env.step(policy(env))
    world = env.snapshot()
    camera = world.agent_states[1, :3]
    for track, other_object in ((5, 9), (9, 5)):
        line_of_sight = world.object_states[other_object, :3] - camera
        line_of_sight /= np.linalg.norm(line_of_sight)
        error = world.means[1, track, :3] - world.object_states[other_object, :3]
        assert world.confirmed[1, track]
        assert np.linalg.norm(np.cross(error, line_of_sight)) < 5
        assert abs(error @ line_of_sight) > 100


def test_the_warning_counts_episodes_with_a_missed_known_object_and_names_a_seed():
    with pytest.warns(UserWarning, match=f"a known object ends .* 1 of 3 episodes.* seed {SEED} "):
        result = catalog_env.evaluate("lookahead", 3, SEED - 1, **UNLABELLED)[0]
    assert result["missed_objects"].values.tolist() == [0, 2, 0]


@pytest.mark.filterwarnings("error")
def test_episodes_that_keep_every_object_draw_no_warning():
    catalog_env.evaluate("lookahead", 3, SEED + 1, **UNLABELLED)


@pytest.mark.filterwarnings("error")
def test_a_few_missed_objects_draw_no_warning_where_agents_must_search():
    result = catalog_env.evaluate("lookahead", 16, scenario="breakup-v1")[0]
    assert result["missed_objects"].mean > 0
