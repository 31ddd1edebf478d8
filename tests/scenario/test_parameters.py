import numpy as np
import pydantic
import pytest

import catalog_env
from catalog_env import InputError, Scenario
from catalog_env.scenario.no_effect import without_effect


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"n_object": 3}, "Unknown parameter 'n_object'. Did you mean 'n_objects'?"),
        ({"fov_deg": 400}, "fov_deg is 400, but must be above 0 and at most 360."),
        ({"n_agents": 0}, "n_agents is 0, but must be at least 1 and at most 1,000."),
        ({"n_agents": 2.5}, "n_agents is 2.5, but must be a whole number"),
        ({"n_agents": True}, "n_agents is True"),
        ({"kp": float("nan")}, "kp is nan"),
        ({"duration": 10.5}, "whole number of 1 s steps"),
        ({"action_mode": "torq"}, "Did you mean 'torque'?"),
        ({"measurement_noise": "no"}, "must be true or false"),
        ({"inertia": [1, -1, 1]}, "positive definite"),
        ({"inertia": [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]]}, "symmetric"),
        ({"inertia": [1, 1, 3]}, "no body can have"),
        ({"inertia": 0.01}, "stable only"),
        ({"packet_loss": 1.5}, "packet_loss is 1.5, but must be at least 0 and at most 1."),
        ({"network": "rign"}, "Did you mean 'ring'?"),
        ({"network": np.ones((3, 3), bool)}, "2 agents need (2, 2)"),
        ({"network": [[0, 0.5], [1, 0]]}, "must hold booleans"),
        ({"network": [[0, 1], [1]]}, "must hold booleans"),
        ({"object_states": [[0] * 5] * 8}, "must have shape (8, 6)"),
        ({"scenario": "papr"}, "Did you mean 'paper'?"),
        ({"max_cycles": 0}, "max_cycles is 0"),
        ({"max_cycles": 5, "duration": 9}, "disagree"),
        ({"render_mode": "ascii"}, "render_mode is 'ascii'"),
    ],
)
def test_an_unknown_or_impossible_parameter_is_named(values, message):
    with pytest.raises(InputError) as refusal:
        catalog_env.parallel_env(**values)
    assert message in str(refusal.value)


def test_a_scenario_is_frozen_hashable_and_takes_numpy_values():
    scenario = Scenario(n_agents=np.int64(2), inertia=np.array([1.0, 2, 2]), network=np.eye(2) < 1)
    assert {scenario} == {Scenario(inertia=np.diag([1, 2, 2]), network=[[0, 1], [1, 0]])}
    with pytest.raises(pydantic.ValidationError, match="frozen"):
        scenario.n_agents = 3


@pytest.mark.parametrize("preset", ["paper", "inspector", "formation", "proximity"])
def test_a_choice_with_no_effect_is_found_among_any_number_of_keywords(preset):
    values = dict(catalog_env.load_scenario(preset))
    assert without_effect(catalog_env.Scenario(**values)) == {}
    assert list(without_effect(catalog_env.Scenario(**values | {"link_range": 7.0}))) == [
        "link_range"
    ]
    defaults = [item for item in catalog_env.Scenario() if item[0] != "fusion"]
    for count in (0, 43, 44, len(defaults)):
        scenario = catalog_env.Scenario(fusion="ci", **dict(defaults[:count]))
        assert list(without_effect(scenario)) == ["fusion"]
