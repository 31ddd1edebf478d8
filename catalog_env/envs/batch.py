"""`Batch`: the episodes behind every adapter, with their seeds, spaces and changes of scenario."""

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
from catalog_env._version import __version__
from catalog_env.envs.global_state import state_space
from catalog_env.envs.inputs import checked_start, start_of
from catalog_env.envs.seeds import Seeds
from catalog_env.rendering.viewer import RENDER_MODES, Viewer
from catalog_env.scenario import Scenario, ScenarioLike, load_scenario
from catalog_env.scenario.actions import action_shape, checked_actions, choices
from catalog_env.scenario.subjects.episode import MAX_STEPS
from catalog_env.scenario.subjects.failures import can_fail
from catalog_env.simulation.hooked import simulation_of
from catalog_env.simulation.hooks.calls import (
    NAMES,
    Hooks,
    copy_hooks_into,
    given_hooks,
    has_memory,
)
from catalog_env.simulation.worlds import Saved, Simulation

_WHOLE = np.dtype(np.int64)
FEW = 64  # targets, which Python checks faster than NumPy does
OTHER_RELEASE = (
    f"This environment was pickled by another release of catalog-env than {__version__}, and "
    "cannot be loaded. Make it again from its scenario, which any later release can unpickle."
)
COPY_WARNING = (
    "This environment is a copy of one that was already seeded or reset, so it plays the same "
    "episodes as every other such copy. Reset each with a seed of its own, or copy before the "
    "first reset. With SuperSuit's concat_vec_envs_v1, call envs.reset(seed=...) once, or "
    "envs.venv.reset(seed=...) under Stable-Baselines3."
)


def _scenario(base: ScenarioLike, max_cycles: int | None = None, **changes: Any) -> Scenario:
    """Return `base` with these changes, and with a duration of `max_cycles` steps if given."""
    scenario = load_scenario(base, **changes)
    if max_cycles is None:
        return scenario
    duration = whole_number("max_cycles", max_cycles, 1, MAX_STEPS) * scenario.time_step
    if "duration" in changes and max_cycles != scenario.n_steps:
        raise InputError("max_cycles and duration disagree. Give only one of them.")
    return scenario.replace(duration=duration)


def _merged(parts: list[tuple[Array, Any]]) -> Any:
    """Join (mask of worlds, values) pairs, taking each world's values from the pair that has it.

    The values are arrays (W, …), or tuples or dictionaries of them. What one lacks is zero.
    """
    newest = parts[-1][1]
    if isinstance(newest, tuple):
        return tuple(_merged([(w, part[k]) for w, part in parts]) for k in range(len(newest)))
    if isinstance(newest, Mapping):
        names = dict.fromkeys(name for _, part in parts for name in part)
        return {k: _merged([(w, part.get(k, 0.0 * w)) for w, part in parts]) for k in names}
    shape = np.max([np.shape(part) for _, part in parts], axis=0)
    merged = np.zeros(shape, np.asarray(newest).dtype)
    for worlds, part in parts:
        place: Any = (worlds, *map(slice, np.shape(part)[1:]))
        merged[place] = np.asarray(part)[worlds]
    return merged


class _SavedSimulation(NamedTuple):
    """One simulation's part of a `BatchState`."""

    scenario: Scenario
    worlds: Array
    stores: Saved
    hooks_memory: Any
    curves: list[Any]  # What its viewer has drawn so far.


class BatchState(NamedTuple):
    """A copy of a batch's episodes as they stand, from `Batch.save`."""

    kind: tuple[Any, ...]  # The number of worlds, and the hooks' keywords.
    simulations: list[_SavedSimulation]
    seeds: Seeds
    clock: tuple[int, Array, int]


