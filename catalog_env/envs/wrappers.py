"""What `policy(env)` must know of the wrappers between it and our environment."""

import copy
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pettingzoo import AECEnv

from catalog_env._support.arrays import Array
from catalog_env._support.warnings import warn
from catalog_env.envs.batch import Batch
from catalog_env.scenario.actions import action_shape

# Libraries' wrappers, by their own names or their bases'.
_CHANGING = re.compile("Observation|FrameStack|VecNormalize$")
_HARMLESS = re.compile(
    "OrderEnforc|PassiveEnvChecker|TimeLimit|Record|Monitor|Reward|Action|Autoreset|Render|CheckNan"
    "|OutOfBounds|DummyVecEnv|_to_(aec|parallel)_wrapper|DictInfoToList|CaptureStdout"
)
_LIBRARIES = ("gymnasium", "pettingzoo", "stable_baselines3")
TRIAL_STEPS = 4


def layers_of(env: Any) -> Iterator[Any]:
    """Yield the wrappers around an environment, from the outermost in."""
    while env is not None and env is not env.unwrapped:
        yield env
        own = vars(env)
        env = next((own[k] for k in ("env", "venv", "aec_env", "par_env") if k in own), None)


def _is_harmless(layer: Any) -> bool:
    """Return whether a wrapper is a library's own, and known to leave observations alone."""
    kind = type(layer)
    return kind.__module__.startswith(_LIBRARIES) and bool(_HARMLESS.search(kind.__name__))


class ActionWatch:
    """Warns once if the actions that `policy(env)` returned reach the worlds changed."""

    def __init__(self) -> None:
        self._step = -1
        self._returned: list[Array] = []  # By all the policies that were asked at that step.
        self._warned = False

    def note(self, env: Any, batch: Batch, actions: Array) -> None:
        """Keep the actions that a policy has just returned, after checking the last step's."""
        if batch.steps_taken != self._step:
            if batch.steps_taken == self._step + 1 and self._returned and not self._warned:
                self._compare(env, batch)
            self._step, self._returned = batch.steps_taken, []
        self._returned.append(actions)

    def _compare(self, env: Any, batch: Batch) -> None:
        """Warn if the batch's last actions are none that a policy returned, and a wrapper may be
        why.
        """
        # With no such wrapper, it is the user's own loop that chose other actions.
        suspects = [
            type(layer).__name__
            for layer in layers_of(env)
            if "Action" in type(layer).__name__ or not _is_harmless(layer)
        ]
        if not suspects or batch.last_actions is None:
            return
        limit = np.inf if batch.scenario.action_mode == "target" else 1  # The step clips to this.
        taken = batch.last_actions.clip(-limit, limit)
        gaps = [
            np.abs(own.reshape(taken.shape).clip(-limit, limit) - taken) for own in self._returned
        ]
        if np.min(gaps, axis=0).max() > 1e-5:
            self._warned = True
            warn([
                "policy(env) returns actions for the environment inside the wrappers, but other "
                f"actions reached it. If {' or '.join(suspects)} changed them, these results are "
                "not the policy's. Play it without that wrapper."
            ])  # fmt: skip


def _numbers(returned: Any) -> Array:
    """Return the observations that a reset or a step returned, as one flat array."""
    seen = returned[0] if isinstance(returned, tuple) else returned
    parts = seen.values() if isinstance(seen, Mapping) else [seen]
    return np.concatenate([np.ravel(np.asarray(part, np.float32)) for part in parts])


def _passes_observations_on(env: Any) -> bool:
    """Return whether wrappers leave observations unchanged, by playing a copy for a few steps."""
    env = copy.deepcopy(env)
    inside, returned = env.unwrapped, env.reset()
    scenario, in_turns = inside.scenario, isinstance(env, AECEnv)
    actions = np.zeros(
        (inside._batch.n_worlds, scenario.n_agents, *action_shape(scenario)), np.int64
    )
    for _ in range(min(TRIAL_STEPS, scenario.n_steps)):
        if in_turns:
            returned = {agent: env.observe(agent) for agent in env.agents}
        if not np.array_equal(_numbers(returned), inside._batch.observe().ravel()):
            return False
        for _ in range(scenario.n_agents if in_turns else 1):
            returned = env.step(inside._action_for(env, actions))
    return True


def observation_wrapper(env: Any, normalised: bool) -> str:
    """Name the wrapper that changes observations, or return "".

    With `normalised`, the policy does the work of a `VecNormalize` itself.
    """
    unknown = []
    for layer in layers_of(env):
        name = type(layer).__name__
        if hasattr(type(layer), "normalize_obs") and (normalised or not layer.norm_obs):
            continue
        bases = [b.__name__ for b in type(layer).__mro__ if b.__module__.startswith(_LIBRARIES)]
        if any(map(_CHANGING.search, bases)):
            return name
        if not _is_harmless(layer):
            unknown.append(name)
    names = " or ".join(unknown)
    try:
        with warnings.catch_warnings(action="ignore"):
            return "" if not unknown or _passes_observations_on(env) else names
    except Exception:
        warn([f"policy(env) acts on the observations inside {names}, whatever that makes of them."])
        return ""
