"""Between a scenario and a network of format 3: its inputs, and its choices as actions."""

import numpy as np

from catalog_env.compiler import Array, block, kernel, read, write
from catalog_env.compiler.batches import blocks_of
from catalog_env.compiler.fields import read_into
from catalog_env.compiler.functions import where
from catalog_env.model.effects.burns import along_axis
from catalog_env.model.observation.layout import (
    APPROACH_SIZE,
    OWN,
    OWN_SIZE,
    ZONE_SIZE,
    ObservationLayout,
    columns,
)
from catalog_env.policies.neural.constants import LIMITS, TRAITS, constants_of
from catalog_env.policies.neural.design import Design
from catalog_env.policies.neural.eclipses import reserves
from catalog_env.policies.neural.more_features import READ, scratch
from catalog_env.policies.neural.turns import chosen_change
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import BURNS

_OWN = columns(OWN)
_BURNS = np.array([along_axis(choice) for choice in range(len(BURNS))], float)


@kernel
def _changes(
    memory: Array, inputs: Array, turns: Array, out: Array, n_rows: int, row_size: int
) -> None:
    """Write `out` (count, 3) for `turns` (count, 2), each a track and a pace."""
    seen = block(READ, memory, 0)
    for b in blocks_of(len(out)):
        seen.own = read_into(seen.own, inputs, b, 0)
        seen.limits = read_into(seen.limits, inputs, b, inputs.shape[1] - LIMITS - TRAITS)
        track = read(turns, b, 0)
        for j in range(n_rows):
            seen.track = read_into(seen.track, inputs, b, OWN_SIZE + j * row_size)
            seen.chosen = where((track == j) | (j == 0), seen.track, seen.chosen)
        write(out, b, 0, chosen_change(seen.own, seen.chosen, seen.limits, read(turns, b, 1)))


class Wiring:
    """`design` may have rows for more tracks than the scenario has. Arrays have a row an agent."""

    def __init__(self, design: Design, scenario: Scenario) -> None:
        self.design, self._scenario, self._memory = design, scenario, scratch()
        self.layout = ObservationLayout.of(scenario)
        self._constants = constants_of(scenario.replace(action_mode=design.action_mode))
        self._reserves = reserves(scenario) / 10
        self._to_action = np.array(scenario.inertia) / scenario.time_step**2 / scenario.torque_scale

    def inputs(self, observations: Array) -> Array:
        d, layout = self.design, self.layout
        seen = observations.reshape(-1, layout.size)
        inputs, end = (
            np.zeros((len(seen), d.n_inputs), np.float32),
            OWN_SIZE + layout.n_tracks * d.row_size,
        )
        inputs[:, :end], inputs[:, -len(self._constants) :] = seen[:, :end], self._constants
        if self._reserves.any():
            steps = np.rint((1 - seen[:, :1]) * self._scenario.n_steps).astype(int)
            inputs[:, OWN_SIZE : end : d.row_size] += self._reserves.take(steps, mode="clip")
        if d.action_mode == "torque":  # Its other vectors are in body axes.
            inputs[:, _OWN["boresight"]] = 1, 0, 0
        if d.zone:
            zone = inputs[:, OWN_SIZE + d.n_tracks * d.row_size : -len(self._constants)]
            zone[:, ZONE_SIZE::APPROACH_SIZE] = 1  # Nothing is near.
            if self._scenario.keep_out:
                start = ObservationLayout(layout.n_agents, layout.n_tracks, layout.labelled).size
                size = ZONE_SIZE + layout.n_tracks * APPROACH_SIZE
                zone[:, :size] = seen[:, start : start + size]
        return inputs

    def likeliest(self, outputs: Array) -> Array:
        """The likeliest track over all its paces, and then the likeliest of those; and the burn."""
        d, count = self.design, self.design.choices[0]
        logits = outputs[:, :count].astype(float)
        shares = np.exp((logits - logits.max(axis=1, keepdims=True)).clip(-50))
        turns = shares[:, :-1].reshape(len(shares), d.n_tracks, d.n_paces)
        tracks = np.column_stack([turns.sum(axis=2), shares[:, -1]]).argmax(axis=1)
        paces = turns[np.arange(len(tracks)), tracks % d.n_tracks].argmax(axis=1)
        burns = [outputs[:, count:-1].argmax(axis=1)] if d.burns else []
        return np.column_stack([np.minimum(tracks * d.n_paces + paces, count - 1), *burns])

    def actions(self, inputs: Array, choices: Array) -> Array:
        d, s = self.design, self._scenario
        tracks, paces = np.divmod(choices[:, 0].astype(int), d.n_paces)
        burns = choices[:, 1].astype(int) if d.burns and s.burn_size else None
        if d.action_mode == "target":
            targets = np.minimum(tracks, s.n_tracks)
            return targets if burns is None else np.column_stack([targets, burns])
        change, turns = np.empty((len(tracks), 3)), np.column_stack([tracks, paces]).astype(float)
        _changes(self._memory, inputs, turns, change, d.n_tracks, d.row_size)
        vectors = (
            change @ self._to_action if d.action_mode == "torque" else self._aims(inputs, change)
        )
        vectors *= (tracks < s.n_tracks)[:, None] / np.abs(vectors).max(axis=1, keepdims=True).clip(
            1
        )
        return vectors if burns is None else np.hstack([vectors, _BURNS[burns]])

    def choices_giving(self, inputs: Array, actions: Array) -> list[Array]:
        """For each head, which of its choices (choices, agents) give its part of these actions."""
        masks, n_aims = [], 1 if self.design.action_mode == "target" else 3
        given = actions.reshape(len(inputs), -1)
        for head, count in enumerate(self.design.choices):
            part, choices = (
                slice(n_aims, None) if head else slice(n_aims),
                np.zeros((len(given), 2)),
            )
            masks.append(mask := np.empty((count, len(given)), bool))
            for choice in range(count):
                choices[:, head] = choice
                gaps = self.actions(inputs, choices).reshape(given.shape) - given
                mask[choice] = (np.abs(gaps[:, part]) < 1e-6).all(axis=1)
        return masks

    def _aims(self, inputs: Array, change: Array) -> Array:
        """Where to point, for the PD law to hold the new rate: ahead by kd/kp of it."""
        s, axis = self._scenario, inputs[:, _OWN["boresight"]].astype(float)
        drift = np.cross(inputs[:, _OWN["rate"]] + change, axis)
        speed = np.linalg.norm(drift, axis=1, keepdims=True).clip(1e-300)
        lead = np.minimum(speed * (0.5 + s.kd / max(s.kp * s.time_step, 1e-30)), 3)
        return np.asarray(axis * np.cos(lead) + drift / speed * np.sin(lead))
