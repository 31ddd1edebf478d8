"""`Simulation`: the worlds of one scenario, which the compiled step advances together."""

import contextlib
import functools
import secrets
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, whole_number
from catalog_env.compiler import Store, helpers
from catalog_env.model.constants import model_of
from catalog_env.model.costs.metrics import (
    METRICS,
    effect_metrics,
    metric_names,
    start_effect_metrics,
    summarise,
)
from catalog_env.model.costs.terms import COST_TERMS, FIRST_EFFECT, cost_columns
from catalog_env.model.costs.tracking_metrics import existing, tracking_metrics
from catalog_env.model.hidden_stores import SCORE, TRUTH
from catalog_env.model.observation.layout import ObservationLayout
from catalog_env.model.physics import links
from catalog_env.model.physics.attitude import boresight
from catalog_env.model.physics.orbits import fixed_start
from catalog_env.model.stage_bits import BURN, OBSERVE, WHOLE_STEP
from catalog_env.model.start import begin, bind_orbits, draw_bodies
from catalog_env.model.step import foresee_agents, step_blocks
from catalog_env.model.stores import SCRATCH
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import action_shape, aims_of
from catalog_env.scenario.subjects.failures import can_fail
from catalog_env.simulation import resources
from catalog_env.simulation.beliefs import Beliefs, of_frames, or_zeros
from catalog_env.simulation.first_catalog import (
    catalog_of_scenario,
    place_catalog,
    warn_of_unrelated_means,
)
from catalog_env.simulation.guard import Guard
from catalog_env.simulation.hooks.calls import Hook, Hooks, copy_hooks
from catalog_env.simulation.hooks.views import refresh_visibility
from catalog_env.simulation.obstacles import find_obstacles
from catalog_env.simulation.rollout_root import RolloutRoot
from catalog_env.simulation.snapshot import Snapshot

_NO_OBSERVATIONS = np.empty((0, 0, 0), np.float32)


class Saved(NamedTuple):
    """A copy of all that a step or a reset changes, but for the hooks' own memory."""

    arrays: list[Array]
    episodes: Array
    observed: Any  # What `observation_fn` gave at this moment, if it has been called.
    overflowed: bool


