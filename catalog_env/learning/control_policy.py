"""A network of format 3 as an SB3 policy. It learns on `WiredEnv`'s inputs and choices.

Stored checkpoints name this module and its class, so neither can be renamed.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.distributions import Distribution

from catalog_env.learning.cue_policy import CuePolicy, drawn, entropy_of
from catalog_env.networks import set_network
from catalog_env.networks.design import FORMAT_VERSION
from catalog_env.networks.wiring import Wiring
from catalog_env.scenario import Scenario
from catalog_env.scenario.stored import jsonable, stored_scenario


class ControlPolicy(CuePolicy):
    """For every action mode, with burns, and on several scenarios at once."""

    @staticmethod
    def options_for(
        scenarios: Sequence[Scenario], n_tracks: int, width: int = 48
    ) -> dict[str, Any]:
        first = scenarios[0]
        made_for = {
            "format_version": FORMAT_VERSION,
            "layout": set_network.LAYOUTS[first.labelled],
            "action_mode": first.action_mode,
            "n_agents": first.n_agents,
            "n_tracks": n_tracks,
            "width": width,
            "zone": any(s.keep_out for s in scenarios),
            "burns": any(s.burn_size for s in scenarios),
            "scenario": jsonable(dict(first)),
        }
        return {"made_for": made_for, "optimizer_kwargs": {"eps": 1e-5, "fused": True}}

    def _heads(self, inputs: Any) -> tuple[list[torch.Tensor], torch.Tensor]:
        *logits, value = self._run(inputs).split([*self.design.choices, 1], dim=1)
        return [head.T.contiguous().log_softmax(0) for head in logits], value

    def _think(self, observations: Any) -> tuple[Distribution, torch.Tensor]:
        heads, value = self._heads(observations)
        distribution: Any = self.action_dist
        return distribution.proba_distribution(torch.cat(heads).T), value

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Any, Any, Any]:
        heads, value = self._heads(obs)
        choices = torch.cat([drawn(logs, deterministic) for logs in heads]).T
        return choices, value, _log_probability(heads, choices)

    def evaluate_actions(self, obs: Any, actions: Any) -> tuple[Any, Any, Any]:
        heads, value = self._heads(obs)
        # Random burns would carry an agent away, so they earn no entropy bonus.
        return value, _log_probability(heads, actions.long()), entropy_of(heads[0])

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self._run(obs)[:, -1:]

    @functools.cached_property
    def _wiring(self) -> Wiring:
        return Wiring(self.design, stored_scenario(self.made_for["scenario"]))

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """Actions for observations of the run's first scenario."""
        seen, wiring = np.asarray(observation), self._wiring
        wiring.layout.split(seen)  # It refuses another size.
        inputs = wiring.inputs(seen)
        with torch.no_grad():
            given = torch.from_numpy(inputs)
            choices = (
                wiring.likeliest(self._run(given).numpy())
                if deterministic
                else self(given)[0].numpy()
            )
        actions = wiring.actions(inputs, choices)
        return actions.reshape((*seen.shape[:-1], *actions.shape[1:])), state


def _log_probability(heads: list[torch.Tensor], choices: torch.Tensor) -> Any:
    return sum(logs.gather(0, own[None])[0] for logs, own in zip(heads, choices.T, strict=True))
