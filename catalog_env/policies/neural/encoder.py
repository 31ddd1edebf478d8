"""The encoder of a network of format 3 or 4: observations to inputs, and choices to actions."""

import numpy as np

from catalog_env.compiler import Array, block, kernel, read, write
from catalog_env.compiler.batches import blocks_of
from catalog_env.compiler.fields import read_into
from catalog_env.compiler.functions import where
from catalog_env.model.effects.burns import along_axis
from catalog_env.model.observation.layout import (
    APPROACH_SIZE,
    CAMERA,
    NEWS_SIZE,
    OWN,
    OWN_SIZE,
    TRACK_SIZE,
    ZONE_SIZE,
    ObservationLayout,
    columns,
)
from catalog_env.model.observation.optional import camera_features
from catalog_env.policies.neural.architecture import Architecture
from catalog_env.policies.neural.constants import N_LIMITS, N_SCENARIO_FEATURES, constants_of
from catalog_env.policies.neural.course_and_zone import READ, scratch
from catalog_env.policies.neural.eclipses import reserve_now, reserves
from catalog_env.policies.neural.turns import chosen_change
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import BURNS
from catalog_env.scenario.agent_types import agent_types

_OWN = columns(OWN)
N_CONSTANTS = N_LIMITS + N_SCENARIO_FEATURES
_BURNS = np.array([along_axis(choice) for choice in range(len(BURNS))], float)


@kernel
def _write_rate_changes(
    memory: Array, inputs: Array, turns: Array, out: Array, n_rows: int, row_size: int
) -> None:
    """Write to `out` (count, 3) the change of angular rate [rad per step] of each chosen turn.

    Each row of `turns` (count, 2) is a track and the index of a slew rate.
    """
    seen = block(READ, memory, 0)
    for b in blocks_of(len(out)):
        seen.own = read_into(seen.own, inputs, b, 0)
        seen.limits = read_into(seen.limits, inputs, b, inputs.shape[1] - N_CONSTANTS)
        track = read(turns, b, 0)
        for j in range(n_rows):
            seen.track = read_into(seen.track, inputs, b, OWN_SIZE + j * row_size)
            seen.chosen = where((track == j) | (j == 0), seen.track, seen.chosen)
        write(out, b, 0, chosen_change(seen.own, seen.chosen, seen.limits, read(turns, b, 1)))


def _nearest(approaches: Array) -> Array:
    """Return for each agent the row of its `approaches` (agents, rows, 6) with the least miss."""
    return approaches[np.arange(len(approaches)), approaches[..., 0].argmin(axis=1)]


