"""The step with a user's own forces, camera or filter: the same stages, with Python in between."""

import functools
from collections.abc import Mapping

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.model import stage_bits
from catalog_env.model.physics import noise
from catalog_env.model.physics.forces import linear_response
from catalog_env.model.state.model import MODEL_HOOKS
from catalog_env.model.visibility import patience
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import by_label
from catalog_env.simulation.hooks import checks, views
from catalog_env.simulation.hooks.arguments import Bodies, Frames, KeyedNoise, Prior, Sight
from catalog_env.simulation.hooks.calls import PREDICTED, Functions, Hooks
from catalog_env.simulation.worlds import Simulation

Fields = dict[str, Array]
# Each camera hook's check, the field that takes its result, and its stream of noise.
_CAMERA = {
    "detection_fn": (checks.probabilities, "detectability", noise.DETECTION_FN),
    "variance_fn": (checks.variances, "variance", noise.VARIANCE_FN),
}


def require_hooks_fit(scenario: Scenario, hooks: Mapping[str, object]) -> None:
    if "filter_fn" in hooks and not scenario.labelled:
        raise InputError(
            "filter_fn needs labelled=true: without labels, no measurement is any one track's."
        )


def simulation_of(scenario: Scenario, n_worlds: int, threads: int, hooks: Hooks) -> Simulation:
    require_hooks_fit(scenario, hooks.functions)
    kind = HookedSimulation if any(name in hooks for name in MODEL_HOOKS) else Simulation
    return kind(scenario, n_worlds, threads, hooks)


class HookedSimulation(Simulation):
    """If a hook fails, the worlds are left as they were."""

    @functools.cached_property
    def _has_camera(self) -> bool:
        return any(name in self.hooks for name in PREDICTED)

    def reset(self, seeds: Array, start: Mapping[str, Array], worlds: Array | None = None) -> None:
        with self.undone_on_error():
            super().reset(seeds, start, worlds)
            if self._has_camera:
                self._predict_camera(self.hooks.predictors(spare=True), 0, worlds)
                belief = self.beliefs._store
                views.refresh_visibility(belief.memory, self._model, belief.n_blocks)

    def step(self, actions: Array, observe: bool = True) -> tuple[Array, Array]:
        if "acceleration_fn" in self.hooks:
            self._push()
        if not (self._has_camera or "filter_fn" in self.hooks):
            return super().step(actions, observe)
        with self.undone_on_error():
            return super().step(actions, observe)

    def _advance(self, stages: int, actions: Array, costs: Array, seen: Array) -> None:
        def run_up_to(stage: int) -> None:
            nonlocal stages
            self._run(stages & (stage - 1), actions, costs, seen)
            stages &= -stage

        if self._has_camera:
            run_up_to(stage_bits.SENSE)
            self._set_camera()
        if "filter_fn" in self.hooks:
            run_up_to(stage_bits.UPDATE)
            self._filter()
            stages -= stage_bits.UPDATE
        if self._has_camera:
            run_up_to(stage_bits.REVIEW)
            self._predict_camera(self.hooks.predictors(spare=False), 1)
        self._run(stages, actions, costs, seen)

    def _noise(self, steps: Array, stream: int, known: bool = False) -> KeyedNoise:
        """What agents work out is keyed by their own seed, and so tells nothing of the truth's."""
        return KeyedNoise(self.beliefs.seed if known else self._truth["seed"], steps, stream)

    def _push(self) -> None:
        s, truth, belief, steps = self.scenario, self._truth, self.beliefs._store, self.beliefs.step
        light = np.empty((self.n_worlds, 3 + s.n_objects))
        views.lighting(truth.memory, belief.memory, self._model, light)
        bodies = Bodies(
            steps * s.time_step,
            self.object_states(),
            self.agent_states(),
            self.true_pointing()[1],
            light[:, :3],
            light[:, 3:] == 0,
            _noise=self._noise(steps, noise.ACCELERATION_FN),
        )
        check = functools.partial(checks.accelerations, shape=(self.n_worlds, s.n_objects, 3))
        given = self.hooks.call("acceleration_fn", steps, check, bodies)
        if s.dynamics == "cwh":
            truth["push"] = np.einsum("wja,ba->wjb", given, self._response)
        else:
            views.push_on_real_orbits(truth.memory, belief.memory, self._model, given.copy())

    @functools.cached_property
    def _response(self) -> Array:
        return linear_response(self.scenario.mean_motion, self.scenario.time_step)

    def _camera(self, functions: Functions, sights: Array, known: bool, taken: int) -> Fields:
        """Return each field's values. `taken` is 1 within a step, once the clock has moved on."""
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
        out = np.empty((self.n_worlds, self.scenario.n_agents, self._model.sizes["bodies"], 7))
        views.true_sights(self._truth.memory, self.beliefs._store.memory, self._model, out)
        for field, values in self._camera(self.hooks.functions, out, False, 1).items():
            self._truth[field] = values

    def _predict_camera(
        self, functions: Functions, taken: int, worlds: Array | None = None
    ) -> None:
        s, belief = self.scenario, self.beliefs._store
        out = np.empty((self.n_worlds, s.n_agents, s.n_tracks, 7))
        views.predicted_sights(belief.memory, self._model, out)
        results = self._camera(functions, out, True, taken)
        if "detectability" in results:
            results["miss_patience"] = patience(s.detection_probability * results["detectability"])
        for field, values in results.items():
            kept = values if worlds is None else np.where(worlds, values.T, belief[field].T).T
            belief[field] = kept

    def _filter(self) -> None:
        s, beliefs, belief = self.scenario, self.beliefs, self.beliefs._store
        steps, detected = beliefs.step, beliefs.detected
        variances = np.empty(detected.shape)
        views.inflations(belief.memory, self._model, variances)
        variances += by_label(beliefs._signals, "variance", s.measurement_variance)
        received = (beliefs.hears & (s.share != "estimates")) | np.eye(s.n_agents, dtype=bool)
        time, own = steps * s.time_step, self._noise(steps, noise.FILTER_FN, known=True)
        prior = Prior(time, belief["mean"], belief["covariance"], _noise=own)
        directions = by_label(beliefs._signals, "measurement", 0.0)
        observers = beliefs.agent_states[..., :3]
        frames = Frames(time, directions, detected, variances, observers, received, _noise=own)
        measured = received @ detected
        check = functools.partial(checks.estimates, shape=prior.means.shape)
        belief["mean"], belief["covariance"] = self.hooks.call(
            "filter_fn", steps - 1, check, prior, frames
        )
        belief["since_seen"] = np.where(measured, 0.0, belief["since_seen"])
