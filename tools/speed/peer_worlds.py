"""Plays a peer's worlds. It runs in the peer's own environment, which has no catalog-env.

For each batch size on its input, it prints the time of one world's step [µs].
"""

import functools
import os
import sys
import time
from collections.abc import Callable
from typing import Any

STEPS, AGENTS, OBJECTS = 200, 2, 8  # as in `paper`
Episode = Callable[[], object]


def vmas(n_worlds: int) -> Episode:
    import torch
    import vmas

    torch.set_num_threads(1)
    env = vmas.make_env("simple_spread", n_worlds, continuous_actions=False, n_agents=AGENTS)
    actions = torch.randint(9, (STEPS, AGENTS, n_worlds, 1))

    @torch.no_grad()
    def episode() -> None:
        env.reset()
        for step in actions:
            env.step(list(step))

    return episode


def _compiled(start: Any, step: Any, n_worlds: int) -> Episode:
    """The whole episode is one call. What `step` returns is carried, so that none is skipped."""
    import jax

    def world(key: Any) -> Any:
        keys = jax.random.split(key, STEPS + 1)
        return jax.lax.scan(lambda carry, own: (step(own, carry), None), start(keys[0]), keys[1:])

    play, keys = jax.jit(jax.vmap(world)), jax.random.split(jax.random.key(0), n_worlds)
    return lambda: jax.block_until_ready(play(keys))


def jaxmarl(n_worlds: int) -> Episode:
    import jaxmarl

    env = jaxmarl.make("MPE_simple_spread_v3", num_agents=AGENTS, num_landmarks=AGENTS)

    def step(key: Any, carry: Any) -> Any:
        _, state, total = carry
        actions = {agent: (state.step + k) % 5 for k, agent in enumerate(env.agents)}
        seen, state, rewards, _, _ = env.step(key, state, actions)
        return seen, state, total + sum(rewards.values())

    return _compiled(lambda key: (*env.reset(key), 0.0), step, n_worlds)


def orbitalgym(n_worlds: int) -> Episode:
    """Only the two guards run filters. Their sensor is linear, and needs no pointing.

    It has a range limit. With none, all worlds have equal covariances, which XLA computes once.
    """
    import jax.numpy as jnp
    import orbitalgym as og
    from orbitalgym.belief.kf import KFBeliefUpdater, KFFromTruthInitializer
    from orbitalgym.dynamics.hcw import hcw_rtn_stm
    from orbitalgym.observations.range_limited import RangeLimitedObservation

    game = functools.partial(og.make_pursuit_evasion, n_guards=AGENTS, n_bandits=OBJECTS)
    config = game(guard_observation_fn=RangeLimitedObservation(game().layout, 2000.0))
    env, side, moved = og.OrbitalGymEnv(config), og.Side.GUARD, hcw_rtn_stm(1.08e-3, config.dt)
    believe = KFFromTruthInitializer(config.layout, jnp.ones(6))
    update = KFBeliefUpdater(moved, moved[:, 3:], 1e-4 * jnp.eye(6))
    guards, bandits = env.guard_command_cls.zeros(AGENTS), env.bandit_command_cls.zeros(OBJECTS)
    coast = og.Actions(sides=og.BySide(guard=guards, bandit=bandits))

    def start(key: Any) -> Any:
        state, _ = env.reset(key)
        return state, believe(state, side, key), 0.0

    def step(key: Any, carry: Any) -> Any:
        state, belief, total = carry
        after = env.step(key, state, coast)
        own = after.outputs.guard
        return after.state, update(belief, own.obs, guards.dv, side, key), total + own.reward.sum()

    return _compiled(start, step, n_worlds)


@functools.cache
def warmed(name: str, n_worlds: int) -> Episode:
    episode = globals()[name](n_worlds)
    episode()
    return episode


if __name__ == "__main__":
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # The peers print as they load.
    for line in sys.stdin:
        episode, began = warmed(sys.argv[1], int(line)), time.perf_counter()
        episode()
        print((time.perf_counter() - began) / int(line) / STEPS * 1e6, file=answers, flush=True)
