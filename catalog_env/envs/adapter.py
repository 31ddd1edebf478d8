"""What every adapter adds to its library's interface."""

import copy
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import seeding
from pettingzoo import AECEnv, ParallelEnv

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, UnknownKeyword, brief
from catalog_env._support.warnings import warn
from catalog_env.envs.batch import Batch, BatchState
from catalog_env.envs.global_state import BOUND, StateLayout, global_state, state_space
from catalog_env.envs.infos import Infos, masks_of
from catalog_env.envs.seeds import checked_seed, is_several
from catalog_env.envs.wrappers import ActionWatch, layers_of, observation_wrapper
from catalog_env.rendering.viewer import FRAMES_PER_SECOND, RENDER_MODES
from catalog_env.scenario import Scenario, ScenarioLike
from catalog_env.scenario.parameters import SECTIONS
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.hooks.calls import NAMES, Hook
from catalog_env.simulation.snapshot import Snapshot
from catalog_env.simulation.warnings import warnings_about

METADATA: dict[str, Any] = {
    "name": "catalog_maintenance_v0",
    "render_modes": list(RENDER_MODES),
    "render_fps": FRAMES_PER_SECOND,
    "is_parallelizable": True,
}
PARAMETERS = frozenset({*SECTIONS, "scenario", "max_cycles"})  # What `set_scenario` takes.


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """A copy of an environment's episodes, from `clone_state`.

    It can be pickled, and restored any number of times.
    """

    batch: BatchState
    adapter: dict[str, Any]


