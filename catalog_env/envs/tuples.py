"""The Gymnasium environment with `Tuple` spaces, which EPyMARL's `gymma` wrapper takes."""

import math
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete, Tuple

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, finite_array
from catalog_env._support.warnings import warn
from catalog_env.envs.seeds import checked_seed
from catalog_env.envs.single import CatalogEnv
from catalog_env.model.costs.terms import REWARD
from catalog_env.scenario.actions import (
    action_shape,
    checked_actions,
    choices,
    split_by_choice,
    wrong_choice,
)


class CatalogTupleEnv(CatalogEnv):
    """Observation, action and reward each hold one entry for each agent. The info is the team's.

    EPyMARL takes only `Discrete` actions, so a target and a burn are one: target + (T + 1)·burn.
    A track to send is a further digit of that number.
    A wrapper's time limit cannot be seen from here, but the early resets that it causes can.
    """

    _progress = ("_next_seed", "_steps", "_last_cut")

    def _set_up(self) -> None:
        """Make `Tuple` spaces, with one entry for each agent."""
        batch = self._batch
        self.n_agents = batch.scenario.n_agents
        spaces = zip(*(batch.agent_spaces() for _ in range(self.n_agents)), strict=True)
        both: list[gymnasium.Space[Any]] = [Tuple(kind) for kind in spaces]
        if self._joins_parts:
            count = math.prod(choices(batch.scenario))
            both[1] = Tuple(Discrete(count) for _ in range(self.n_agents))
        self.observation_space, self.action_space = both
        self._next_seed: int | None = None
        self._steps = self._last_cut = 0

    @property
    def _joins_parts(self) -> bool:
        """Whether each agent's action has several parts, which are given as one number."""
        scenario = self._batch.scenario
        return scenario.action_mode == "target" and len(choices(scenario)) > 1

    @property
    def _place_values(self) -> Array:
        """What each part of an agent's action is multiplied by in its one number."""
        return np.cumprod([1, *choices(self.scenario)[:-1]])

    def _split(self, action: Any) -> Array:
        """Return the parts (N, parts) of each agent's action, from its one number."""
        counts = choices(self.scenario)
        last = math.prod(counts) - 1
        names = ["burn"] if self.scenario.burn_size else []
        parts = zip(self._place_values[1:], [*names, "track to send"], strict=False)
        terms = "".join(f" + {value} × {name}" for value, name in parts)
        form = f"target{terms}, a whole number from 0 to {last}"
        try:
            joined = finite_array("action", action, (self.n_agents,))
        except InputError as error:
            raise InputError(f"{error} Here each agent's action is {form}.") from None
        if (wrong := wrong_choice(joined, last)) is not None:
            raise InputError(f"action holds {wrong}, but each agent's must be {form}.")
        return np.asarray(joined[:, None] // self._place_values % counts)

    def action_masks(self) -> Array:
        """Return whether each of every agent's actions is worth choosing, end to end."""
        masks = super().action_masks()
        if not self._joins_parts:
            return masks
        joined, *others = split_by_choice(masks.reshape(self.n_agents, -1), self.scenario)
        for part in others:
            joined = (part[:, :, None] & joined[:, None]).reshape(self.n_agents, -1)
        return joined.ravel()

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Play the episode `seed` at the next reset, unless that is given a seed of its own."""
        self._next_seed = None if seed is None else checked_seed(seed)
        return [self._next_seed]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, warn if that cuts the last one short, and return a tuple of
        observations.
        """
        cut = self._checked_cut(seeded=seed is not None)
        seen, info = super().reset(seed=self._next_seed if seed is None else seed, options=options)
        self._next_seed, self._steps, self._last_cut = None, 0, cut
        return tuple(seen.reshape(self.n_agents, -1)), info

    def _checked_cut(self, seeded: bool) -> int:
        """Warn if this reset cuts an episode short, and return the step at which it does, or 0."""
        steps, whole = self._steps, self.scenario.n_steps
        if not 1 < steps < whole:  # Libraries' checkers reset after one step.
            return 0
        advice = (
            f"after {steps:,} of its {whole:,} steps, so its return is not the scenario's. In "
            f"EPyMARL, set env_args.time_limit={whole}. For shorter episodes, set max_cycles."
        )
        # No error is raised, since EPyMARL waits for ever on a worker that has died.
        if steps == self._last_cut and not seeded:
            warn([f"A time limit ends each episode {advice}"])
        else:
            warn([f"An episode was reset {advice}"])
        return steps

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Step on one action for each agent. Observations are a tuple, and rewards a list."""
        batch = self._batch
        batch.require_running()
        if self._joins_parts:
            action = self._split(action)
        shape = (self.n_agents, *action_shape(batch.scenario))
        seen, costs = batch.step(
            batch.by_agent(checked_actions("action", action, shape, batch.scenario))
        )
        self._steps += 1
        parts = costs[0, :, 1:].sum(axis=0).tolist()
        info = self._info(parts, batch.metrics() if batch.any_ended else None)
        terminated = batch.any_ended and bool(batch.terminated()[0])
        truncated = batch.any_ended and not terminated
        if terminated:  # The next reset cuts nothing short.
            self._steps = 0
        return tuple(seen[0]), costs[0, :, REWARD].tolist(), terminated, truncated, info

    def _info(self, costs: Any = None, metrics: Any = None) -> dict[str, Any]:
        """Return the team's info, with its seed as a Python int and a key for each failure."""
        info = super()._info(costs, metrics)
        if isinstance(info.get("seed"), np.integer):
            info["seed"] = int(info["seed"])  # EPyMARL adds infos up, which overflows 64 bits.
        for i, failed in enumerate(info.pop("failed", ())):
            info[f"agent_{i}_failed"] = int(failed)
        return info

    def _from_policy(self, actions: Array) -> tuple[Any, ...]:
        """Return a policy's actions as a tuple, with each agent's parts as one number."""
        if self._joins_parts:
            return tuple(actions[0] @ self._place_values)
        return tuple(actions[0])