class Batch:
    """The episodes of `n_worlds` worlds. The other arguments are those of every constructor.

    A batch chooses the seeds, checks the actions and the order of calls, and knows when each
    episode ends. A `Simulation` does the stepping. There is just one, except for a while after a
    change of scenario, if some worlds are still finishing their episodes of the old one. Each
    simulation then steps all the worlds, and each world counts in only one of them.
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
        self.render_mode = render_mode
        self.step_limit = MAX_STEPS
        self.can_fail = can_fail(self.scenario)  # A change of scenario keeps this.
        # Whether an episode ends once all its agents have failed. If not, it only scores no more.
        self.ends_early = False
        self._threads = threads
        # The simulation that a world joins when it is next reset.
        self.coming = self._new_simulation(self.scenario)
        # The simulations in play, the oldest first, and the mask of the worlds that count in each.
        self._simulations = [self.coming]
        self._worlds = [np.zeros(self.n_worlds, bool)]
        self._viewers: dict[Simulation, Viewer] = {}
        self.seeds = Seeds(self.n_worlds)
        # One clock, and when each world's episode ends on it: the common step touches no array.
        self._clock = 0
        self._ends = np.zeros(self.n_worlds, int)
        self._next_end = 0
        self._started = False
        self._copied_at = -1  # The clock's time when this batch was made as a copy, if it was.
        self.last_actions: Array | None = None  # Those that the last step was given.
        # A change of scenario keeps the spaces, and so it keeps these.
        n_agents, one_action = self.scenario.n_agents, action_shape(self.scenario)
        self._by_agent = (self.n_worlds, n_agents, *one_action)
        few = self.n_worlds * n_agents <= FEW and not one_action
        self._targets = frozenset(range(self.scenario.n_tracks + 1) if few else ())
        self._actions = np.empty(self._by_agent if few else 0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_release": __version__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Become a copy, or refuse a pickle of another release, whose stores may differ."""
        if state.get("_release") != __version__:
            raise InputError(OTHER_RELEASE)
        self.__dict__.update(state, _copied_at=state["_clock"])

    def __deepcopy__(self, memo: dict[int, Any]) -> "Batch":
        """Return a deep copy, whose hooks share no memory with these, even in a closure."""
        twin = memo[id(self)] = object.__new__(type(self))
        copy_hooks_into(memo, self.functions)
        twin.__setstate__(copy.deepcopy(self.__getstate__(), memo))
        return twin

    def limit_episodes(self, max_episode_steps: int | None) -> None:
        """Cut episodes short after so many steps. None and −1 stand for no limit."""
        if max_episode_steps not in (None, -1):
            self.step_limit = whole_number("max_episode_steps", max_episode_steps, 1, 2**62)

    def _action_space(self, agents: int) -> Space[Any]:
        """Return the space of so many agents' actions, end to end."""
        if self.scenario.action_mode == "target":
            return MultiDiscrete(choices(self.scenario) * agents)
        return Box(-1, 1, (agents * action_shape(self.scenario)[0],), np.float32)

    def agent_spaces(self) -> tuple[Box, Space[Any]]:
        """Return new observation and action spaces for one agent."""
        s, seen = self.scenario, copy.deepcopy(self.coming.observation_space)
        return seen, self._action_space(1) if action_shape(s) else Discrete(s.n_tracks + 1)

    def team_spaces(self) -> tuple[Box, Space[Any]]:
        """Return new observation and action spaces for the team, with the agents' end to end."""
        count, one = self.scenario.n_agents, self.coming.observation_space
        seen = Box(np.tile(one.low, count), np.tile(one.high, count), dtype=np.float32)
        return seen, self._action_space(count)

    def change(self, scenario: ScenarioLike | None = None, **changes: Any) -> None:
        """Change parameters for each world's next episode, and from then on."""
        for name in changes.keys() & set(NAMES):
            raise InputError(f"{name} is fixed when an environment is made. Make a new one.")
        if self.coming.rollout_root:
            raise InputError("Rollouts go on with their episode's scenario, which cannot change.")
        self.coming = self._compatible(_scenario(scenario or self.coming.scenario, **changes))
        if not self._started:
            self._simulations = [self.coming]
            self.scenario = self.coming.scenario

    def _new_simulation(self, scenario: Scenario) -> Simulation:
        return simulation_of(scenario, self.n_worlds, self._threads, Hooks(self.functions))

    def _compatible(self, scenario: Scenario) -> Simulation:
        """Return a new simulation of this scenario, or raise if it would change a space."""
        old, new = self.coming, self._new_simulation(scenario)
        if can_fail(scenario) != self.can_fail:
            raise InputError(
                "Whether agents can fail is fixed when an environment is made, since its infos "
                "depend on that. With agent_failures=[], agent_failure_rate may go to or from 0."
            )
        for what, of in (
            ("agents", lambda one: one.scenario.n_agents),
            ("actions", lambda one: (one.scenario.action_mode, choices(one.scenario))),
            ("observation space", lambda one: one.observation_space),
            ("state space", lambda one: state_space(one.scenario)),
        ):
            if of(new) != of(old):
                changed = [k for k, value in new.scenario if value != getattr(old.scenario, k)]
                raise InputError(
                    f"Changing {', '.join(changed)} would change the {what}, and an environment's "
                    "spaces are fixed. Make a new environment."
                )
        return new

    def _viewer_of(self, simulation: Simulation) -> Viewer:
        """Return a simulation's viewer, which is made when it is first asked for."""
        if simulation not in self._viewers:
            self._viewers[simulation] = Viewer(simulation, self.render_mode or "")
        return self._viewers[simulation]

    def _retire(self, simulation: Simulation) -> None:
        """Free a simulation's hooks for another batch, and close its window."""
        simulation.hooks.release()
        if simulation in self._viewers:
            self._viewers[simulation].close()

    @functools.cached_property
    def _kind(self) -> tuple[Any, ...]:
        """What another batch must share with this one to load its state."""
        hooks = [
            f"{name} with a memory" if has_memory(hook) else name
            for name, hook in self.functions.items()
        ]
        return self.n_worlds, *hooks

    def save(self) -> BatchState:
        """Return a copy of the episodes as they stand, for `load`."""
        self.require_start("clone_state()")
        saved = [
            _SavedSimulation(
                simulation.scenario,
                worlds,
                simulation.save(),
                simulation.hooks.memory(),
                self._viewer_of(simulation).trace.copy() if self.render_mode else [],
            )
            for simulation, worlds in zip(self._simulations, self._worlds, strict=True)
        ]
        clock = self._clock, self._ends.copy(), self._next_end
        return BatchState(self._kind, saved, copy.copy(self.seeds), clock)

    def load(self, state: BatchState) -> None:
        """Go back to a state that `save` returned, of this batch or of one made like it."""
        if state.kind != self._kind:
            kinds = state.kind, self._kind
            theirs, ours = (f"{n} world(s) and hooks {names}" for n, *names in kinds)
            raise InputError(f"The state is of {theirs}, but this environment has {ours}.")
        spare = list(dict.fromkeys([*self._simulations, self.coming]))
        simulations = []
        for scenario, *_ in state.simulations:
            alike = [one for one in spare if one.scenario is scenario or one.scenario == scenario]
            simulations.append(alike[0] if alike else self._compatible(scenario))
            spare = [one for one in spare if one is not simulations[-1]]
        for simulation, saved in zip(simulations, state.simulations, strict=True):
            simulation.load(saved.stores)
            simulation.hooks.recall(saved.hooks_memory)
            if self.render_mode:
                self._viewer_of(simulation).trace = list(saved.curves)
                self._viewer_of(simulation).note(stepped=False)
        self._simulations = simulations
        self._worlds = [saved.worlds for saved in state.simulations]
        self.scenario = simulations[-1].scenario
        self.seeds = copy.copy(state.seeds)
        self._clock, self._ends[:], self._next_end = state.clock
        self._started = True
        self._copied_at = -1

    def reset(self, seed: Any = None, options: Any = None, worlds: Array | None = None) -> None:
        """Start new episodes in all worlds, or in those of a mask. `Seeds` chooses the seeds."""
        if worlds is None:
            worlds = np.ones(self.n_worlds, bool)
        elif not worlds.all():
            self.require_start("a partial reset")
        start = checked_start(options, self.coming.scenario, self.n_worlds)
        unseeded = seed is None or (isinstance(seed, list) and seed.count(None) == len(seed))
        if unseeded and self._copied_at == self._clock and self.seeds.determined:
            warn([COPY_WARNING])
        seeds = self.seeds.choose(seed, worlds)
        self._join_coming(worlds, seeds, start)
        self.seeds.note(seed, worlds, seeds, self.coming.next_seeds)
        self.scenario = self.coming.scenario
        self._started = True
        self._copied_at = -1
        root = self.coming.rollout_root
        steps_left = self.scenario.n_steps - (root.step if root else 0)
        self._ends[worlds] = self._clock + min(steps_left, self.step_limit)
        self._next_end = int(self._ends.min())

    def _join_coming(self, worlds: Array, seeds: Array, start: Mapping[str, Array]) -> None:
        """Start these worlds in the coming simulation, and retire any that has no world left.

        `seeds` is for all W worlds, and so are the arrays in `start` that differ by world.
        """
        playing = dict(zip(self._simulations, self._worlds, strict=True))
        joined = playing.pop(self.coming, np.zeros(self.n_worlds, bool))
        # At first every world needs a sound state, whether it counts or not.
        fresh = worlds if joined.any() else np.ones(self.n_worlds, bool)
        self.coming.reset(seeds[fresh], start_of(start, fresh), fresh)
        if self.render_mode:
            self._viewer_of(self.coming).note(stepped=False)
        self._simulations, self._worlds = [], []
        for simulation, own in playing.items():
            if (own & ~worlds).any():
                self._simulations.append(simulation)
                self._worlds.append(own & ~worlds)
            else:
                self._retire(simulation)
                self._viewers.pop(simulation, None)
        self._simulations.append(self.coming)
        self._worlds.append(joined | worlds)

    def restart(self, worlds: Array) -> None:
        """Start these worlds' next episodes from within a step, with no warning about copies."""
        self._copied_at = -1
        self.reset(worlds=worlds)

    def require_start(self, what: str) -> None:
        """Raise `ResetNeeded` if there has been no reset, and so `what` cannot be done yet."""
        if not self._started:
            raise ResetNeeded(f"Call reset() before {what}.")

    def require_running(self) -> None:
        """Raise `ResetNeeded` unless every world is within an episode."""
        if self._clock >= self._next_end:
            self.require_start("step()")
            raise ResetNeeded("The episode has ended. Call reset() before the next step().")

    @property
    def steps_taken(self) -> int:
        """The number of steps since the batch was made."""
        return self._clock

    @property
    def any_ended(self) -> bool:
        """Whether some world's episode has ended."""
        return self._clock >= self._next_end

    @property
    def ended(self) -> Array:
        """The mask (W,) of the worlds whose episodes have ended."""
        return self._ends <= self._clock

    def failed(self) -> Array:
        """Return which agents (W, N) have failed."""
        return np.asarray(self.gather(lambda simulation: simulation.beliefs.failed))

    def terminated(self) -> Array:
        """Return the mask (W,) of the worlds in which every agent has failed."""
        if not self.can_fail:
            return np.zeros(self.n_worlds, bool)
        return np.asarray(self.failed().all(axis=1))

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
        """The one simulation. While worlds play different scenarios, asking for it is an error."""
        if self.mixed:
            raise InputError(
                "Some worlds are still finishing episodes from before set_scenario(), and Beliefs "
                "are of one scenario. Reset all worlds together after a change."
            )
        return self._simulations[0]

    def gather(self, ask: Callable[[Simulation], Any]) -> Any:
        """Return what `ask` gives for each world's own simulation, as one result.

        `ask` returns arrays (W, …), or tuples or dictionaries of them.
        """
        if not self.mixed:
            return ask(self._simulations[0])
        return _merged(list(zip(self._worlds, map(ask, self._simulations), strict=True)))

    def worlds_where(self, holds: Callable[[Simulation], Any]) -> Array:
        """Return the mask of the worlds whose simulation passes a test."""
        return np.asarray(self.gather(lambda one: np.full(self.n_worlds, bool(holds(one)))))

    def simulation_of(self, world: int) -> Simulation:
        """Return the simulation in which a world counts."""
        for simulation, worlds in zip(self._simulations[:-1], self._worlds, strict=False):
            if worlds[world]:
                return simulation
        return self._simulations[-1]

    @property
    def mixed(self) -> bool:
        """Whether some worlds are still finishing episodes of an earlier scenario."""
        return len(self._simulations) > 1

    def step(self, actions: Array, observe: bool = True) -> tuple[Array, Array]:
        """Take checked actions, and return the observations and costs as `Simulation.step` does."""
        self.last_actions = actions
        if self.functions and (self.any_ended or self.mixed):
            self._renew_spent_worlds()
        if len(self._simulations) == 1:
            stepped = self._simulations[0].step(actions, observe)
        else:  # A world coasts in the simulations in which it does not count.
            coast = self.scenario.n_tracks if self.scenario.action_mode == "target" else 0
            parts = []
            for simulation, worlds in zip(self._simulations, self._worlds, strict=True):
                own = np.where(worlds, actions.T, coast).T.copy()
                parts.append((worlds, simulation.step(own)))
            stepped = _merged(parts)
        self._clock += 1
        if self.ends_early and (over := self.failed().all(axis=1)).any():
            self._ends[over] = self._next_end = min(self._next_end, self._clock)
        if self.render_mode:
            for simulation in self._simulations:
                self._viewer_of(simulation).note(stepped=True)
        return stepped

    def _renew_spent_worlds(self) -> None:
        """Start a throwaway episode in each world that is about to be stepped past its end.

        Hooks are called on all worlds at once, and so never see a time beyond an episode's. Such a
        world's step counts for nothing: it is about to be reset, or counts in another simulation.
        """
        for simulation, worlds in zip(self._simulations, self._worlds, strict=True):
            longest = min(simulation.scenario.n_steps, self.step_limit)
            spent = np.where(worlds, self.ended, simulation.beliefs.step >= longest)
            if spent.any():
                simulation.reset(self.seeds.playing[spent], {}, spent)

    def cost_columns(self) -> dict[str, int]:
        """Return the column of each cost term that any world's scenario has, by its name."""
        if not self.mixed:
            return self._simulations[0].cost_columns
        return {name: k for one in self._simulations for name, k in one.cost_columns.items()}

    def observe(self) -> Array:
        """Return every agent's observation (W, N, size)."""
        return np.asarray(self.gather(lambda simulation: simulation.observe()))

    def metrics(self) -> dict[str, Array]:
        """Return each metric (W,) of the episodes so far."""
        return dict(self.gather(lambda simulation: simulation.metrics()))

    def final_metrics(self, worlds: Array) -> tuple[Array, dict[str, Array]]:
        """Return which of these worlds have played a whole episode, and the metrics of those.

        The metrics are zero in the other worlds, and there are none if no world has.
        """
        timed_out = self.gather(lambda one: one.beliefs.step == one.scenario.n_steps)
        whole = worlds & (timed_out | self.terminated())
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
            return self._viewer_of(self._simulations[-1]).render()
        return list(self.gather(lambda simulation: self._viewer_of(simulation).render()))

    def close(self) -> None:
        for simulation in self._simulations:
            self._retire(simulation)
