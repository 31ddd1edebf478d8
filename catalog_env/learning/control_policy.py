"""A network of format 3 as an SB3 policy.

catalog-train gives it `WiredEnv`'s inputs and choices. A checkpoint has the spaces of the run's
first scenario instead, so that SB3 can attach it to an ordinary environment.

Stored checkpoints name this module and its class, so neither can be renamed.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.distributions import MultiCategoricalDistribution

from catalog_env._support.arrays import Array
from catalog_env.learning.cue_policy import CuePolicy, drawn, entropy_of
from catalog_env.learning.wired_env import wired_spaces
from catalog_env.policies.neural import set_network
from catalog_env.policies.neural.design import FORMAT_VERSION, Design
from catalog_env.policies.neural.wiring import Wiring
from catalog_env.scenario import Scenario
from catalog_env.scenario.stored import jsonable, stored_scenario

IMPOSSIBLE = -1e4  # a log-probability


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

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self._wired = self.observation_space == wired_spaces(self.design)[0]
        if not self._wired:
            self.design = Design.of(self.made_for, self._scenario.n_tracks)
        self.action_dist = MultiCategoricalDistribution(self.design.choices)

    @property
    def _scenario(self) -> Scenario:
        return stored_scenario(self.made_for["scenario"])

    @functools.cached_property
    def _wiring(self) -> Wiring:
        return Wiring(self.design, self._scenario)

    def _inputs(self, observations: Any) -> Array:
        seen = np.asarray(observations)
        self._wiring.layout.view(seen)  # It refuses another size.
        return self._wiring.inputs(seen)

    def _run(self, observations: Any) -> Any:
        given = observations if self._wired else torch.from_numpy(self._inputs(observations))
        return super()._run(given)

    def _act(self, inputs: Array, deterministic: bool) -> Array:
        with torch.no_grad():
            outputs = super()._run(torch.from_numpy(inputs))
        if deterministic:
            return self._wiring.actions(inputs, self._wiring.likeliest(outputs.numpy()))
        logits = outputs[:, :-1].split(self.design.choices, dim=1)
        choices = torch.cat([drawn(head.T.log_softmax(0), False) for head in logits])
        return self._wiring.actions(inputs, choices.T.numpy())

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Any, Any, Any]:
        if self._wired:
            return super().forward(obs, deterministic)
        actions = torch.from_numpy(self._act(self._inputs(obs), deterministic))
        return actions, *self.evaluate_actions(obs, actions)[:2]

    def evaluate_actions(self, obs: Any, actions: Any) -> tuple[Any, Any, Any]:
        """An action is as likely as all the choices that give it."""
        if self._wired:
            return super().evaluate_actions(obs, actions)
        heads, value = self._heads(obs)
        masks = self._wiring.choices_giving(self._inputs(obs), actions.numpy())
        logs = (
            head.masked_fill(~torch.from_numpy(mask), IMPOSSIBLE).logsumexp(0)
            for head, mask in zip(heads, masks, strict=True)
        )
        return value, sum(logs), entropy_of(heads[0])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """Actions for observations of the run's first scenario."""
        actions = self._act(self._inputs(observation), deterministic)
        return actions.reshape((*np.shape(observation)[:-1], *actions.shape[1:])), state
