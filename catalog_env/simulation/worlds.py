"""A batch of worlds. A single environment is a batch of one."""

import contextlib
import functools
import secrets
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, whole_number
from catalog_env.compiler import Store, helpers
from catalog_env.model.constants import model_of
from catalog_env.model.costs.scoring import MANOEUVRE_METRICS, METRICS, TRACKING_METRICS, summarise
from catalog_env.model.costs.terms import CostTerm
from catalog_env.model.costs.tracking_metrics import existing, tracking_metrics
from catalog_env.model.observation.layout import ObservationLayout
from catalog_env.model.physics import links
from catalog_env.model.physics.attitude import boresight
from catalog_env.model.physics.orbits import fixed_start
from catalog_env.model.stage_bits import BURN, OBSERVE, WHOLE_STEP
from catalog_env.model.start import begin, bind_orbits, draw_bodies
from catalog_env.model.state import SCRATCH
from catalog_env.model.state.score import SCORE
from catalog_env.model.state.truth import TRUTH
from catalog_env.model.step import foresee_agents, step_blocks
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import action_shape, aims_of
from catalog_env.simulation import resources
from catalog_env.simulation.beliefs import Beliefs, or_zeros
from catalog_env.simulation.guard import Guard
from catalog_env.simulation.hooks.calls import Hook, Hooks, copied
from catalog_env.simulation.hooks.views import refresh_visibility
from catalog_env.simulation.obstacles import find_obstacles
from catalog_env.simulation.origin import Origin
from catalog_env.simulation.snapshot import Snapshot

_SCORED = {"closest_approach": "closest", "keep_out_depth": "depth"}  # Fields, by their metrics.
_NO_OBSERVATIONS = np.empty((0, 0, 0), np.float32)


class Saved(NamedTuple):
    """A copy of all that a step or a reset changes, but for the hooks' own memory."""

    arrays: list[Array]
    episodes: Array
    observed: Any  # What `observation_fn` gave at this moment, if it has been called.
    overflowed: bool


