"""The step with a user's hooks: the same compiled stages, with Python in between."""

import functools
from collections.abc import Mapping

import numpy as np
from gymnasium.spaces import Box

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, finite_array
from catalog_env.model import stage_bits
from catalog_env.model.costs.terms import CLIPPED, FUEL, REWARD, takes_costs
from catalog_env.model.physics import noise
from catalog_env.model.physics.forces import linear_response
from catalog_env.model.visibility import patience
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.links import limits_links
from catalog_env.scenario.subjects.lists import each_agents
from catalog_env.simulation.beliefs import by_label, own_observations
from catalog_env.simulation.hooks import checks, views
from catalog_env.simulation.hooks.arguments import Bodies, Frames, KeyedNoise, Prior, Sight
from catalog_env.simulation.hooks.calls import PREDICTED, Functions, Hooks, has_memory
from catalog_env.simulation.worlds import Simulation, first_beliefs

Fields = dict[str, Array]
INSIDE = 1 - 1e-9  # of a limit, so that a hook which restates that limit passes it
# Each camera hook's check, the field that takes its result, and its stream of noise.
_CAMERA = {
    "detection_fn": (checks.probabilities, "detectability", noise.DETECTION_FN),
    "variance_fn": (checks.variances, "variance", noise.VARIANCE_FN),
}


def require_hooks_fit(scenario: Scenario, hooks: Mapping[str, object]) -> None:
    """Raise `InputError` if one of these hooks cannot work in this scenario."""
    if "filter_fn" in hooks and not scenario.labelled:
        raise InputError(
            "filter_fn needs labelled=true: without labels, no measurement is any one track's."
        )
    if "filter_fn" in hooks and limits_links(scenario):
        raise InputError(
            "filter_fn is handed whole frames, so it cannot go with link_capacity, message_weight "
            'or send_rule="action".'
        )


def simulation_of(scenario: Scenario, n_worlds: int, threads: int, hooks: Hooks) -> Simulation:
    """Return a new `Simulation`, or a `HookedSimulation` if there are any hooks."""
    require_hooks_fit(scenario, hooks.functions)
    kind = HookedSimulation if hooks.functions else Simulation
    return kind(scenario, n_worlds, threads, hooks)


