import json

import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, Results, Scenario
from catalog_env.scenario.files import scenario_text


class Priced(Scenario):
    price: float = 2.0
    notes: dict[str, int] | None = None


def test_a_new_field_reaches_a_users_function_and_changes_no_episode():
    def paid(clipped, fuel, beliefs):
        return np.full_like(fuel, -beliefs.scenario.price)

    env = catalog_env.parallel_env(Priced(notes={"a": 1}), price=3.0, reward_fn=paid)
    for price in (3.0, 5.0):
        seen, _ = env.reset(seed=0)
        np.testing.assert_equal(seen, catalog_env.parallel_env().reset(seed=0)[0])
        assert env.step({"agent_0": 0, "agent_1": 1})[1]["agent_0"] == -price
        env.set_scenario(price=5.0)


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_results_keep_a_new_field(tmp_path, suffix):
    scenario = Priced(price=7.0, notes={"a": 1}, duration=20)
    results = catalog_env.evaluate(["cbba", "lookahead"], 2, scenario=scenario)
    assert results[0]["fuel"].mean == catalog_env.evaluate("cbba", 2, duration=20)[0]["fuel"].mean
    results.save(path := tmp_path / f"results.{suffix}")
    assert Results.load(path).scenario == catalog_env.load_scenario(path) == scenario


def test_a_field_that_cannot_be_held_or_placed_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="Priced adds price, notes"):
        scenario_text(Priced())
    document = catalog_env.evaluate("idle", 1, duration=2).to_dict()
    document["scenario"]["tariff"] = 1
    (tmp_path / "results.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"'tariff'.*import that class"):
        Results.load(tmp_path / "results.json")
