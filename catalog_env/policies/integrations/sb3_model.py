"""Any Stable-Baselines3 or sb3-contrib model, played as its own `predict` plays it."""

from typing import Any

import numpy as np
from gymnasium import spaces

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.warnings import warn
from catalog_env.model.observation.layout import ObservationLayout
from catalog_env.policies.integrations.normalisation import Statistics
from catalog_env.policies.predicting import PredictPolicy
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import choices
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.worlds import first_beliefs

HOW_TO_SAY = "Set the scenario's so, or the policy's, as in model.zip:action_mode=torque."
OTHER_OBSERVATIONS = (
    "was trained on other observations than the standard ones: their bounds differ. Give the same "
    "observation_fn, or do what its wrappers did in one. Until then its results are wrong."
)


class ModelPolicy(PredictPolicy):
    """Plays an SB3 model that was trained for one agent or for the team, on this scenario's sizes.

    A recurrent one keeps its hidden state through an episode, and a maskable one gets the masks.
    """

    def __init__(self, network: Any, statistics: Statistics | None = None) -> None:
        kind = type(network).__name__
        seen = network.observation_space
        if not isinstance(seen, spaces.Box):
            raise InputError(f"its {kind} takes a {type(seen).__name__}, not one vector.")
        for name, tensor in network.state_dict().items():
            if not tensor.isfinite().all():
                raise InputError(f"its {name} holds NaN or infinity.")
        super().__init__(network, statistics.normalised if statistics else None)
        self.action_mode = None if isinstance(network.action_space, spaces.Box) else "target"

    def check(self, scenario: Scenario) -> None:
        """Raise `InputError` if the model's observations or actions do not fit a scenario."""
        self._check(first_beliefs(scenario))

    def _check(self, beliefs: Beliefs) -> None:
        """Raise `InputError` if the model's spaces do not fit these beliefs' scenario.

        Warn if only the bounds of its actions or observations differ.
        """
        scenario = beliefs.scenario
        takes_targets = self.action_mode == "target"
        other_kind = takes_targets != (scenario.action_mode == "target")
        if other_kind and self.action_mode in (None, "target"):
            wanted = self.action_mode or "pointing or action_mode=torque"
            raise InputError(f"{self} was made for action_mode={wanted}. {HOW_TO_SAY}")
        n_observed = self.observations(beliefs).shape[-1]
        trained = self.network.observation_space.shape
        actions = self.network.action_space
        if trained not in ((n_observed,), (n_observed * scenario.n_agents,)):
            raise InputError(
                f"{self} was made for another observation layout: it takes shape {trained}, but "
                f"this scenario gives {n_observed} numbers for each of {scenario.n_agents} agents."
            )
        if takes_targets:
            sizes = np.cumsum(choices(scenario)).tolist()
        else:
            sizes = [3, 6] if scenario.burn_size else [3]
        if spaces.flatdim(actions) not in (size * trained[0] // n_observed for size in sizes):
            raise InputError(
                f"{self} was made for other actions than this scenario's: {actions} for "
                f"{trained[0] // n_observed} observation(s). If those are stacked frames, "
                "stack them in an object with reset()."
            )
        if self._normalise:
            self._normalise(np.zeros((1, *trained)))
        if not takes_targets and (np.any(actions.low != -1) or np.any(actions.high != 1)):
            warn([f"{self} was trained on rescaled actions, {actions}. Here their bounds are ±1."])
        if not (self.observation_fn or "observation_fn" in beliefs.internals.hooks):
            low = np.tile(ObservationLayout.of(scenario).space().low, trained[0] // n_observed)
            if not np.array_equal(self.network.observation_space.low, low):
                warn([f"{self} {OTHER_OBSERVATIONS}"])

    def takes_whole_team(self, scenario: Scenario, observation_fn: Any) -> bool:
        """Return whether the model's input is other than one agent's observation."""
        seen = self.observations(first_beliefs(scenario, 1, observation_fn)).shape[-1]
        return bool(self.network.observation_space.shape != (seen,))

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Clear the hidden state in these worlds, after checking that a new batch fits."""
        if worlds.all():
            self._check(beliefs)
        super()._start(beliefs, worlds)

    def _act(self, beliefs: Beliefs) -> Array:
        """Return the model's actions (W, N, …), from one call of its `predict` on all worlds."""
        observations = self.observations(beliefs)
        rows = observations.reshape(-1, *self.network.observation_space.shape)
        masks = None
        if self._masked:  # One that was trained with no burns takes the targets' masks alone.
            agents_in_row = observations[..., 0].size // len(rows)
            choices_each = spaces.flatdim(self.network.action_space) // agents_in_row
            masks = beliefs.action_masks[..., :choices_each].reshape(len(rows), -1)
        by_agent = self._predict(rows, masks).reshape(*observations.shape[:2], -1)
        return by_agent[..., 0] if by_agent.shape[2] == 1 else by_agent