class Simulation:
    """Steps `n_worlds` episodes of one scenario. It trusts its input, which the adapters check."""

    origin: Origin | None = None  # Where every episode starts, if these are rollouts.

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
        self._model = model_of(scenario, hooks)
        self._truth, self._score, self._scratch = (
            Store(schema, n_worlds, self._model.sizes) for schema in (TRUTH, SCORE, SCRATCH)
        )
        self.beliefs = Beliefs(scenario, n_worlds, self._model)
        self.beliefs._hooks = hooks
        self.next_seeds = np.zeros(n_worlds, np.int64)
        self._threads = min(threads, self._truth.n_blocks)
        self._fixed_links = None if links.moves(scenario) else links.fixed_links(scenario)
        self._fixed_start = fixed_start(scenario)
        self._cost_shape = (n_worlds, scenario.n_agents, 4)
        self._observation_shape = (n_worlds, scenario.n_agents, ObservationLayout.of(scenario).size)
        self.guard = Guard(scenario, hooks)
        self._mpc: Any = None
        if scenario.controller == "mpc" and scenario.action_mode != "torque":
            from catalog_env.model.physics.mpc import PredictiveController

            self._mpc = PredictiveController(scenario, n_worlds)
        self.metric_names = self._name_metrics()
        helpers.expect(step_blocks, *self._like_arguments())

    def _like_arguments(self) -> tuple[Any, ...]:
        actions, costs = np.empty((0, 0, *action_shape(self.scenario))), np.empty((0, 0, 0))
        return *[np.empty(0)] * 5, self._model, actions, costs, _NO_OBSERVATIONS, 0, 0, 0

    @functools.cached_property
    def _step_blocks(self) -> Any:
        return step_blocks.entry_for(*self._like_arguments())  # type: ignore[attr-defined]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_step_blocks"}

    def reset(self, seeds: Array, start: Mapping[str, Array], worlds: Array | None = None) -> None:
        """Start an episode in every world, or in those of a mask, with one seed for each.

        `start` may hold agent_states, object_states and boresights, for each or for all.
        """
        # Built aside, so that a network function that raises leaves the episodes as they were.
        truth, belief = self._truth.blank(len(seeds)), self.beliefs._store.blank(len(seeds))
        memory, next_seeds = (truth.memory, belief.memory, self._model), np.empty_like(seeds)
        if self.origin and start:
            raise InputError("Rollouts start from an agent's beliefs, so reset takes no states.")
        truth["seed"] = seeds = self.origin.own_seeds(seeds) if self.origin else seeds
        draw_bodies(*memory, next_seeds, truth.n_blocks)
        fixed = dict(self._fixed_start)
        if self.scenario.agent_nmt != "random":
            belief["state"] = fixed.pop("agent_states")
        if self.scenario.dynamics != "cwh":
            bind_orbits(*memory, truth.n_blocks)
        start = self.origin.start(seeds, belief) if self.origin else {**fixed, **start}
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
        score, signals = self._score.blank(len(seeds)), self.beliefs._signals.blank(len(seeds))
        begin(truth.memory, belief.memory, score.memory, self._model, truth.n_blocks)
        if self.origin:
            self.origin.impose(truth, signals, belief, score)
            refresh_visibility(belief.memory, self._model, belief.n_blocks)
        else:  # A rollout's truth is only a guess, which may be a wild one.
            self.guard.start(truth, belief, score, whole=len(seeds) == self.n_worlds)
        self.hooks.start(np.ones(self.n_worlds, bool) if worlds is None else worlds)

        if worlds is None or worlds.all():
            self._truth, self.beliefs._store, self._score = truth, belief, score
            self.beliefs._signals, self.next_seeds = signals, next_seeds
        else:
            self._truth.replace(worlds, truth)
            self.beliefs._store.replace(worlds, belief)
            self._score.replace(worlds, score)
            self.next_seeds[worlds] = next_seeds
            self.beliefs._signals.replace(worlds, signals)
        if self._mpc is not None:
            self._mpc.reset(slice(None) if worlds is None else worlds)
        beliefs, starting = self.beliefs, True if worlds is None else worlds
        beliefs._episodes = np.where(starting, secrets.randbits(63), beliefs._episodes)
        beliefs._revision += 1

    def step(self, actions: Array, observe: bool = True) -> tuple[Array, Array]:
        """Take float64 C-ordered actions, (W, N) or (W, N, 3).

        Return new arrays: observations (W, N, size) and (reward, C, F, G) as (W, N, 4).
        """
        costs = np.empty(self._cost_shape)
        seen = np.empty(self._observation_shape, np.float32) if observe else _NO_OBSERVATIONS
        stages = WHOLE_STEP if observe else WHOLE_STEP - OBSERVE
        if self._fixed_links is None or self._mpc is not None:
            stages -= BURN  # The links and the torques depend on the burns.
            with self.undone_on_error() if self.scenario.burn_size else contextlib.nullcontext():
                if self.scenario.burn_size:
                    self._run(BURN, actions, costs, seen)
                if self._fixed_links is None:
                    self._move_links()
                if self._mpc is not None:
                    self._plan_torques(aims_of(actions, self.scenario))
        self._advance(stages, actions, costs, seen)
        self.beliefs._revision += 1
        self.guard.due -= 1
        if self.guard.due <= 0 and not self.origin:
            self.guard.check(self._truth, self.beliefs._store, self._score)
        return seen, costs

    def _run(self, stages: int, actions: Array, costs: Array, seen: Array) -> None:
        truth, beliefs, code = self._truth, self.beliefs, self._step_blocks
        arguments = (
            truth.memory,
            beliefs._signals.memory,
            beliefs._store.memory,
            self._score.memory,
            self._scratch.memory,
            self._model,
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
            beliefs._revision += 1
            beliefs._overflowed = True
            self.guard.check(truth, beliefs._store, self._score, sound=False)

    _advance = _run  # With hooks, it stops between stages.

    def _changing(self) -> list[Array]:
        stores = self._truth, self.beliefs._signals, self.beliefs._store, self._score
        arrays = [*(store.memory for store in stores), self.next_seeds]
        return arrays if self._mpc is None else [*arrays, self._mpc.warm, self._mpc.failures]

    def save(self) -> Saved:
        b = self.beliefs
        observed = b._observed[1] if b._observed[0] == b._revision else None
        return Saved([a.copy() for a in self._changing()], b._episodes, observed, b._overflowed)

    def load(self, saved: Saved, revision: int | None = None) -> None:
        """Go back to what was saved. Unless its `revision` is given, policies see a new moment."""
        for array, before in zip(self._changing(), saved.arrays, strict=True):
            array[:] = before
        b = self.beliefs
        b._revision = b._revision + 1 if revision is None else revision
        b._episodes, b._overflowed, self.guard.due = saved.episodes, saved.overflowed, 1
        b._observed = (-1, None) if saved.observed is None else (b._revision, saved.observed)

    @contextlib.contextmanager
    def undone_on_error(self) -> Iterator[None]:
        """Put the worlds back as they were if the block raises."""
        saved, revision = self.save(), self.beliefs._revision
        try:
            yield
        except BaseException:
            self.load(saved, revision)
            raise

    def _plan_torques(self, actions: Array) -> None:
        b = self.beliefs
        planned = self._mpc.command(actions, b.means, b.agent_states, b.attitudes, b.rates)
        b._store["holds_torque"], b._store["held_torque"] = planned

    def _move_links(self) -> None:
        """The links at the step's end are known at its start."""
        positions, truth = np.empty((self.n_worlds, self.scenario.n_agents, 3)), self._truth
        foresee_agents(
            truth.memory, self.beliefs._store.memory, self._model, positions, truth.n_blocks
        )
        times = (self.beliefs.step + 1) * self.scenario.time_step
        self._truth["links"] = links.moving_links(self.scenario, times, positions)

    def _name_metrics(self) -> tuple[str, ...]:
        s = self.scenario
        return (
            *(name for name in METRICS if name != "conflicts" or s.action_mode == "target"),
            *TRACKING_METRICS * (not s.labelled),
            *MANOEUVRE_METRICS[:1] * bool(s.burn_size),
            *MANOEUVRE_METRICS[1:] * bool(s.keep_out),
            *("sun_time",) * bool(s.sun_weight),
            *("solver_failures",) * (self._mpc is not None),
        )

    def metrics(self) -> dict[str, Array]:
        """Return each metric (W,) of the episodes so far."""
        out, truth = np.empty((self.n_worlds, len(METRICS))), self._truth
        belief, score = self.beliefs._store, self._score
        summarise(truth.memory, belief.memory, score.memory, self._model, out, truth.n_blocks)
        metrics = dict(zip(METRICS, out.T.copy(), strict=True))
        if not self.scenario.labelled:
            metrics |= tracking_metrics(self.scenario, truth, belief, score, self.agent_states())
        if self._mpc is not None:
            metrics["solver_failures"] = self._mpc.failures.copy()
        return {
            name: metrics[name] if name in metrics else score[_SCORED.get(name, name)]
            for name in self.metric_names
        }

    def last_step_cost(self, term: CostTerm) -> Array:
        """Return each agent's (W, N) part of a cost term that `step` does not return."""
        return self._score[term.field]

    def fuel(self) -> Array:
        return self._score["fuel"]

    def agent_states(self) -> Array:
        return self._truth["agent"] if self._model.switches["drifts"] else self.beliefs.agent_states

    def object_states(self) -> Array:
        return self._truth["body"][:, : self.scenario.n_objects]

    def existing(self) -> Array:
        return existing(self.scenario, self._truth)

    def _matches(self) -> Array:
        s = self.scenario
        slots = np.arange(s.n_objects) if s.labelled else self._score["match"]
        return np.broadcast_to(slots, (self.n_worlds, s.n_agents, s.n_objects)).copy()

    def true_pointing(self) -> tuple[Array, Array]:
        """Return the attitudes and the boresights."""
        if not self._model.switches["drifts"]:
            return self.beliefs.attitudes, self.beliefs.boresights
        attitudes = self._truth["attitude"]
        return attitudes, np.moveaxis(boresight(np.moveaxis(attitudes, -1, 0)), 0, -1)

    def obstacles(self) -> tuple[Array, Array]:
        """Return the sky (W, 4), and each (W, N, bodies)'s `OBSTACLES` as bits."""
        out = np.empty((self.n_worlds, 4 + self.scenario.n_agents * self._model.sizes["bodies"]))
        find_obstacles(self._truth.memory, self.beliefs._store.memory, self._model, out)
        return out[:, :4], out[:, 4:].reshape(len(out), self.scenario.n_agents, -1).astype(np.uint8)

    def snapshot(self) -> Snapshot:
        s, beliefs = self.scenario, self.beliefs
        attitudes, boresights = self.true_pointing()
        exists, matches = self.existing(), self._matches()
        return Snapshot(
            time=beliefs.step * self.scenario.time_step,
            agent_states=self.agent_states(),
            object_states=np.where(exists[..., None], self.object_states(), np.nan),
            attitudes=attitudes,
            boresights=boresights,
            rates=beliefs.rates,
            torques=beliefs._store["torque"],
            targets=beliefs.targets,
            detected=beliefs.detected,
            hears=beliefs.hears,
            means=beliefs.means.copy(),
            covariances=beliefs.covariances.copy(),
            entropies=beliefs.entropies.copy(),
            fuel=self.fuel(),
            clipped_integral=self._score["clipped"],
            confirmed=beliefs.confirmed.copy(),
            tentative=beliefs.tentative.copy(),
            found=(matches >= 0).all(axis=1),
            clutter=self._truth["false_alarm"]
            if s.clutter_rate
            else np.zeros((self.n_worlds, s.n_agents, 0, 3)),
            measurements=beliefs.measurements,
            burns=or_zeros(beliefs._store, "burn"),
            delta_v=beliefs.delta_v,
            object_burns=or_zeros(self._truth, "object_burn") * exists[..., None],
            exists=exists,
            existence=beliefs.existence,
            matches=matches,
        )


def first_beliefs(
    scenario: Scenario, n_worlds: int = 1, observation_fn: Hook | None = None
) -> Beliefs:
    """Those of some worlds at their start, to try a user's function on."""
    functions = copied({"observation_fn": observation_fn} if observation_fn else {})
    trial = Simulation(scenario, n_worlds, 1, Hooks(functions))
    trial.reset(np.arange(n_worlds), {})
    return trial.beliefs
