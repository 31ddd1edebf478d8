import functools

import gymnasium
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import (
    api_test,
    max_cycles_test,
    parallel_api_test,
    parallel_seed_test,
    seed_test,
    state_test,
)

import catalog_env
from tests.driving import ID, MODES, needs_registry

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("mode", MODES)
def test_pettingzoos_checkers_pass(mode):
    parallel = functools.partial(catalog_env.parallel_env, action_mode=mode)
    aec = functools.partial(catalog_env.env, action_mode=mode)
    parallel_api_test(parallel(), num_cycles=300)
    api_test(aec(), num_cycles=300)
    parallel_seed_test(parallel)
    seed_test(aec)
    state_test(aec(), parallel())


@pytest.mark.parametrize("mode", MODES)
def test_gymnasiums_checker_passes(mode):
    check_env(gymnasium.make(ID, action_mode=mode).unwrapped)


@needs_registry
def test_max_cycles_sets_the_length_of_an_episode():
    max_cycles_test(catalog_env)
    for kind, cycles in (("parallel", 7), ("aec", 300)):
        env = pettingzoo.make(kind, "catalog_env/catalog_maintenance-v0", max_cycles=cycles)
        assert env.unwrapped.scenario.n_steps == cycles
