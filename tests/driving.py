"""Short ways to make and drive environments in tests."""

import dataclasses

import gymnasium
import numpy as np
import pettingzoo
import pytest

ID = "catalog_env:CatalogMaintenance-v0"
MODES = ("target", "pointing", "torque")
HAS_REGISTRY = hasattr(pettingzoo, "make")
needs_registry = pytest.mark.skipif(not HAS_REGISTRY, reason="PettingZoo has ids from 1.27 on")


def started(seed=0, start=None, **options):
    env = gymnasium.make(ID, **options).unwrapped
    env.reset(seed=seed, options=start)
    return env


def started_batch(count, seed=0, start=None, **options):
    envs = gymnasium.make_vec(ID, count, **options)
    envs.reset(seed=seed, options=start)
    return envs


def at_rest(*positions):
    return np.hstack([np.array(positions, float), np.zeros((len(positions), 3))])


def snapshots(env, policy, steps=None):
    """Yield a snapshot after each step under `policy(env)`."""
    for _ in range(steps or env.scenario.n_steps):
        env.step(policy(env))
        yield env.snapshot()


def assert_identical(first, second):
    np.testing.assert_equal(dataclasses.asdict(first), dataclasses.asdict(second))
