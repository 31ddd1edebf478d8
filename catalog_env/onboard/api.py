"""`Onboard`, which checks a caller's data, keeps a team's beliefs by them, and asks a policy."""

import copy
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief
from catalog_env._support.warnings import warn
from catalog_env.envs.seeds import episode_seed
from catalog_env.evaluation.episodes import Trial, ask_policy, blamed, scenario_for
from catalog_env.model.physics import links
from catalog_env.onboard import inputs
from catalog_env.onboard.saving import OnboardState, loaded, saved
from catalog_env.onboard.team import ONE_CATALOG, Step, TeamFilter
from catalog_env.policies.loading import load_policy
from catalog_env.scenario import ScenarioLike
from catalog_env.scenario.actions import action_shape, checked_actions, coasting, completed
from catalog_env.scenario.subjects.failures import can_fail
from catalog_env.scenario.subjects.links import limits_links, link_matrix
from catalog_env.scenario.subjects.orbit import state_rows
from catalog_env.simulation.beliefs import Beliefs, default_sends
from catalog_env.simulation.hooks.calls import NAMES, Hook, Hooks, copy_hooks

AS_COMMANDED = np.empty((0, 0, 0))  # Stands for the burns, where a caller gives none.


class Onboard:
    """A team's filter, fusion and policy, which run on your data with no simulation underneath.

    Shapes and frames are those of one world's `Snapshot`, for N agents and T tracks.

    Args:
        scenario: A preset's name, a scenario file, or a `Scenario`. It gives the orbit, the camera,
            the filter and the time step.
        policy: Anything that `load_policy` takes.
        ends: Whether it stops after the scenario's duration, with `time_left` counting down. By
            default it runs for as long as it is called, and `time_left` stays at 0.5.
        seed: For the policy's and the search's random numbers, which are then those of the
            simulation's episode of this seed.
        observation_fn: Your own observation, for a policy that was trained on it.
        **overrides: Changes to the scenario's parameters, which `Scenario` lists.

    Example:
        flight = record("cbba", seed=0)
        onboard = Onboard("paper", "cbba")
        now = flight[0]
        onboard.reset(now.means, now.covariances, now.agent_states, now.attitudes, now.rates)
        print(onboard.act())
        now = flight[1]
        onboard.update(now.agent_states, now.attitudes, now.rates, now.measurements)
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        policy: Any,
        *,
        ends: bool = False,
        seed: int = 0,
        observation_fn: Hook | None = None,
        **overrides: Any,
    ) -> None:
        if not isinstance(ends, bool | np.bool_):
            raise InputError(f"ends is {brief(ends)}, but must be true or false.")
        for name in overrides.keys() & set(NAMES):
            raise InputError(f"Onboard takes no {name}. Its only hook is observation_fn.")
        self._ends = ends
        self._seed = episode_seed(seed)
        functions = copy_hooks({"observation_fn": observation_fn} if observation_fn else {})
        policy = load_policy(policy)
        trial = Trial.of(policy, scenario_for([policy], scenario, overrides), {}, functions)
        warn(trial.warnings)
        self.scenario = scenario = trial.scenario
        self.policy = copy.copy(trial.policy)  # So that the caller's own keeps its memory.
        self.policy._last = None
        self._team = TeamFilter(scenario, Hooks(functions), ends)
        self._fixed_links = None
        if not links.moves(scenario):
            self._fixed_links = links.fixed_links(scenario).astype(float)[None]
        self._step: int | None = None  # Updates since the reset.
        self._warned = False  # Of a line of sight outside its cone.
        self._policy_started = False
        self._chosen: Array | None = None  # The actions for the coming step, once it has acted.

    def _require_start(self, what: str) -> int:
        """Return the number of updates so far, or raise if there has been no reset."""
        if self._step is None:
            raise InputError(f"Call reset() before {what}.")
        return self._step

    @property
    def beliefs(self) -> Beliefs:
        """What the agents know now, as the `Beliefs` of one world."""
        self._require_start("reading the beliefs")
        return self._team.beliefs

    @property
    def chief_state(self) -> Array:
        """The chief's inertial state (6,) now, whose Hill frame all data are in [m, m/s]."""
        if self.scenario.dynamics == "cwh":
            raise InputError('Linear orbits have no inertial chief. Set dynamics="j2".')
        return np.asarray(self.beliefs.internals.store["chief"][0])

    def _links(self, hears: Any, own: Array, step: int) -> Array:
        """Return who hears whom (1, N, N) at this step: as given, or by the scenario's network."""
        if hears is not None:
            matrix = link_matrix("hears", hears, self.scenario.n_agents)
            if (
                self._team.shares_one_catalog
                and not (matrix | np.eye(len(matrix), dtype=bool)).all()
            ):
                raise InputError(f"hears has a link that is down, but {ONE_CATALOG}")
            return np.array(matrix[None], float, order="C")
        if self._fixed_links is not None:
            return self._fixed_links
        times = np.array([step * self.scenario.time_step])
        return np.array(links.moving_links(self.scenario, times, own[..., :3]), float, order="C")

    def reset(
        self,
        means: Any,
        covariances: Any,
        agent_states: Any,
        attitudes: Any,
        rates: Any,
        hears: Any = None,
    ) -> None:
        """Start at the scenario's time 0, from a catalog and what the agents know of themselves.

        Args:
            means: (T, 6) for one catalog, or (N, T, 6) for one for each agent [m, m/s].
            covariances: (T, 6, 6) or (N, T, 6, 6), in the same way.
            agent_states: (N, 6) in the Hill frame [m, m/s].
            attitudes: (N, 4) quaternions (w, x, y, z), from body axes to the Hill frame.
            rates: (N, 3) relative to the Hill frame, in body axes [rad/s].
            hears: (N, N) Agent i receives from agent k now. By default the scenario's network
                says, and no packet is lost.
        """
        catalogs = inputs.catalogs(self.scenario, means, covariances)
        own = inputs.own_rows(self.scenario, agent_states, attitudes, rates)
        self._team.reset(*catalogs, own, self._links(hears, own, 0), self._seed)
        self._step = 0
        self._policy_started = False
        self._chosen = None

    def act(self) -> Array:
        """Return each agent's action for the coming step, with a row for each agent.

        That is a target (N,) or a vector (N, 3), then any burn, and then any track to send.
        Asked again before the next `update`, it gives the same answer.
        """
        self._require_start("act()")
        if self._chosen is None:
            try:
                chosen = ask_policy(self.policy, self._team.beliefs, not self._policy_started)
            except Exception:
                with blamed(self.policy, "act"):
                    raise
            self._chosen = chosen
            self._policy_started = True
        return self._chosen[0].astype(int if self.scenario.action_mode == "target" else float)

    def _flown(self, actions: Any, burns: Any) -> tuple[Array, Array]:
        """Return the last step's actions and executed burns, as the kernel takes them."""
        scenario, team = self.scenario, (self.scenario.n_agents,)
        flown: Any = self._chosen
        if actions is None and flown is None:
            actions = np.array([coasting(scenario)] * scenario.n_agents)
        if actions is not None:
            actions = completed(actions, team, scenario, default_sends(self._team.beliefs)[0])
            flown = checked_actions("actions", actions, team + action_shape(scenario), scenario)[
                None
            ]
        if burns is None:
            return flown, AS_COMMANDED
        burns = np.ascontiguousarray(state_rows("burns", burns, (*team, 3)))
        if burns.any() and not scenario.burn_size:
            raise InputError("burns are not all zero, but the scenario has no burn_size.")
        return flown, burns[None]

    def update(
        self,
        agent_states: Any,
        attitudes: Any,
        rates: Any,
        measurements: Any = None,
        hears: Any = None,
        variances: Any = None,
        *,
        means: Any = None,
        covariances: Any = None,
        detected: Any = None,
        actions: Any = None,
        burns: Any = None,
        failed: Any = None,
    ) -> None:
        """Go on by one time step, and take in what was known and measured at its end.

        Args:
            agent_states, attitudes, rates, hears: As for `reset`.
            measurements: (N, T, 3) Each camera's unit line of sight to each object in the Hill
                frame, or NaN. With no labels (N, K, 3): its detections in any order.
            variances: (N, T) or (N, K) of each of a line's components [rad²], or one number. By
                default it is the scenario's `measurement_variance`.
            means, covariances: Your own filter's catalog, in place of measurements.
            detected: (N, T) With those, what each camera detected. By default a track counts if
                it is in the cone, and is surer than our own prediction of it.
            actions: Those that were flown, if they were not what `act` returned.
            burns: (N, 3) as they were executed [m/s]. By default they were as commanded.
            failed: (N,) The agents that have failed. They stay so, and their rows may be NaN.
        """
        scenario, team = self.scenario, self._team
        count = self._require_start("update()") + 1
        if self._ends and count > scenario.n_steps:
            raise InputError("The duration has ended. Call reset(), or leave out ends=True.")
        team.require_orbit()
        if failed is not None or can_fail(scenario):
            known = team.beliefs
            before = known.failed[0]
            failed = before if failed is None else inputs.failures(scenario, failed, before)
            agent_states = inputs.unless_failed(agent_states, known.agent_states[0], failed)
            attitudes = inputs.unless_failed(attitudes, known.attitudes[0], failed)
            rates = inputs.unless_failed(rates, known.rates[0], failed)
        own = inputs.own_rows(scenario, agent_states, attitudes, rates)
        step: Step = (own, self._links(hears, own, count), *self._flown(actions, burns))
        if measurements is not None:
            if means is not None or covariances is not None:
                raise InputError("Give measurements, or means and covariances, but not both.")
            if detected is not None:
                raise InputError("detected goes with means and covariances, not with measurements.")
            frames = inputs.frames(
                scenario, measurements, variances, team.model.sizes["detections"]
            )
            if not self._warned and (stray := inputs.stray_line_warnings(scenario, own, *frames)):
                warn(stray)
                self._warned = True
            team.take_measurements(step, failed, *frames)
        elif means is None or covariances is None or variances is not None:
            raise InputError(
                "Give measurements, with NaN where there are none, or else means and covariances "
                "with no variances."
            )
        elif not scenario.labelled:
            raise InputError(
                "means and covariances need labelled=true, with a row for each object."
            )
        elif limits_links(scenario):
            raise InputError(
                "means and covariances take the place of fusion, so link_capacity, message_weight "
                "and send_rule cannot apply. Give measurements, or leave those out."
            )
        else:
            detected = None if detected is None else inputs.detections(scenario, detected)
            catalogs = inputs.catalogs(scenario, means, covariances)
            team.take_catalogs(step, failed, *catalogs, detected)
        self._step = count
        self._chosen = None

    def clone_state(self) -> OnboardState:
        """Return a copy of the catalogs and the policy's memory, for `restore_state`."""
        return saved(vars(self))

    def restore_state(self, state: OnboardState) -> None:
        """Go back to a state that `clone_state` returned, of an `Onboard` made as this one was."""
        attributes = loaded(state)
        mine, theirs = (dict(scenario) for scenario in (self.scenario, attributes["scenario"]))
        for name, value in mine.items():
            if value != theirs.get(name) and not callable(value):
                raise InputError(f"The state is of a scenario with another {name}.")
        if str(attributes["policy"]) != str(self.policy):
            raise InputError(f"The state is of {attributes['policy']}, but this is {self.policy}.")
        if attributes["_ends"] != self._ends:
            raise InputError(f"The state is of an Onboard with ends={attributes['_ends']}.")
        vars(self).update(attributes)

    def __getstate__(self) -> OnboardState:
        return self.clone_state()

    def __setstate__(self, state: OnboardState) -> None:
        vars(self).update(loaded(state))

    def __repr__(self) -> str:
        when = "before its reset" if self._step is None else f"at step {self._step}"
        return f"<Onboard: {self.policy} on {self.scenario.name}, {when}>"
