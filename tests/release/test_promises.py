"""Programs written for release 0.1.0 keep working. What is pinned here is never edited."""

import importlib
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from tests.driving import needs_registry
from tests.release import offer

PINNED = Path(__file__).with_name("0.1.0")
INTERFACE = json.loads((PINNED / "interface.json").read_text())


def test_every_public_name_still_takes_the_same_calls():
    today = offer.names()
    for name, before in INTERFACE["names"].items():
        assert name in today
        by_position = [p for p in before if p[1].startswith("POSITIONAL")]
        assert today[name][: len(by_position)] == by_position, name
        assert [p for p in before if p not in today[name]] == [], name
        added = [p for p in today[name] if p not in before and not p[1].startswith("VAR")]
        assert [p for p in added if p[2] is None] == [], name


@pytest.mark.parametrize("part", [offer.flags, offer.defaults])
def test_every_flag_and_parameter_keeps_its_default(part):
    today, before = part(), dict(INTERFACE[part.__name__])
    if part is offer.flags:  # A corrected result: on 100 episodes the verdicts were luck.
        before["catalog-env reproduce --episodes"] = "None"
    assert {name: today.get(name) for name in before} == before


@needs_registry
def test_infos_keep_their_keys():
    for moment, keys in offer.info_keys().items():
        assert set(keys) >= set(INTERFACE["info_keys"][moment]), moment


def test_the_paths_that_stored_files_name_still_import():
    spec = gymnasium.spec("CatalogMaintenance-v0")
    assert (spec.entry_point, spec.vector_entry_point) == (
        "catalog_env.envs.single:CatalogEnv",
        "catalog_env.envs.vector:CatalogVectorEnv",
    )
    stored = importlib.import_module("catalog_env.learning.sb3_policy").SetPolicy
    assert stored is importlib.import_module("catalog_env.learning").SetPolicy


def assert_as_released(case, today):
    with np.load(PINNED / "episodes.npz") as pinned:
        before = {k.rpartition("/")[2]: v for k, v in pinned.items() if k.startswith(f"{case}/")}
    assert before
    for name, values in before.items():
        single = values.dtype == np.float32
        tolerance = {"rtol": 1e-5, "atol": 1e-5} if single else {"rtol": 1e-6, "atol": 1e-7}
        np.testing.assert_allclose(today[name], values, err_msg=name, **tolerance)


@pytest.mark.parametrize("mode", offer.MODES)
@pytest.mark.parametrize("preset", offer.PRESETS)
def test_a_seed_gives_the_released_episode(preset, mode):
    assert_as_released(f"{preset}/{mode}", offer.scripted_episode(preset, mode))


@pytest.mark.parametrize("policy", offer.POLICIES)
def test_a_baseline_keeps_its_figures(policy):
    assert_as_released(policy, offer.policy_figures(policy))
