"""`Beliefs`: what the agents know, which is all that a policy may see."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from catalog_env._support.errors import InputError, whole_number
from catalog_env.compiler import Array, Store
from catalog_env.compiler.constants import Constants
from catalog_env.model.effects.burns import SLACK
from catalog_env.model.estimation.sending import UNSENT
from catalog_env.model.observation.features import observe_blocks
from catalog_env.model.observation.layout import ObservationLayout
from catalog_env.model.stores import BELIEF, SIGNALS
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import completed
from catalog_env.scenario.subjects.links import chooses_sends
from catalog_env.simulation.hooks.calls import Hooks, copy_hooks, require_copyable
from catalog_env.simulation.rollout_root import RolloutRoot


def _field(name: str, meaning: str) -> property:
    """Return a property of `Beliefs` that copies one field of the belief store."""

    def get(beliefs: "Beliefs") -> Array:
        is_catalogs = BELIEF.fields[name].axes.startswith("catalogs")
        return beliefs._of_slots(name) if is_catalogs else beliefs.internals.store[name]

    return property(get, doc=meaning)


class BeliefInternals:
    """The memory behind `Beliefs`, which the simulation writes and compiled policies read."""

    def __init__(self, n_worlds: int, model: Any) -> None:
        self.model = model
        self.store = Store(BELIEF, n_worlds, model.sizes)
        self.signals = Store(SIGNALS, n_worlds, model.sizes)
        self.revision = 0  # Counts steps and resets, so that a policy can tell what it has seen.
        self.episodes = np.zeros(n_worlds, np.int64)  # A new number at each world's every reset.
        self.overflowed = False  # A step has failed, and may have left NaN.
        self.endless = False  # These are the beliefs of a team that runs on past the duration.
        self.hooks = Hooks()  # The environment's.
        self.observed: tuple[int, Any] = (-1, None)  # A revision, and observation_fn's result then.


class Beliefs:
    """What the agents of W worlds know now. Each attribute is a fresh array when it is read.

    Index i of the agent axis N is agent i's knowledge. A decentralised policy lets that reach
    another agent k only where `hears[w, k, i]`. T is the number of tracks.

    An environment makes them from its `scenario`, `n_worlds` and compiled `model`.

    Example:
        most_uncertain = env.unwrapped.beliefs.entropies.argmax(axis=-1)
    """

    def __init__(self, scenario: Scenario, n_worlds: int, model: Constants) -> None:
        if getattr(model, "scenario", None) is not scenario:
            raise InputError("Beliefs are made by an environment. Use env.unwrapped.beliefs.")
        if scenario.agent_failures:  # No agent knows who is going to fail.
            scenario = scenario.model_copy(update={"agent_failures": ()})
        self._scenario = scenario
        self._n_worlds = whole_number("n_worlds", n_worlds, 1, 10**9)
        self.internals = BeliefInternals(n_worlds, model)  # Not part of the public interface.

    # Kernels take their sizes from these two, so neither can be assigned to.

    @property
    def scenario(self) -> Scenario:
        """The scenario that these worlds play, without the rows of its `agent_failures`."""
        return self._scenario

    @property
    def n_worlds(self) -> int:
        """W, the number of worlds."""
        return self._n_worlds

    step = _field("step", "(W,) Steps taken in the episode.")
    seed = _field(
        "policy_seed", "(W,) A seed for the policy's own random numbers, fixed by the episode's."
    )
    agent_states = _field("state", "(W, N, 6) Own position and velocity [m, m/s].")
    attitudes = _field("attitude", "(W, N, 4) Quaternion (w, x, y, z), body to Hill frame.")
    boresights = _field("boresight", "(W, N, 3) Unit vector in the Hill frame.")
    rates = _field("rate", "(W, N, 3) ω relative to the Hill frame, in body axes [rad/s].")
    targets = _field("target", "(W, N) The last step's target; T for none.")
    means = _field("mean", "(W, N, T, 6) Estimated states.")
    covariances = _field("covariance", "(W, N, T, 6, 6) Their covariances.")
    entropies = _field("entropy", "(W, N, T) Their entropies E.")
    since_seen = _field("since_seen", "(W, N, T) Age of the newest measurement in it [s], or inf.")
    detected = _field("detected", "(W, N, T) The agent's own camera detected it in the last step.")
    visible = _field("visible", "(W, N, T) Predicted to be detectable, if pointed at.")
    since_miss = _field("since_miss", "(W, N, T) Time since the agent missed it [s], or inf.")
    hears = _field("hears", "(W, N, N) Agent i receives from agent k now.")
    heard_ages = _field("heard_age", "(W, N, N) Time since i heard k [s], or inf.")
    heard_targets = _field("heard_target", "(W, N, N) k's target as i last heard it, in i's slots.")
    heard_boresights = _field("heard_boresight", "(W, N, N, 3) k's boresight as i last heard it.")

    def _of_slots(self, name: str) -> Array:
        """Return a field of the catalogs as (W, N, T, …), even if all agents share one catalog."""
        scenario = self.scenario
        if scenario.labelled and name in ("live", "confirmed"):
            return np.broadcast_to(True, (self.n_worlds, scenario.n_agents, scenario.n_tracks))
        values = self.internals.store[name][:, :, : scenario.n_tracks]
        return np.broadcast_to(values, (self.n_worlds, scenario.n_agents, *values.shape[2:]))

    @property
    def confirmed(self) -> Array:
        """(W, N, T) The slot holds a confirmed track. With labels, every one does."""
        return self._of_slots("confirmed")

    @property
    def tentative(self) -> Array:
        """(W, N, T) The slot holds a track that is not yet confirmed.

        A slot that is neither confirmed nor tentative is a place to search.
        """
        return self._of_slots("live") & ~self.confirmed

    @property
    def existence(self) -> Array:
        """(W, N, T) The probability that a track's object exists; without `pmb`, 1 if confirmed."""
        if not self.internals.model.switches["pmb"]:
            return self.confirmed.astype(float)
        return np.asarray(self._of_slots("live") / (1 + np.exp(-self._of_slots("evidence"))))

    @property
    def labels(self) -> Array:
        """(W, N, T) A track's name from 1, which agents share though their slots differ; else 0."""
        if self.scenario.labelled:
            return self.confirmed.cumsum(axis=-1)
        name = "label" if self.internals.model.switches["pmb"] else "serial"
        return np.asarray(self._of_slots(name) * self._of_slots("live"))

    @property
    def delta_v(self) -> Array:
        """(W, N) What each agent has spent on burns [m/s]."""
        return or_zeros(self.internals.store, "delta_v")

    @property
    def failed(self) -> Array:
        """(W, N) The agent has failed. Its teammates know only that they no longer hear it."""
        return or_zeros(self.internals.store, "failed") != 0

    @property
    def sent(self) -> Array:
        """(W, N, T) The track was in the agent's last message. Where links are free, all were."""
        if self.internals.store.has("sent"):
            return self.internals.store["sent"]
        speaks = ~self.failed & (self.step > 0)[:, None]
        return np.repeat(speaks[..., None], self.scenario.n_tracks, axis=2)

    @property
    def seats(self) -> Array:
        """(N,) The agents that this policy decides for: all, unless it is a member of a `Team`."""
        return np.ones(self.scenario.n_agents, bool)

    @property
    def action_masks(self) -> Array:
        """(W, N, T + 1) The targets worth choosing: tracks predicted to be visible, and coasting.

        Where agents can burn, seven more follow: no burn, and the six that its budget may forbid.
        Where they choose what to send, T + 1 more end it: every track, and silence.
        """
        scenario, visible = self.scenario, self.visible
        always = np.ones_like(visible[..., :1])
        parts = [visible, always]
        working = ~self.failed[..., None]
        if scenario.burn_size:
            budget = np.inf if scenario.delta_v_budget is None else scenario.delta_v_budget * SLACK
            affordable = self.delta_v[..., None] + scenario.burn_size <= budget
            parts += [always, *[affordable & working] * 6]
        if chooses_sends(scenario):
            parts += [np.broadcast_to(working, visible.shape), always]
        return np.concatenate(parts, axis=-1)

    @property
    def observations(self) -> Array:
        """(W, N, size) The standard observations."""
        size = ObservationLayout.of(self.scenario).size
        out = np.empty((self.n_worlds, self.scenario.n_agents, size), np.float32)
        observe_blocks(
            self.internals.store.memory, self.internals.model, out, self.internals.store.n_blocks
        )
        return out

    @property
    def measurements(self) -> Array:
        """(W, N, T, 3) Each agent's own lines of sight in the last step; NaN where it had none.

        With no labels it is (W, N, K, 3): the frame's detections, in an order that tells nothing.
        """
        return of_frames(self.scenario, self.internals.signals, "measurement")

    def rollouts(self, n: int, seed: int, world: int = 0, agent: int = 0) -> Any:
        """Return a Gymnasium vector environment of worlds that go on from now, ready to step.

        Their truths are drawn from one agent's catalog and their noise is fresh, so a planner
        learns nothing from them that the agent does not know. `reset` draws them again.

        Args:
            n: How many worlds.
            seed: World i's draws come from `seed` + i.
            world: The world of these beliefs to go on from.
            agent: The agent whose knowledge they start from.

        Example:
            futures = beliefs.rollouts(64, seed=0)
            observations, rewards, *_ = futures.step(futures.action_space.sample())
        """
        scenario = self.scenario
        world = whole_number("world", world, 0, self.n_worlds - 1)
        agent = whole_number("agent", agent, 0, scenario.n_agents - 1)
        if seed is None:
            raise InputError("seed is None, but must be a whole number from 0 up.")
        known = self.internals
        if known.endless:  # The futures then last a whole duration from now.
            steps = int(self.step[world]) + scenario.n_steps
            scenario = scenario.replace(duration=steps * scenario.time_step)
        root = RolloutRoot(known.store, known.signals, known.model, scenario, world, agent)
        hooks = self.internals.hooks.known_to_agents()
        require_copyable(hooks, "rollouts()")
        # By its id, since the adapters stand above this layer.
        envs: Any = gymnasium.make_vec(
            "CatalogMaintenance-v0",
            whole_number("n", n, 1, 10**9),
            scenario=scenario._as_preset(),
            **copy_hooks(hooks),
        )
        envs._batch.simulation.roll_out_from(root)
        envs.reset(seed=seed)
        return envs

    def _of_whole_team(self, read: Callable[["Beliefs"], Any]) -> Any:
        """Return the array (W, N, …) that `read` makes of the whole team's beliefs.

        The beliefs of a `Team`'s member override this, to hide the other seats' rows.
        """
        return read(self)