class Adapter:
    """The methods that every adapter adds to its library's interface."""

    _batch: Batch
    _batched = False
    _state_bound = BOUND
    _action_watch: ActionWatch | None = None
    _wrapped_as: tuple[Any, str] = (None, "")  # The last answer of `_observation_wrapper`.
    _np_random: Any = None
    _np_random_seed: Any = None

    _progress: tuple[str, ...] = ()  # Its own attributes that are part of an episode's state.

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        render_mode: str | None = None,
        info: str = "nested",
        action_mask: bool = False,
        max_cycles: int | None = None,
        reward_fn: Hook | None = None,
        observation_fn: Hook | None = None,
        acceleration_fn: Hook | None = None,
        detection_fn: Hook | None = None,
        variance_fn: Hook | None = None,
        filter_fn: Hook | None = None,
        **options: Any,
    ) -> None:
        """Make an environment.

        Args:
            scenario: A preset's name, a scenario file, a `Scenario` or, with `suite=2`, a task.
            render_mode: "rgb_array" for frames from `render()`, or "human" for a window.
            info: "nested", or "flat" for the same numeric keys in every info.
            action_mask: Whether infos say which targets are worth choosing.
            max_cycles: The episode's length in steps, in place of `duration`.
            reward_fn: (clipped_integral, fuel, beliefs) to rewards (W, N), for W worlds. If it also
                names `costs`, that is a dict of every cost term (W, N).
            observation_fn: (beliefs) to observations (W, N, size).
            acceleration_fn: (bodies) to the objects' accelerations (W, O, 3) [m/s²].
            detection_fn: (sight) to factors (W, N, O) on the probability of detection.
            variance_fn: (sight) to the measurements' variances (W, N, O) [rad²].
            filter_fn: (prior, frames) to the updated means and covariances.
            **options: Changes to the scenario's parameters, which `Scenario` lists.

        Example:
            env = catalog_env.parallel_env("smallsat", n_objects=16, info="flat")
            observations, infos = env.reset(seed=0)
        """
        self._open(1, 1, locals())
        self._set_up()

    def _set_up(self) -> None:
        """Make the spaces, and whatever else the library expects of a new environment."""

    def _open(self, n_worlds: int, threads: int, arguments: Mapping[str, Any]) -> Batch:
        """Make the batch and its infos from a constructor's `arguments`, and warn about the
        scenario.
        """
        layout, masked = arguments["info"], arguments["action_mask"]
        named = {
            name: arguments[name] for name in ("scenario", "render_mode", "max_cycles", *NAMES)
        }
        try:
            self._batch = Batch(n_worlds, threads, **named, **arguments["options"])
        except UnknownKeyword as error:
            name = str(error).split("'")[1]
            usual = f"{type(self).__name__}.__init__() got an unexpected keyword argument {name!r}"
            raise UnknownKeyword(f"{usual}. {error}") from None
        self._batch.ends_early = self._batch.can_fail
        self._infos, self.render_mode = Infos(self._batch, layout, masked), self._batch.render_mode
        warn(warnings_about(self.scenario, self._batch.functions))
        return self._batch

    def _reset(self, seed: Any, options: Any, worlds: Array | None = None) -> None:
        """Start new episodes in all worlds or those of a mask and note the seed for `np_random`."""
        self._batch.reset(seed, options, worlds)
        first = seed[0] if is_several(seed) else seed
        if first is not None:
            # Made when it is first asked for, since few ever do and it takes as long as a step.
            self._np_random, self._np_random_seed = None, checked_seed(first)

    @property
    def np_random(self) -> np.random.Generator:
        """A generator, seeded by `reset`. Once one is set, unseeded resets draw from it."""
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random(self._np_random_seed)
        return self._np_random

    @np_random.setter
    def np_random(self, generator: Any) -> None:
        self._draw_from([generator] * self._batch.n_worlds)

    def _draw_from(self, generators: list[Any]) -> None:
        """Let each world draw the seeds of its unseeded resets from its own one of these
        generators.
        """
        for generator in generators:
            if not isinstance(generator, np.random.Generator):
                raise InputError(f"np_random is {brief(generator)}, but must be a NumPy Generator.")
        self._batch.seeds.generators = generators
        self._np_random, self._np_random_seed = generators[0], -1

    @property
    def np_random_seed(self) -> int:
        """The seed of `np_random`, or −1 for one that was set."""
        _ = self.np_random
        return int(self._np_random_seed)

    def set_scenario(self, **changes: Any) -> None:
        """Change parameters, or the whole `scenario`, from each world's next episode on."""
        hooks = self._batch.functions
        before = warnings_about(self._batch.coming.scenario, hooks)
        self._batch.change(**changes)
        warn(
            note
            for note in warnings_about(self._batch.coming.scenario, hooks)
            if note not in before
        )

    def _get(self, name: str) -> Any:
        """Return an attribute, or a scenario's parameter as the next episode will have it."""
        scenario = self._batch.coming.scenario
        return getattr(scenario if name in type(scenario).model_fields else self, name)

    def _set(self, name: str, value: Any) -> None:
        """Set an attribute or, if `name` is a scenario's parameter, change it from the next episode
        on.
        """
        if name in PARAMETERS or name in NAMES or name in type(self.scenario).model_fields:
            self.set_scenario(**{name: value})
        else:
            setattr(self, name, value)

    def action_masks(self) -> Array:
        """Return whether each action is worth choosing: T + 1 for each agent, end to end."""
        masks = masks_of(self._batch).reshape(self._batch.n_worlds, -1)
        return masks if self._batched else masks[0]

    @property
    def scenario(self) -> Scenario:
        """The scenario of the episodes that were started last."""
        return self._batch.scenario

    @property
    def beliefs(self) -> Beliefs:
        """What the agents know, for a `Policy`."""
        self._batch.require_start("asking for beliefs")
        return self._batch.simulation.beliefs

    def clone_state(self) -> "State":
        """Return a copy of the episodes as they stand, for `restore_state`.

        It holds the truth and fixes the noise to come, so a policy that plans on it cheats. Plan on
        `beliefs.rollouts` instead.
        """
        return State(
            self._batch.save(), {name: copy.copy(getattr(self, name)) for name in self._progress}
        )

    def restore_state(self, state: "State") -> None:
        """Go back to a `state` from `clone_state`, of this environment or of one made like it."""
        if not isinstance(state, State) or tuple(state.adapter) != self._progress:
            raise InputError(
                f"state is {brief(state)}, but must come from this adapter's clone_state()."
            )
        self._batch.load(state.batch)
        for name, value in state.adapter.items():
            setattr(self, name, copy.copy(value))

    @functools.cached_property
    def state_space(self) -> Box:
        """The space of one world's `state()`."""
        return state_space(self.scenario, self._state_bound)

    @property
    def state_layout(self) -> StateLayout:
        """The names of the parts of `state()`, as in `state_layout.view(state)["margins"]`."""
        return StateLayout.of(self.scenario)

    def snapshot(self) -> Snapshot:
        """Return a copy of everything, the truth included."""
        self._batch.require_start("snapshot()")
        snapshot = Snapshot(**self._batch.gather(lambda one: vars(one.snapshot())))
        return snapshot if self._batched else snapshot[0]

    def state(self) -> Array:
        """Return the global view, for a central critic."""
        self._batch.require_start("state()")
        state: Array = self._batch.gather(
            lambda simulation: global_state(simulation, self._state_bound)
        )
        return state if self._batched else state[0]

    def render(self) -> Any:
        """With render_mode="rgb_array", return a uint8 (height, width, 3) frame for each world."""
        frames = self._batch.render()
        return frames and (tuple(frames) if self._batched else frames[0])

    def close(self, **ignored: Any) -> None:
        """Close any window, and free the hooks for another environment."""
        if hasattr(self, "_batch"):
            self._batch.close()

    def _observation_wrapper(self, env: Any, normalised: bool) -> str:
        """Name the wrapper between `env` and this that changes observations, or return ""."""
        key = [(id(layer), type(layer).__name__) for layer in layers_of(env)], normalised
        if self._wrapped_as[0] != key:
            self._wrapped_as = key, observation_wrapper(env, normalised)
        return self._wrapped_as[1]

    def _note_policy_actions(self, env: Any, actions: Array) -> None:
        """Keep what `policy(env)` returns, and warn if a wrapper changed the last step's."""
        if env is not self:
            self._action_watch = self._action_watch or ActionWatch()
            self._action_watch.note(env, self._batch, actions)

    def _action_for(self, env: Any, actions: Array) -> Any:
        """Return a policy's actions (W, N, …) in the form that `env` takes.

        That is this adapter's own form, unless one of PettingZoo's converters is wrapped around it.
        """
        if not isinstance(env, AECEnv | ParallelEnv):
            return self._from_policy(actions)
        by_agent = dict(zip(env.possible_agents, actions[0], strict=True))
        if isinstance(env, ParallelEnv):
            return {agent: by_agent[agent] for agent in env.agents or by_agent}
        agent = env.agent_selection
        ended = env.truncations.get(agent, True) or env.terminations[agent]
        return None if ended else by_agent[agent]

    def _from_policy(self, actions: Array) -> Any:
        """Turn a policy's actions, (W, N) or (W, N, 3), into what this adapter's `step` takes."""
        flat = actions.reshape(len(actions), -1)
        return flat if self._batched else flat[0]
