"""The episodes behind every adapter: the order of calls, spaces, and changes of scenario."""

import copy
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, whole_number
from catalog_env._support.warnings import warn
from catalog_env.envs.global_state import state_space
from catalog_env.envs.inputs import checked_start
from catalog_env.envs.seeds import Seeds
from catalog_env.envs.world_group import WorldGroup
from catalog_env.rendering.viewer import RENDER_MODES
from catalog_env.scenario import Scenario, ScenarioLike, load_scenario
from catalog_env.scenario.actions import action_shape, checked_actions, choices
from catalog_env.scenario.subjects.episode import MAX_STEPS
from catalog_env.simulation.hooks.calls import NAMES, given_hooks, has_memory
from catalog_env.simulation.worlds import Simulation

_WHOLE = np.dtype(np.int64)
FEW = 64  # targets, which Python checks faster than NumPy does
COPY_WARNING = (
    "This environment is a copy of one that was already seeded or reset, so it plays the same "
    "episodes as every other such copy. Reset each with a seed of its own, or copy before the "
    "first reset. With SuperSuit's concat_vec_envs_v1, call envs.reset(seed=...) once, or "
    "envs.venv.reset(seed=...) under Stable-Baselines3."
)


def _scenario(base: ScenarioLike, max_cycles: int | None = None, **changes: Any) -> Scenario:
    scenario = load_scenario(base, **changes)
    if max_cycles is None:
        return scenario
    duration = whole_number("max_cycles", max_cycles, 1, MAX_STEPS) * scenario.time_step
    if "duration" in changes and max_cycles != scenario.n_steps:
        raise InputError("max_cycles and duration disagree. Give only one of them.")
    return scenario.replace(duration=duration)


def _merged(parts: list[tuple[Array, Any]]) -> Any:
    """Take each world's values from the part whose mask has it."""
    newest = parts[-1][1]
    if isinstance(newest, tuple):
        return tuple(_merged([(w, part[k]) for w, part in parts]) for k in range(len(newest)))
    if isinstance(newest, Mapping):
        names = dict.fromkeys(name for _, part in parts for name in part)
        return {k: _merged([(w, part.get(k, 0.0 * w)) for w, part in parts]) for k in names}
    merged = np.zeros(
        np.max([np.shape(part) for _, part in parts], axis=0), np.asarray(newest).dtype
    )
    for worlds, part in parts:
        place: Any = (worlds, *map(slice, np.shape(part)[1:]))
        merged[place] = np.asarray(part)[worlds]
    return merged


class BatchState(NamedTuple):
    kind: tuple[Any, ...]  # The number of worlds, and the hooks' keywords.
    groups: list[tuple[Scenario, Any]]
    seeds: Seeds
    clock: tuple[int, Array, int]