ObservationFunction = Callable[[Beliefs], Any]


def own_observations(beliefs: Beliefs) -> Any:
    """Return the environment's observations (W, N, size): its `observation_fn`'s, if it has one.

    That function may have a memory, so it is called only once for each step.
    """
    return beliefs._of_whole_team(_team_observations)


def _team_observations(beliefs: Beliefs) -> Any:
    """Return `own_observations` for the beliefs of a whole team."""
    internals = beliefs.internals
    if "observation_fn" not in internals.hooks:
        return beliefs.observations
    if internals.observed[0] != internals.revision:
        result = internals.hooks.call_on_beliefs("observation_fn", beliefs)
        internals.observed = internals.revision, result
    return internals.observed[1]


def default_sends(beliefs: Beliefs) -> Array:
    """Return the track (W, N) that each agent sends first if its policy names none; T for silence.

    That is the choice of the rule "information". Where agents do not choose, the result is T.
    """
    scenario = beliefs.scenario
    if not chooses_sends(scenario):
        return np.full((beliefs.n_worlds, scenario.n_agents), scenario.n_tracks)
    priorities = beliefs.internals.store["priority"]
    speaks = (priorities.max(axis=-1) > UNSENT) & ~beliefs.failed
    return np.where(speaks, priorities.argmax(axis=-1), scenario.n_tracks)