class HookedSimulation(Simulation):
    """A simulation that calls a user's hooks. If one fails, the worlds are left as they were."""

    def __init__(self, scenario: Scenario, n_worlds: int, threads: int, hooks: Hooks) -> None:
        super().__init__(scenario, n_worlds, threads, hooks)
        self._has_camera = any(name in hooks for name in PREDICTED)
        if "detection_fn" in hooks:
            parted = not scenario.labelled and self.model.sizes["catalogs"] > 1
            hooks.predict_frames_for(range(scenario.n_agents) if parted else [views.OWN_CATALOG])
        self._returns = np.zeros(n_worlds)  # The sums of reward_fn's rewards.
        self._reward_takes_costs = "reward_fn" in hooks and takes_costs(
            hooks.functions["reward_fn"]
        )
        if "observation_fn" in hooks:
            self.observation_space = self._users_observation_space()

    def _users_observation_space(self) -> Box:
        """Call `observation_fn` on one new world, and return an unbounded space of that size."""
        trial = first_beliefs(self.scenario, 1, self.hooks.functions["observation_fn"])
        shape = np.shape(own_observations(trial))
        if len(shape) != 3 or shape[:2] != (1, self.scenario.n_agents) or not shape[2]:
            raise InputError(
                f"observation_fn gave shape {shape} for one world, but must give "
                "(worlds, agents, size)."
            )
        return Box(-np.inf, np.inf, shape[2:], np.float32)

    def _changing_arrays(self) -> list[Array]:
        return [*super()._changing_arrays(), self._returns]

    def reset(self, seeds: Array, start: Mapping[str, Array], worlds: Array | None = None) -> None:
        with self.undone_on_error():
            super().reset(seeds, start, worlds)
            self._returns[slice(None) if worlds is None else worlds] = 0.0
            if self._has_camera:
                self._predict_tracking(self.hooks.predictors(spare=True), 0, worlds)
                belief = self.known.store
                views.refresh_visibility(belief.memory, self.model, belief.n_blocks)

    def step(self, actions: Array, observe: bool = True) -> tuple[Array, Array]:
        if "acceleration_fn" in self.hooks:
            self._call_acceleration_fn()
            if len(self.hooks.functions) == 1:  # Nothing later can fail, so no copy is needed.
                return super().step(actions, observe)
        has_own_observation = "observation_fn" in self.hooks
        with self.undone_on_error():
            observations, costs = super().step(actions, observe and not has_own_observation)
            if observe and has_own_observation:
                observations = self.observe()
            if "reward_fn" in self.hooks:
                self._call_reward_fn(costs)
        return observations, costs

    def observe(self) -> Array:
        if "observation_fn" not in self.hooks:
            return super().observe()
        shape = (self.n_worlds, self.scenario.n_agents, *self.observation_space.shape)
        observed = finite_array("observation_fn's result", own_observations(self.beliefs), shape)
        return np.array(observed, np.float32)

    def metrics(self) -> dict[str, Array]:
        metrics = super().metrics()
        if "reward_fn" in self.hooks:
            metrics["return"] = self._returns.copy()
        return metrics

    def _call_reward_fn(self, costs: Array) -> None:
        """Put `reward_fn`'s rewards in place of the model's, in a step's `costs`."""
        keywords = {}
        if self._reward_takes_costs:
            keywords["costs"] = {
                name: costs[..., column].copy() for name, column in self.cost_columns.items()
            }
        arguments = costs[..., CLIPPED].copy(), costs[..., FUEL].copy(), self.beliefs
        result = self.hooks.call_on_beliefs("reward_fn", *arguments, **keywords)
        rewards = finite_array("reward_fn's result", result, costs.shape[:2])
        working = ~self.beliefs.failed
        rewards = np.where(working, rewards, 0.0)
        if self.scenario.team_reward:
            team = rewards.sum(axis=1, keepdims=True) / working.sum(axis=1, keepdims=True).clip(1)
            rewards = np.where(working, team, 0.0)
        costs[..., REWARD] = rewards
        self._returns += costs[..., REWARD].sum(axis=1)

    def _advance(self, stages: int, actions: Array, costs: Array, seen: Array) -> None:
        """Run the compiled stages, and stop before each one that needs a hook's result."""

        def run_up_to(stage: int) -> None:
            """Run those of the stages that come before this one, and take them off the list."""
            nonlocal stages
            self.run_stages(stages & (stage - 1), actions, costs, seen)
            stages &= -stage

        if self._has_camera:
            run_up_to(stage_bits.SENSE)
            self._set_camera()
        if "detection_fn" in self.hooks:
            run_up_to(stage_bits.UPDATE)
            self._predict_frames()
        if "filter_fn" in self.hooks:
            run_up_to(stage_bits.UPDATE)
            self._call_filter_fn()
            stages -= stage_bits.UPDATE
        if self._has_camera:
            run_up_to(stage_bits.REVIEW)
            self._predict_tracking(self.hooks.predictors(spare=False), 1)
        self.run_stages(stages, actions, costs, seen)

    def _noise(self, steps: Array, stream: int, known: bool = False) -> KeyedNoise:
        """Return the noise that a hook may draw in this step.

        Noise that is `known` to agents is keyed by their own seed, and says nothing of the truth.
        """
        return KeyedNoise(self.beliefs.seed if known else self.truth["seed"], steps, stream)

    def _call_acceleration_fn(self) -> None:
        """Ask `acceleration_fn` for the objects' forces, and store what they do in this step."""
        scenario, truth, belief, steps = (
            self.scenario,
            self.truth,
            self.known.store,
            self.beliefs.step,
        )
        light = np.empty((self.n_worlds, 3 + scenario.n_objects))
        views.lighting(truth.memory, belief.memory, self.model, light)
        bodies = Bodies(
            steps * scenario.time_step,
            self.object_states(),
            self.agent_states(),
            self.true_pointing()[1],
            light[:, :3],
            light[:, 3:] == 0,
            _noise=self._noise(steps, noise.ACCELERATION_FN),
        )
        check = functools.partial(
            checks.accelerations, shape=(self.n_worlds, scenario.n_objects, 3)
        )
        given = self.hooks.call("acceleration_fn", steps, check, bodies)
        if scenario.dynamics == "cwh":
            truth["push"] = np.einsum("wja,ba->wjb", given, self._response)
        else:
            views.push_on_real_orbits(truth.memory, belief.memory, self.model, given.copy())

    @functools.cached_property
    def _response(self) -> Array:
        """The matrix (6, 3) from a steady acceleration to its change of state in a linear step."""
        return linear_response(self.scenario.mean_motion, self.scenario.time_step)

    def _camera(self, functions: Functions, sights: Array, known: bool, taken: int) -> Fields:
        """Call the camera's hooks on these lines of sight, and return each result by its field.

        `known` says that the sights are the agents' predictions. `taken` is 1 within a step, once
        the clock has moved on, and otherwise 0.
        """
        steps, results = self.beliefs.step, {}
        for name, (check, field, stream) in _CAMERA.items():
            if name in functions:
                # torch can write to a read-only array, so no two hooks share one.
                own = sights.copy() if len(functions.keys() & _CAMERA) > 1 else sights
                distance, off_axis, phase, rate = np.moveaxis(own[..., :4], -1, 0)
                sight = Sight(
                    steps * self.scenario.time_step,
                    *(distance, off_axis, phase, rate),
                    own[..., 4:],
                    known,
                    _noise=self._noise(steps, stream, known),
                )
                shaped = functools.partial(check, shape=sights.shape[:3])
                results[field] = self.hooks.call(
                    name, steps - taken, shaped, sight, among=functions
                )
        return results

    def _set_camera(self) -> None:
        """Call the camera's hooks on the true lines of sight, for the Sense stage."""
        out = np.empty((self.n_worlds, self.scenario.n_agents, self.model.sizes["bodies"], 7))
        views.true_sights(self.truth.memory, self.known.store.memory, self.model, out)
        for field, values in self._camera(self.hooks.functions, out, False, 1).items():
            self.truth[field] = values

    def _predicted_sights(self, catalog: int = views.OWN_CATALOG) -> Array:
        """Return each camera's view (W, N, T, 7) of a catalog's estimates, or of its own."""
        out = np.empty((self.n_worlds, self.scenario.n_agents, self.scenario.n_tracks, 7))
        views.predicted_sights(self.known.store.memory, self.model, catalog, out)
        return out

    def _predict_tracking(
        self, functions: Functions, taken: int, worlds: Array | None = None
    ) -> None:
        """Ask the camera's hooks how each agent would see each estimate, if it were tracking it.

        The object would then be on the boresight, and its image at rest. The results are kept in
        all worlds, or in those of a mask.
        """
        belief, sights = self.known.store, self._predicted_sights()
        sights[..., [views.OFF_AXIS, views.IMAGE_RATE]] = 0.0
        for field, values in self._camera(functions, sights, True, taken).items():
            kept = values if worlds is None else np.where(worlds, values.T, belief[field].T).T
            belief[field] = kept

    def _predict_frames(self) -> None:
        """Ask `detection_fn` what each catalog should expect of this step's frames.

        With labels, each agent asks about its own camera and tells the others. With none their
        slots differ, so each catalog asks about every camera.
        """
        scenario, belief = self.scenario, self.known.store
        by_catalog = []
        for catalog, function in self.hooks.frame_predictors().items():
            sights = self._predicted_sights(catalog)
            if not has_memory(function):
                # The trackers weigh the cone and the blur themselves, with a track's uncertainty.
                widest = np.radians(each_agents(scenario, "fov_deg") / 2)[:, None] * INSIDE
                fastest = np.radians(scenario.max_image_rate_deg or np.inf) * INSIDE
                sights[..., views.OFF_AXIS] = np.minimum(sights[..., views.OFF_AXIS], widest)
                sights[..., views.IMAGE_RATE] = np.minimum(sights[..., views.IMAGE_RATE], fastest)
            results = self._camera({"detection_fn": function}, sights, True, 1)
            by_catalog.append(results["detectability"])
        predicted = np.stack(by_catalog, axis=1)
        belief["frame_detectability"] = predicted
        agents = np.arange(scenario.n_agents)
        own = predicted[:, agents % len(by_catalog), agents]
        probabilities = each_agents(scenario, "detection_probability")[:, None]
        belief["miss_patience"] = patience(probabilities * own)

    def _call_filter_fn(self) -> None:
        """Let `filter_fn` update every catalog with this step's frames."""
        scenario, beliefs, belief = self.scenario, self.beliefs, self.known.store
        steps, detected = beliefs.step, beliefs.detected
        variances = np.empty(detected.shape)
        views.inflations(belief.memory, self.model, variances)
        usual = each_agents(scenario, "measurement_variance")[:, None]
        variances += by_label(self.known.signals, "variance", usual)
        received = (beliefs.hears & (scenario.share != "estimates")) | np.eye(
            scenario.n_agents, dtype=bool
        )
        time, own = steps * scenario.time_step, self._noise(steps, noise.FILTER_FN, known=True)
        prior = Prior(time, belief["mean"], belief["covariance"], _noise=own)
        directions = by_label(self.known.signals, "measurement", 0.0)
        observers = beliefs.agent_states[..., :3]
        frames = Frames(time, directions, detected, variances, observers, received, _noise=own)
        measured = received @ detected
        check = functools.partial(checks.estimates, shape=prior.means.shape)
        belief["mean"], belief["covariance"] = self.hooks.call(
            "filter_fn", steps - 1, check, prior, frames
        )
        belief["since_seen"] = np.where(measured, 0.0, belief["since_seen"])