class Batch:
    """The episodes of `n_worlds` worlds. The other arguments are those of every constructor.

    There is one group, but for a while after a change of scenario if worlds end at different
    times.
    """

    def __init__(
        self,
        n_worlds: int,
        threads: int = 1,
        /,
        scenario: ScenarioLike = "paper",
        *,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.functions = given_hooks(options)
        overrides = {name: value for name, value in options.items() if name not in NAMES}
        self.scenario = _scenario(scenario, **overrides)
        if render_mode not in (None, *RENDER_MODES):
            raise InputError(f"render_mode is {render_mode!r}, but must be 'human' or 'rgb_array'.")
        self.n_worlds = whole_number("num_envs", n_worlds, 1, 10**9)
        self.render_mode, self.step_limit = render_mode, MAX_STEPS
        self._settings = self.n_worlds, threads, render_mode, self.functions
        self._groups = [WorldGroup(self.scenario, *self._settings)]
        self.coming = self._groups[0]  # The one that a world joins when it is next reset.
        self.seeds = Seeds(self.n_worlds)
        # One clock, and when each world's episode ends on it: the common step touches no array.
        self._clock, self._ends, self._next_end = 0, np.zeros(self.n_worlds, int), 0
        self._started, self._copied_at = False, -1
        self.last_actions: Array | None = None  # Those that the last step was given.
        s = self.scenario  # A change of scenario keeps the spaces, and so these.
        self._by_agent = (self.n_worlds, s.n_agents, *action_shape(s))
        few = self.n_worlds * s.n_agents <= FEW and not action_shape(s)
        self._targets = frozenset(range(s.n_tracks + 1) if few else ())
        self._actions = np.empty(self._by_agent if few else 0)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _copied_at=state["_clock"])

    def limit_episodes(self, max_episode_steps: int | None) -> None:
        """Cut episodes short after so many steps. None and −1 stand for no limit."""
        if max_episode_steps not in (None, -1):
            self.step_limit = whole_number("max_episode_steps", max_episode_steps, 1, 2**62)

    def _action_space(self, agents: int) -> Space[Any]:
        if self.scenario.action_mode == "target":
            return MultiDiscrete(choices(self.scenario) * agents)
        return Box(-1, 1, (agents * action_shape(self.scenario)[0],), np.float32)

    def agent_spaces(self) -> tuple[Box, Space[Any]]:
        """Return new observation and action spaces for one agent."""
        s, seen = self.scenario, copy.deepcopy(self.coming.observation_space)
        return seen, self._action_space(1) if action_shape(s) else Discrete(s.n_tracks + 1)

    def team_spaces(self) -> tuple[Box, Space[Any]]:
        """Return the agents' spaces laid end to end."""
        count, one = self.scenario.n_agents, self.coming.observation_space
        seen = Box(np.tile(one.low, count), np.tile(one.high, count), dtype=np.float32)
        return seen, self._action_space(count)

    def change(self, scenario: ScenarioLike | None = None, **changes: Any) -> None:
        """Change parameters for each world's next episode, and from then on."""
        for name in changes.keys() & set(NAMES):
            raise InputError(f"{name} is fixed when an environment is made. Make a new one.")
        if self.coming.simulation.origin:
            raise InputError("Rollouts go on with their episode's scenario, which cannot change.")
        self.coming = self._new_group(_scenario(scenario or self.coming.scenario, **changes))
        if not self._started:
            self._groups, self.scenario = [self.coming], self.coming.scenario

    def _new_group(self, scenario: Scenario) -> WorldGroup:
        old, new = self.coming, WorldGroup(scenario, *self._settings)
        for what, of in (
            ("agents", lambda group: group.scenario.n_agents),
            ("actions", lambda group: (group.scenario.action_mode, choices(group.scenario))),
            ("observation space", lambda group: group.observation_space),
            ("state space", lambda group: state_space(group.scenario)),
        ):
            if of(new) != of(old):
                changed = [k for k, value in new.scenario if value != getattr(old.scenario, k)]
                raise InputError(
                    f"Changing {', '.join(changed)} would change the {what}, and an environment's "
                    "spaces are fixed. Make a new environment."
                )
        return new

    @functools.cached_property
    def _kind(self) -> tuple[Any, ...]:
        hooks = self.functions.items()
        return self.n_worlds, *(name + " with a memory" * has_memory(hook) for name, hook in hooks)

    def save(self) -> "BatchState":
        self.require_start("clone_state()")
        groups = [(group.scenario, group.save()) for group in self._groups]
        clock = self._clock, self._ends.copy(), self._next_end
        return BatchState(self._kind, groups, copy.copy(self.seeds), clock)

    def load(self, state: "BatchState") -> None:
        if state.kind != (kind := self._kind):
            theirs, ours = (f"{n} world(s) and hooks {names}" for n, *names in (state.kind, kind))
            raise InputError(f"The state is of {theirs}, but this environment has {ours}.")
        spare, groups = list(dict.fromkeys([*self._groups, self.coming])), []
        for scenario, _ in state.groups:
            alike = [g for g in spare if g.scenario is scenario or g.scenario == scenario]
            groups.append(spare.pop(spare.index(alike[0])) if alike else self._new_group(scenario))
        for group, (_, saved) in zip(groups, state.groups, strict=True):
            group.load(saved)
        for group in spare:
            group.worlds = np.zeros(self.n_worlds, bool)
        self._groups, self.scenario, self.seeds = (
            groups,
            groups[-1].scenario,
            copy.copy(state.seeds),
        )
        self._clock, self._ends[:], self._next_end = state.clock
        self._started, self._copied_at = True, -1

    def reset(self, seed: Any = None, options: Any = None, worlds: Array | None = None) -> None:
        """Start all worlds, or those of a mask, as `Seeds` says."""
        if worlds is None:
            worlds = np.ones(self.n_worlds, bool)
        elif not worlds.all():
            self.require_start("a partial reset")
        start, new = checked_start(options, self.scenario, self.n_worlds), self.coming
        unseeded = seed is None or (isinstance(seed, list) and seed.count(None) == len(seed))
        if unseeded and self._copied_at == self._clock and self.seeds.determined:
            warn([COPY_WARNING])
        seeds = self.seeds.choose(seed, worlds)
        new.reset(seeds, start, worlds)
        self.seeds.note(seed, worlds, seeds, new.simulation.next_seeds)
        older = [group for group in self._groups if group is not new]
        for group in older:
            group.worlds = group.worlds & ~worlds
            if not group.worlds.any():
                group.close()
        self._groups = [*(group for group in older if group.worlds.any()), new]
        self.scenario, self._started, self._copied_at = new.scenario, True, -1
        origin = new.simulation.origin
        left = self.scenario.n_steps - (origin.step if origin else 0)
        self._ends[worlds] = self._clock + min(left, self.step_limit)
        self._next_end = int(self._ends.min())

    def restart(self, worlds: Array) -> None:
        """Reset within a step, which is no copy's first act."""
        self._copied_at = -1
        self.reset(worlds=worlds)

    def require_start(self, what: str) -> None:
        if not self._started:
            raise ResetNeeded(f"Call reset() before {what}.")

    def require_running(self) -> None:
        if self._clock >= self._next_end:
            self.require_start("step()")
            raise ResetNeeded("The episode has ended. Call reset() before the next step().")

    @property
    def steps_taken(self) -> int:
        """The number of steps since the batch was made."""
        return self._clock

    @property
    def any_ended(self) -> bool:
        return self._clock >= self._next_end

    @property
    def ended(self) -> Array:
        return self._ends <= self._clock

    def by_agent(self, actions: Array) -> Array:
        """Reshape actions to (W, N), and then one agent's shape."""
        return actions.reshape(self._by_agent)

    def checked(self, name: str, actions: Any, shape: Any) -> Array:
        """Return a user's actions, which must have `shape`, as `step` takes them."""
        plain = self._targets and type(actions) is np.ndarray and actions.dtype is _WHOLE
        if plain and actions.shape == shape and self._targets.issuperset(actions.ravel().tolist()):
            self._actions[:] = actions
            return self._actions
        return checked_actions(name, actions, shape, self.scenario).reshape(self._by_agent)

    @property
    def simulation(self) -> Simulation:
        if self.mixed:
            raise InputError(
                "Some worlds are still finishing episodes from before set_scenario(), and Beliefs "
                "are of one scenario. Reset all worlds together after a change."
            )
        return self._groups[0].simulation

    def gather(self, ask: Callable[[WorldGroup], Any]) -> Any:
        """Return arrays (W, …), or tuples or dictionaries of them, each world's from its group."""
        if len(self._groups) == 1:
            return ask(self._groups[0])
        return _merged([(group.worlds, ask(group)) for group in self._groups])

    def worlds_where(self, holds: Callable[[WorldGroup], Any]) -> Array:
        """Return the mask of the worlds for whose group something holds."""
        return np.asarray(self.gather(lambda group: np.full(self.n_worlds, bool(holds(group)))))

    def group_of(self, world: int) -> WorldGroup:
        for group in self._groups[:-1]:
            if group.worlds[world]:
                return group
        return self._groups[-1]

    @property
    def mixed(self) -> bool:
        """Whether some worlds are still finishing episodes of an earlier scenario."""
        return len(self._groups) > 1

    def step(self, actions: Array, observe: bool = True) -> tuple[Array, Array]:
        """Take checked actions. Return observations (W, N, size) and costs, as a group does."""
        self.last_actions = actions
        if len(self._groups) == 1:
            stepped = self._groups[0].step(actions, observe)
        else:
            coast = self.scenario.n_tracks * (self.scenario.action_mode == "target")
            stepped = self.gather(lambda c: c.step(np.where(c.worlds, actions.T, coast).T.copy()))
        self._clock += 1
        return stepped

    def cost_columns(self) -> dict[str, int]:
        """Return the column of each cost term that any world's scenario has, by its name."""
        if not self.mixed:
            return self._groups[0].cost_columns
        return {name: k for group in self._groups for name, k in group.cost_columns.items()}

    def observe(self) -> Array:
        return np.asarray(self.gather(WorldGroup.observe))

    def metrics(self) -> dict[str, Array]:
        return dict(self.gather(WorldGroup.metrics))

    def final_metrics(self, worlds: Array) -> tuple[Array, dict[str, Array]]:
        """Return which of these worlds have played a whole episode, and the metrics of those.

        The metrics are zero in the other worlds, and there are none if no world has.
        """
        whole = worlds & self.gather(lambda g: g.simulation.beliefs.step == g.scenario.n_steps)
        if not whole.any():
            return whole, {}
        return whole, {name: values * whole + 0.0 for name, values in self.metrics().items()}

    def render(self) -> list[Array] | None:
        """Return each world's frame for "rgb_array". For "human", refresh the window."""
        if self.render_mode is None:
            warnings.warn("render() needs an environment made with a render_mode.", stacklevel=3)
            return None
        self.require_start("render()")
        if self.render_mode == "human":
            return self._groups[-1].viewer.render()  # type: ignore[union-attr]
        return list(self.gather(lambda group: group.viewer.render()))  # type: ignore[union-attr]

    def close(self) -> None:
        for group in self._groups:
            group.close()
