"""The beliefs of one team, kept up by the compiled stages from data that are already checked."""

import secrets
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.compiler import Store
from catalog_env.model.constants import model_of
from catalog_env.model.onboard import start_onboard, step_onboard
from catalog_env.model.physics.reentry import floor_radius
from catalog_env.model.sizes import ONBOARD
from catalog_env.model.stage_bits import ESTIMATE, PREDICT, REVIEW
from catalog_env.model.stores import BELIEF, SCRATCH, SIGNALS
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.hooks.calls import Hooks
from catalog_env.simulation.resources import require_memory

Step = tuple[Array, Array, Array, Array]  # The agents' own rows, `hears`, actions and burns.
ONE_CATALOG = (
    "with no labels on a perfect network all agents share one catalog. For one each, set "
    'tracker="pmb" and a packet_loss above 0.'
)
OVERFLOW = "The filter has overflowed on these data, so they were not taken in."
# What a caller's own catalog leaves no place for: the biases' states, and the watch for burns.
FORGOTTEN = ("bias_covariance", "bias_mean", "bias_learned", "mode_probability", "lost", "searched")


class TeamFilter:
    """Holds the stores of one team's beliefs, and steps them. It trusts its input."""

    def __init__(self, scenario: Scenario, hooks: Hooks, ends: bool) -> None:
        self.model = model_of(scenario, [ONBOARD])
        sizes = self.model.sizes
        needed = sum(schema.bytes_needed(1, sizes) for schema in (BELIEF, BELIEF, SIGNALS, SCRATCH))
        require_memory(needed, "This team's catalogs")
        self.model["endless"] = int(not ends)
        self.beliefs = Beliefs(scenario, 1, self.model)
        self.known = self.beliefs.internals
        self.known.hooks = hooks
        self.known.endless = not ends
        self.shares_one_catalog = sizes["catalogs"] < scenario.n_agents
        self._scratch = Store(SCRATCH, 1, sizes)
        self._floor = floor_radius(scenario) if scenario.dynamics != "cwh" else 0.0

    def require_orbit(self) -> None:
        """Raise if the chief has come down, since its Hill frame then means nothing."""
        if self._floor and not np.linalg.norm(self.known.store["chief"][0, :3]) > self._floor:
            raise InputError(
                "The chief has re-entered, so its Hill frame has ended. Start a new Onboard from "
                "a scenario with the present chief_state, or with less drag."
            )

    def _write_tracks(self, store: Store, field: str, values: Array) -> None:
        """Write the first tracks of every catalog, from one catalog for all or one for each."""
        whole = store[field]
        whole[0, :, : values.shape[1]] = values[: whole.shape[1]]
        store[field] = whole

    def reset(self, means: Array, covariances: Array, own: Array, hears: Array, seed: int) -> None:
        """Start from these catalogs, with the agents' `own` rows and links."""
        differ = (means != means[0]).any() or (covariances != covariances[0]).any()
        if self.shares_one_catalog and differ:
            raise InputError(f"means and covariances differ between agents, but {ONE_CATALOG}")
        known = self.known
        known.store.clear()
        known.signals.clear()
        self._write_tracks(known.store, "mean", means)
        self._write_tracks(known.store, "covariance", covariances)
        start_onboard(known.store.memory, self.model, own, hears, np.array([seed], np.int64))
        known.hooks.start(np.ones(1, bool))
        known.episodes = np.array([secrets.randbits(63)])
        known.revision += 1

    def _run(self, step: Step, lines: Array, variances: Array, stages: int) -> Any:
        """Run these stages of estimation, and return whether the catalogs are still finite."""
        memories = self.known.signals.memory, self.known.store.memory, self._scratch.memory
        return step_onboard(*memories, self.model, *step, lines, variances, stages)

    def _keep_or_undo(self, sound: bool, before: Array) -> None:
        """Make a step count, or put the belief back as it was `before` and raise."""
        if not sound:
            self.known.store.memory[:] = before
            raise FloatingPointError(OVERFLOW)
        self.known.revision += 1

    def _begin_step(self, failed: Array | None) -> Array:
        """Mark any agents that have failed, and return a copy of the belief from before that."""
        store = self.known.store
        before = store.memory.copy()
        if failed is not None and failed.any():
            store["failed"] |= failed
        return before

    def take_measurements(
        self, step: Step, failed: Array | None, lines: Array, variances: Array
    ) -> None:
        """Predict, update and fuse the catalogs by one step's lines of sight."""
        before = self._begin_step(failed)
        self._keep_or_undo(self._run(step, lines, variances, ESTIMATE), before)

    def take_catalogs(
        self,
        step: Step,
        failed: Array | None,
        means: Array,
        covariances: Array,
        detected: Array | None,
    ) -> None:
        """Put a caller's own catalogs in the place of one step's update and fusion."""
        store, scenario = self.known.store, self.beliefs.scenario
        before = self._begin_step(failed)
        lines = np.full((scenario.n_agents, scenario.n_tracks, 3), np.nan)
        nothing = lines, np.ones(lines.shape[:2])
        self._run(step, *nothing, PREDICT)
        if detected is None:
            detected = self._inferred_detections(means, covariances)
        self._write_tracks(store, "mean", means)
        self._write_tracks(store, "covariance", covariances)
        detected = detected & ~self.beliefs.failed[0, :, None]
        store["detected"] = detected
        heard = store["hears"][0] | np.eye(scenario.n_agents, dtype=bool)
        store["since_seen"] = np.where(heard @ detected, 0.0, store["since_seen"])
        for field in filter(store.has, FORGOTTEN):
            store[field] = 0
        self._keep_or_undo(self._run(step, *nothing, REVIEW), before)

    def _inferred_detections(self, means: Array, covariances: Array) -> Array:
        """Return which tracks (N, T) are in a camera's cone, and surer than they were predicted."""
        beliefs = self.beliefs
        offsets = means[..., :3] - beliefs.agent_states[0, :, None, :3]
        along = np.einsum("ija,ia->ij", offsets, beliefs.boresights[0])
        in_cone = along > np.linalg.norm(offsets, axis=-1) * self.model["cos_half_fov"][0, :, None]
        gained = np.linalg.slogdet(beliefs.covariances[0])[1] - np.linalg.slogdet(covariances)[1]
        return np.asarray(in_cone & (gained > 1e-6))