def whole_actions(actions: Any, beliefs: Beliefs) -> Any:
    """Return a policy's actions (W, N, …), with any burns and tracks to send that it left out."""
    scenario = beliefs.scenario
    sends = default_sends(beliefs) if chooses_sends(scenario) else None
    return completed(actions, (beliefs.n_worlds, scenario.n_agents), scenario, sends)


def or_zeros(store: Store, name: str) -> Array:
    """Return a field, or zeros of its shape where the scenario has no use for it."""
    axes = store.places[name][1][:-1]
    shape = (store.n_worlds, *axes, *store.schema.fields[name].shape)
    return store[name] if store.has(name) else np.zeros(shape)


def of_frames(scenario: Scenario, signals: Store, name: str) -> Array:
    """Return a field of the last step's frames, with NaN where there was no detection.

    With labels it is laid out by body, and with none as each frame lists its detections.
    """
    if scenario.labelled:
        return by_label(signals, name, np.nan)
    listed = signals[name]
    listed[np.arange(listed.shape[2]) >= signals["n_detections"][..., None]] = np.nan
    return listed


def by_label(signals: Store, name: str, filler: Array | float) -> Array:
    """Lay a field of the frames' lists out by the bodies that they are of: (W, N, bodies, …)."""
    listed, labels = signals[name], signals["label"]
    world, agent, n = np.nonzero(np.arange(labels.shape[2]) < signals["n_detections"][..., None])
    values = np.full(listed.shape, filler)
    values[world, agent, labels[world, agent, n]] = listed[world, agent, n]
    return values