class Simulation:
    """Steps `n_worlds` episodes of one scenario. A single environment has one.

    A simulation holds the stores, and trusts its input. `envs.batch.Batch` stands above it, with
    the seeds, the checks of input and the changes of scenario.
    """

    rollout_root: RolloutRoot | None = None  # Where every episode starts, if these are rollouts.
    checks_starts = True  # It is false for worlds that are only looked at, and never played.

    def __init__(
        self, scenario: Scenario, n_worlds: int, threads: int = 1, hooks: Hooks | None = None
    ) -> None:
        self.hooks = hooks = hooks or Hooks()
        threads = whole_number("threads", threads, 1, resources.MAX_THREADS)
        resources.require_memory(
            resources.bytes_needed(scenario, n_worlds, hooks),
            f"{n_worlds:,} world(s) of {scenario.n_agents:,} agents and "
            f"{scenario.n_objects:,} objects",
        )
        self.scenario, self.n_worlds = scenario, n_worlds
        self.model = model_of(scenario, hooks)
        self.truth, self.score, self.scratch = (
            Store(schema, n_worlds, self.model.sizes) for schema in (TRUTH, SCORE, SCRATCH)
        )
        self.beliefs = Beliefs(scenario, n_worlds, self.model)
        self.known = self.beliefs.internals  # The stores of what the agents know and hear.
        self.known.hooks = hooks
        self.next_seeds = np.zeros(n_worlds, np.int64)
        self._threads = min(threads, self.truth.n_blocks)
        self._fixed_links = None if links.moves(scenario) else links.fixed_links(scenario)
        self._fixed_start = fixed_start(scenario)
        self._first_catalog = catalog_of_scenario(scenario)
        self.cost_columns = cost_columns(scenario)
        n_columns = FIRST_EFFECT + self.model.sizes["effect_costs"]
        self._cost_shape = (n_worlds, scenario.n_agents, n_columns)
        self._observation_shape = (n_worlds, scenario.n_agents, ObservationLayout.of(scenario).size)
        self.guard = Guard(scenario, hooks)
        self._mpc: Any = None
        if scenario.controller == "mpc" and scenario.action_mode != "torque":
            from catalog_env.model.physics.mpc import PredictiveController

            self._mpc = PredictiveController(scenario, n_worlds)
        self.metric_names = metric_names(scenario)
        if self._mpc is not None:
            self.metric_names.append("solver_failures")
        helpers.expect(step_blocks, *self._like_arguments())

    def _like_arguments(self) -> tuple[Any, ...]:
        """Return empty arguments that have the types of the compiled step's, to compile it by."""
        actions, costs = np.empty((0, 0, *action_shape(self.scenario))), np.empty((0, 0, 0))
        return *[np.empty(0)] * 5, self.model, actions, costs, _NO_OBSERVATIONS, 0, 0, 0

    @functools.cached_property
    def _step_blocks(self) -> Any:
        """The compiled step's entry point, which is quicker to call than its dispatcher."""
        return step_blocks.entry_for(*self._like_arguments())  # type: ignore[attr-defined]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_step_blocks"}

    def roll_out_from(self, root: RolloutRoot) -> None:
        """Make every episode from now on a rollout from this root.

        Agents do not know the objects' scripted burns, so no rollout flies them. Objects burn at
        random, as often as the agents expect.
        """
        self.rollout_root = root
        for name, value in root.constants.items():
            self.model[name] = value
        self.model["n_scripted"] = 0
        self.model["object_burn_rate"] = root.expected_burn_rate()

    def _draw_start(self, seeds: Array, start: Mapping[str, Array]) -> tuple[Store, Store, Array]:
        """Return a new truth and belief with every body placed, and the next episodes' seeds."""
        truth, belief = self.truth.blank(len(seeds)), self.known.store.blank(len(seeds))
        next_seeds = np.empty_like(seeds)
        if self.rollout_root:
            seeds = self.rollout_root.own_seeds(seeds)
        truth["seed"] = seeds
        draw_bodies(truth.memory, belief.memory, self.model, next_seeds, truth.n_blocks)
        fixed = dict(self._fixed_start)
        if self.scenario.agent_nmt != "random":
            belief["state"] = fixed.pop("agent_states")
        if self.scenario.dynamics != "cwh":
            bind_orbits(truth.memory, belief.memory, self.model, truth.n_blocks)
        start = self.rollout_root.start(seeds, belief) if self.rollout_root else {**fixed, **start}
        if "agent_states" in start:
            belief["state"] = start["agent_states"]
        if "boresights" in start:
            belief["boresight"] = start["boresights"]
        if "object_states" in start:
            bodies = truth["body"]
            bodies[:, : self.scenario.n_objects] = start["object_states"]
            truth["body"] = bodies
        if self._fixed_links is None:
            positions = belief["state"][..., :3]
            truth["links"] = links.moving_links(self.scenario, np.zeros(len(seeds)), positions)
        else:
            truth["links"] = self._fixed_links
        return truth, belief, next_seeds

    def reset(self, seeds: Array, start: Mapping[str, Array], worlds: Array | None = None) -> None:
        """Start an episode in every world, or in those of a mask, with one seed for each.

        `start` may hold the options of `reset`, for each or for all.
        """
        if self.rollout_root and start:
            raise InputError("Rollouts start from an agent's beliefs, so reset takes no states.")
        # Built aside, so that a network function that raises leaves the episodes as they were.
        truth, belief, next_seeds = self._draw_start(seeds, start)
        score, signals = self.score.blank(len(seeds)), self.known.signals.blank(len(seeds))
        start_effect_metrics(self.scenario, score)
        given = place_catalog(belief, {**self._first_catalog, **start})
        begin(truth.memory, belief.memory, score.memory, self.model, truth.n_blocks, given)
        if "means" in start and "object_states" not in {**self._fixed_start, **start}:
            warn_of_unrelated_means(self.scenario, truth, belief, given[0])
        if self.rollout_root:
            self.rollout_root.impose(truth, signals, belief, score)
            refresh_visibility(belief.memory, self.model, belief.n_blocks)
        elif self.checks_starts:  # A rollout's truth is only a guess, which may be a wild one.
            self.guard.start(truth, belief, score, whole=len(seeds) == self.n_worlds)
        self.hooks.start(np.ones(self.n_worlds, bool) if worlds is None else worlds)

        if worlds is None or worlds.all():
            self.truth, self.known.store, self.score = truth, belief, score
            self.known.signals, self.next_seeds = signals, next_seeds
        else:
            self.truth.replace(worlds, truth)
            self.known.store.replace(worlds, belief)
            self.score.replace(worlds, score)
            self.next_seeds[worlds] = next_seeds
            self.known.signals.replace(worlds, signals)
        if self._mpc is not None:
            self._mpc.reset(slice(None) if worlds is None else worlds)
        starting = True if worlds is None else worlds
        self.known.episodes = np.where(starting, secrets.randbits(63), self.known.episodes)
        self.known.revision += 1

    def step(self, actions: Array, observe: bool = True) -> tuple[Array, Array]:
        """Advance every world by one step, under float64 C-ordered actions (W, N) or (W, N, k).

        Return new arrays: the observations (W, N, size), and the costs (W, N, columns), which are
        the reward and then the cost terms at their `cost_columns`.
        """
        costs = np.empty(self._cost_shape)
        seen = np.empty(self._observation_shape, np.float32) if observe else _NO_OBSERVATIONS
        stages = WHOLE_STEP if observe else WHOLE_STEP - OBSERVE
        if self._fixed_links is None or self._mpc is not None:
            stages -= BURN  # The links and the torques depend on the burns and the failures.
            has_stage = self.scenario.burn_size or can_fail(self.scenario)
            with self.undone_on_error() if has_stage else contextlib.nullcontext():
                if has_stage:
                    self.run_stages(BURN, actions, costs, seen)
                if self._fixed_links is None:
                    self._move_links()
                if self._mpc is not None:
                    self._plan_torques(aims_of(actions, self.scenario))
        self._advance(stages, actions, costs, seen)
        self.known.revision += 1
        self.guard.due -= 1
        if self.guard.due <= 0 and not self.rollout_root:
            self.guard.check(self.truth, self.known.store, self.score)
        return seen, costs

    def run_stages(self, stages: int, actions: Array, costs: Array, seen: Array) -> None:
        """Run some stages of the compiled step, given as bits, and raise if a number overflowed."""
        truth, code = self.truth, self._step_blocks
        arguments = (
            truth.memory,
            self.known.signals.memory,
            self.known.store.memory,
            self.score.memory,
            self.scratch.memory,
            self.model,
            actions,
            costs,
            seen,
            stages,
        )
        if self._threads == 1:
            sound = code(*arguments, 0, truth.n_blocks)
        else:
            sound = resources.on_threads(code, arguments, truth.n_blocks, self._threads)
        if not sound:
            self.known.revision += 1
            self.known.overflowed = True
            self.guard.check(truth, self.known.store, self.score, sound=False)

    _advance = run_stages  # `HookedSimulation` stops between stages here, to call hooks.

    def _changing_arrays(self) -> list[Array]:
        """Return every array that a step or a reset changes."""
        stores = self.truth, self.known.signals, self.known.store, self.score
        arrays = [*(store.memory for store in stores), self.next_seeds]
        return arrays if self._mpc is None else [*arrays, self._mpc.warm, self._mpc.failures]

    def save(self) -> Saved:
        """Return a copy of the worlds as they stand, for `load`."""
        known = self.known
        observed = known.observed[1] if known.observed[0] == known.revision else None
        arrays = [array.copy() for array in self._changing_arrays()]
        return Saved(arrays, known.episodes, observed, known.overflowed)

    def load(self, saved: Saved, revision: int | None = None) -> None:
        """Go back to what was saved. Unless its `revision` is given, policies see a new moment."""
        for array, before in zip(self._changing_arrays(), saved.arrays, strict=True):
            array[:] = before
        known = self.known
        known.revision = known.revision + 1 if revision is None else revision
        known.episodes = saved.episodes
        known.overflowed = saved.overflowed
        known.observed = (-1, None) if saved.observed is None else (known.revision, saved.observed)
        self.guard.due = 1

    @contextlib.contextmanager
    def undone_on_error(self) -> Iterator[None]:
        """Put the worlds back as they were if the block raises."""
        saved, revision = self.save(), self.known.revision
        try:
            yield
        except BaseException:
            self.load(saved, revision)
            raise

    def _plan_torques(self, actions: Array) -> None:
        """Let model predictive control choose the torques that the agents hold in this step."""
        b = self.beliefs
        planned = self._mpc.command(
            actions, b.means, b.agent_states, b.attitudes, b.rates, b.failed
        )
        self.known.store["holds_torque"], self.known.store["held_torque"] = planned

    def _move_links(self) -> None:
        """Work out the links for the step's end, from where the agents will then be."""
        positions, truth = np.empty((self.n_worlds, self.scenario.n_agents, 3)), self.truth
        foresee_agents(truth.memory, self.known.store.memory, self.model, positions, truth.n_blocks)
        times = (self.beliefs.step + 1) * self.scenario.time_step
        self.truth["links"] = links.moving_links(self.scenario, times, positions)

    def observe(self) -> Array:
        """Return every agent's observation (W, N, size)."""
        return self.beliefs.observations

    @functools.cached_property
    def observation_space(self) -> Box:
        """The space of one agent's observation."""
        return ObservationLayout.of(self.scenario).space()

    def metrics(self) -> dict[str, Array]:
        """Return each metric (W,) of the episodes so far."""
        truth, belief, score = self.truth, self.known.store, self.score
        basic = np.empty((self.n_worlds, len(METRICS)))
        summarise(truth.memory, belief.memory, score.memory, self.model, basic, truth.n_blocks)
        metrics = dict(zip(METRICS, basic.T.copy(), strict=True))
        metrics |= effect_metrics(self.scenario, score)
        if not self.scenario.labelled:
            metrics |= tracking_metrics(self.scenario, truth, belief, score, self.agent_states())
        if self._mpc is not None:
            metrics["solver_failures"] = self._mpc.failures.copy()
        return {name: metrics[name] for name in self.metric_names}

    def fuel(self) -> Array:
        """Return the fuel (W, N) that each agent has used so far [N·m·s]."""
        return self.score["fuel"]

    def agent_states(self) -> Array:
        """Return the agents' true states (W, N, 6)."""
        return self.truth["agent"] if self.model.switches["drifts"] else self.beliefs.agent_states

    def object_states(self) -> Array:
        """Return the objects' true states (W, O, 6)."""
        return self.truth["body"][:, : self.scenario.n_objects]

    def existing(self) -> Array:
        """Return whether each object (W, O) is really there."""
        return existing(self.scenario, self.truth)

    def _matches(self) -> Array:
        """Return the slot (W, N, O) in which each agent tracks each object, or −1 for none."""
        scenario = self.scenario
        slots = np.arange(scenario.n_objects) if scenario.labelled else self.score["match"]
        return np.broadcast_to(slots, (self.n_worlds, scenario.n_agents, scenario.n_objects)).copy()

    def wide_matches(self) -> Array:
        """Return the slot (W, N, O) of each agent's wide track of each missed object, or −1."""
        scenario = self.scenario
        slots = self.score["wide_match"] if self.score.has("wide_match") else -1
        return np.broadcast_to(slots, (self.n_worlds, scenario.n_agents, scenario.n_objects)).copy()

    def priced_costs(self, metrics: dict[str, Array]) -> dict[str, Array]:
        """Return the team's cost (W,) so far in each priced term, given the present `metrics`."""
        totals = metrics | {"gospa": self.score["gospa"]}  # That metric is a mean.
        prices = {term.name: getattr(self.scenario, term.price) for term in COST_TERMS}
        return {name: prices[name] * totals[name] for name in self.cost_columns if prices[name]}

    def true_pointing(self) -> tuple[Array, Array]:
        """Return the agents' true attitudes (W, N, 4) and boresights (W, N, 3)."""
        if not self.model.switches["drifts"]:
            return self.beliefs.attitudes, self.beliefs.boresights
        attitudes = self.truth["attitude"]
        return attitudes, np.moveaxis(boresight(np.moveaxis(attitudes, -1, 0)), 0, -1)

    def obstacles(self) -> tuple[Array, Array]:
        """Return the sky (W, 4), and what hides each body from each agent, as `OBSTACLES` bits."""
        out = np.empty((self.n_worlds, 4 + self.scenario.n_agents * self.model.sizes["bodies"]))
        find_obstacles(self.truth.memory, self.known.store.memory, self.model, out)
        return out[:, :4], out[:, 4:].reshape(len(out), self.scenario.n_agents, -1).astype(np.uint8)

    def snapshot(self) -> Snapshot:
        """Return a copy of every world's state, with the truth."""
        scenario, beliefs = self.scenario, self.beliefs
        attitudes, boresights = self.true_pointing()
        exists, matches = self.existing(), self._matches()
        failed = beliefs.failed
        return Snapshot(
            time=beliefs.step * self.scenario.time_step,
            agent_states=self.agent_states(),
            object_states=np.where(exists[..., None], self.object_states(), np.nan),
            attitudes=attitudes,
            boresights=boresights,
            rates=beliefs.rates,
            torques=self.known.store["torque"],
            targets=beliefs.targets,
            detected=beliefs.detected,
            hears=beliefs.hears,
            means=beliefs.means.copy(),
            covariances=beliefs.covariances.copy(),
            entropies=beliefs.entropies.copy(),
            fuel=self.fuel(),
            clipped_integral=self.score["clipped"],
            confirmed=beliefs.confirmed.copy(),
            tentative=beliefs.tentative.copy(),
            found=((matches >= 0) | failed[..., None]).all(axis=1)
            & ~failed.all(axis=1, keepdims=True),
            clutter=self.truth["false_alarm"]
            if scenario.clutter_rate
            else np.zeros((self.n_worlds, scenario.n_agents, 0, 3)),
            measurements=beliefs.measurements,
            burns=or_zeros(self.known.store, "burn"),
            delta_v=beliefs.delta_v,
            object_burns=or_zeros(self.truth, "object_burn") * exists[..., None],
            exists=exists,
            existence=beliefs.existence,
            matches=matches,
            chief_state=np.full((self.n_worlds, 6), np.nan)
            if scenario.dynamics == "cwh"
            else self.known.store["chief"],
            believed_states=beliefs.agent_states,
            believed_attitudes=beliefs.attitudes,
            variances=of_frames(scenario, self.known.signals, "variance"),
            failed=failed,
            sent=beliefs.sent,
        )


def first_beliefs(
    scenario: Scenario, n_worlds: int = 1, observation_fn: Hook | None = None
) -> Beliefs:
    """Return the beliefs of some new worlds at their start, to try a user's function on."""
    functions = copy_hooks({"observation_fn": observation_fn} if observation_fn else {})
    trial = Simulation(scenario, n_worlds, 1, Hooks(functions))
    trial.checks_starts = False  # These seeds need not be among those that the user plays.
    trial.reset(np.arange(n_worlds), {})
    return trial.beliefs
