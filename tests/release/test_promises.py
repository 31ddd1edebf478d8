"""Programs written for any release keep working. What is pinned here is never edited."""

import importlib
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from tests.driving import needs_registry
from tests.release import offer

RELEASES = [Path(__file__).with_name(version) for version in ("0.1.0", "0.2.0", "0.3.0")]


def pinned(part):
    """Yield each entry of one part of the interface, from every release."""
    for release in RELEASES:
        yield from json.loads((release / "interface.json").read_text())[part].items()


def test_every_public_name_still_takes_the_same_calls():
    today = offer.names()
    for name, before in pinned("names"):
        assert name in today
        # An argument that was required may have gained a default.
        required = {p[0] for p in before if p[2] is None}
        now = [[*p[:2], None] if p[0] in required else p for p in today[name]]
        by_position = [p for p in before if p[1].startswith("POSITIONAL")]
        assert now[: len(by_position)] == by_position, name
        assert [p for p in before if p not in now] == [], name
        added = [p for p in now if p not in before and not p[1].startswith("VAR")]
        assert [p for p in added if p[2] is None] == [], name


@pytest.mark.parametrize("part", [offer.flags, offer.defaults])
def test_every_flag_and_parameter_keeps_its_default(part):
    today = part()
    corrected = ("catalog-env reproduce --episodes", "100")  # On so few, the verdicts were luck.
    assert [p for p in pinned(part.__name__) if today.get(p[0]) != p[1] and p != corrected] == []


@needs_registry
def test_infos_keep_their_keys():
    today = offer.info_keys()
    for moment, keys in pinned("info_keys"):
        assert set(today[moment]) >= set(keys), moment


def test_the_paths_that_stored_files_name_still_import():
    spec = gymnasium.spec("CatalogMaintenance-v0")
    assert (spec.entry_point, spec.vector_entry_point) == (
        "catalog_env.envs.single:CatalogEnv",
        "catalog_env.envs.vector:CatalogVectorEnv",
    )
    stored = importlib.import_module("catalog_env.learning.sb3_policy").SetPolicy
    assert stored is importlib.import_module("catalog_env.learning").SetPolicy
    assert issubclass(importlib.import_module("catalog_env.learning.cue_policy").CuePolicy, stored)


def assert_as_released(case, today):
    before = []
    for release in RELEASES:
        with np.load(release / "episodes.npz") as arrays:
            before += [(k, v) for k, v in arrays.items() if k.startswith(f"{case}/")]
    assert before
    for key, values in before:
        name = key.rpartition("/")[2]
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


@pytest.mark.slow
@pytest.mark.parametrize("task", offer.TASKS)
def test_the_baselines_keep_their_figures_on_a_task(task):
    assert_as_released(f"task {task}", offer.task_figures(task))


@pytest.mark.slow
def test_the_reference_policies_of_suite_2_keep_their_returns():
    assert_as_released("suite 2", offer.reference_returns())