class Encoder:
    """Converts a scenario's observations to a network's inputs, and its choices to actions.

    The architecture may have rows for more tracks than the scenario has. Every array has one row
    for each agent.
    """

    def __init__(self, architecture: Architecture, scenario: Scenario) -> None:
        self.architecture = architecture
        self._scenario = scenario
        self._memory = scratch()
        self.layout = ObservationLayout.of(scenario)
        types = agent_types(scenario.replace(action_mode=architecture.action_mode))
        self._constants = np.array([constants_of(own) for own in types])
        self._cameras = camera_features(scenario)
        self._reserves = reserves(scenario) / 10
        self._change_to_torque = (
            np.array(scenario.inertia) / scenario.time_step**2 / scenario.torque_scale
        )

    def _types_of(self, observations: Array) -> Array | int:
        """Return the index in `agent_types` of each observation's agent, told by its camera."""
        if not self.layout.cameras:
            return 0
        own = self.layout.view(observations)["own"]
        cameras = np.column_stack([own[feature.name] for feature in CAMERA])
        return np.asarray(np.abs(cameras[:, None] - self._cameras).sum(axis=2).argmin(axis=1))

    def _write_rows_with_news(self, inputs: Array, observations: Array) -> None:
        """Write the agent's part and the tracks' rows, each with features of what to send."""
        count = self.layout.n_tracks
        inputs[:, :OWN_SIZE] = observations[:, :OWN_SIZE]
        rows = inputs[:, OWN_SIZE : OWN_SIZE + count * self.architecture.row_size]
        rows = rows.reshape(len(inputs), count, -1)
        tracks = observations[:, OWN_SIZE : OWN_SIZE + count * TRACK_SIZE]
        rows[..., :TRACK_SIZE] = tracks.reshape(len(inputs), count, -1)
        if self.layout.news:
            parts = observations[:, -count * NEWS_SIZE :].reshape(len(inputs), count, -1)
            news, shared_margin, since_shared, worth = np.moveaxis(parts, -1, 0)
            odds = (worth + 1e-3) / (1 - worth + 1e-3)
            features = 2 * news, 2 * shared_margin, since_shared, 2 * worth - 1, np.log(odds) / 2
            rows[..., TRACK_SIZE:] = np.stack(features, axis=-1)

    def inputs(self, observations: Array, sky: Array | None = None) -> Array:
        """Return the network's inputs (agents, n_inputs) for these observations.

        Rows of tracks are padded to the architecture's number, and the scenario's constants follow.
        In a run with no end the observation does not tell the time, so the `sky` (4,) is given.
        """
        architecture = self.architecture
        layout = self.layout
        seen = observations.reshape(-1, layout.size)
        inputs = np.zeros((len(seen), architecture.n_inputs), np.float32)
        end = OWN_SIZE + layout.n_tracks * architecture.row_size
        if architecture.sends:
            self._write_rows_with_news(inputs, seen)
        else:
            inputs[:, :end] = seen[:, :end]
        inputs[:, -N_CONSTANTS:] = self._constants[self._types_of(seen)]
        margins = inputs[:, OWN_SIZE : end : architecture.row_size]  # Each is first in its row.
        if sky is not None:
            margins += reserve_now(self._scenario, sky) / 10
        elif self._reserves.any():
            steps = np.rint((1 - seen[:, :1]) * self._scenario.n_steps).astype(int)
            margins += self._reserves.take(steps, mode="clip")
        if architecture.action_mode == "torque":  # Its other vectors are in body axes.
            inputs[:, _OWN["boresight"]] = 1, 0, 0
        if architecture.zone:
            zone = inputs[
                :, OWN_SIZE + architecture.n_tracks * architecture.row_size : -N_CONSTANTS
            ]
            zone[:, ZONE_SIZE::APPROACH_SIZE] = 1  # Nothing is near.
            if self._scenario.keep_out:
                start = ObservationLayout(layout.n_agents, layout.n_tracks, layout.labelled).size
                size = ZONE_SIZE + layout.n_tracks * APPROACH_SIZE
                zone[:, :size] = seen[:, start : start + size]
                if architecture.evades and layout.n_agents > 1:
                    rows = seen[:, start + size :][:, : (layout.n_agents - 1) * APPROACH_SIZE]
                    zone[:, -APPROACH_SIZE:] = _nearest(rows.reshape(len(seen), -1, APPROACH_SIZE))
        return inputs

    def likeliest(self, outputs: Array) -> Array:
        """Return each agent's likeliest choice in each head (agents, heads), from the outputs.

        The track is the likeliest when summed over its slew rates, and the slew rate is then that
        track's likeliest. An agent is silent if that is likelier than all its sends together.
        """
        architecture = self.architecture
        count = self.architecture.choices[0]
        logits = outputs[:, :count].astype(float)
        shares = np.exp((logits - logits.max(axis=1, keepdims=True)).clip(-50))
        turns = shares[:, :-1].reshape(
            len(shares), architecture.n_tracks, architecture.n_slew_rates
        )
        tracks = np.column_stack([turns.sum(axis=2), shares[:, -1]]).argmax(axis=1)
        slew_rates = turns[np.arange(len(tracks)), tracks % architecture.n_tracks].argmax(axis=1)
        heads = [np.minimum(tracks * architecture.n_slew_rates + slew_rates, count - 1)]
        if architecture.burns:
            heads.append(outputs[:, count : count + len(BURNS)].argmax(axis=1))
        if architecture.sends:
            sends, silence = outputs[:, -2 - architecture.n_tracks : -2], outputs[:, -2]
            speaks = np.logaddexp.reduce(sends, axis=1) > silence
            heads.append(np.where(speaks, sends.argmax(axis=1), architecture.n_tracks))
        return np.column_stack(heads)

    def actions(self, inputs: Array, choices: Array) -> Array:
        """Return the environment's actions for the network's choices (agents, heads)."""
        architecture = self.architecture
        scenario = self._scenario
        tracks, slew_rates = np.divmod(choices[:, 0].astype(int), architecture.n_slew_rates)
        burns = choices[:, 1].astype(int) if architecture.burns and scenario.burn_size else None
        if architecture.action_mode == "target":
            targets = np.minimum(tracks, scenario.n_tracks)
            if architecture.sends and self.layout.news:
                sends = np.minimum(choices[:, -1].astype(int), scenario.n_tracks)
                if scenario.burn_size:
                    return np.column_stack(
                        [targets, 0 * targets if burns is None else burns, sends]
                    )
                return np.column_stack([targets, sends])
            return targets if burns is None else np.column_stack([targets, burns])
        change = np.empty((len(tracks), 3))
        turns = np.column_stack([tracks, slew_rates]).astype(float)
        _write_rate_changes(
            self._memory, inputs, turns, change, architecture.n_tracks, architecture.row_size
        )
        if architecture.action_mode == "torque":
            vectors = change @ self._change_to_torque
        else:
            vectors = self._aims(inputs, change)
        # An agent that coasts gets zeros, and the others' vectors are shrunk to within ±1.
        is_turning = (tracks < scenario.n_tracks)[:, None]
        vectors *= is_turning / np.abs(vectors).max(axis=1, keepdims=True).clip(1)
        return vectors if burns is None else np.hstack([vectors, _BURNS[burns]])

    def choices_giving(self, inputs: Array, actions: Array) -> list[Array]:
        """Return for each head a mask (choices, agents) of the choices that give these actions."""
        masks = []
        n_aims = 1 if self.architecture.action_mode == "target" else 3
        given = actions.reshape(len(inputs), -1)
        for head, count in enumerate(self.architecture.choices):
            # After the aim, each head gives one number of a target's action, or three of a vector.
            part = slice(n_aims * head, n_aims * (head + 1))
            choices = np.zeros((len(given), len(self.architecture.choices)))
            mask = np.empty((count, len(given)), bool)
            for choice in range(count):
                choices[:, head] = choice
                gaps = self.actions(inputs, choices).reshape(given.shape) - given
                mask[choice] = (np.abs(gaps[:, part]) < 1e-6).all(axis=1)
            masks.append(mask)
        return masks

    def _aims(self, inputs: Array, change: Array) -> Array:
        """Return the directions (agents, 3) to point at, for the PD law to hold the changed rate.

        Each direction is ahead of the boresight by kd/kp of that rate.
        """
        scenario = self._scenario
        axis = inputs[:, _OWN["boresight"]].astype(float)
        drift = np.cross(inputs[:, _OWN["rate"]] + change, axis)
        speed = np.linalg.norm(drift, axis=1, keepdims=True).clip(1e-300)
        lead = np.minimum(
            speed * (0.5 + scenario.kd / max(scenario.kp * scenario.time_step, 1e-30)), 3
        )
        return np.asarray(axis * np.cos(lead) + drift / speed * np.sin(lead))
