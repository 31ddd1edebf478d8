"""A network of format 3 or 4 as an SB3 policy.

catalog-train gives it `EncodedEnv`'s inputs and choices. A checkpoint has the spaces of the run's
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
from catalog_env.learning.cue_policy import CuePolicy, entropy_of, sample_choices
from catalog_env.learning.encoded_env import encoded_spaces
from catalog_env.policies.neural import set_network
from catalog_env.policies.neural.architecture import ENCODED_VERSION, FORMAT_VERSION, Architecture
from catalog_env.policies.neural.encoder import Encoder
from catalog_env.scenario import Scenario
from catalog_env.scenario.stored import jsonable, stored_scenario
from catalog_env.scenario.subjects.links import chooses_sends

IMPOSSIBLE = -1e4  # a log-probability


class ControlPolicy(CuePolicy):
    """The compiled network of format 3 or 4 as an SB3 policy, for every kind of action.

    The network can train on several scenarios at once. In an `EncodedEnv` it takes encoded inputs
    and gives choices. In any other environment it encodes observations and decodes actions itself.
    """

    @staticmethod
    def options_for(
        scenarios: Sequence[Scenario], n_tracks: int, width: int = 48
    ) -> dict[str, Any]:
        """Return the `policy_kwargs` for a network that serves all these scenarios.

        `n_tracks` is the most tracks that any of them has.
        """
        first = scenarios[0]
        made_for: dict[str, Any] = {
            "format_version": ENCODED_VERSION,
            "layout": set_network.LAYOUTS[first.labelled],
            "action_mode": first.action_mode,
            "n_agents": first.n_agents,
            "n_tracks": n_tracks,
            "width": width,
            "zone": any(s.keep_out for s in scenarios),
            "burns": any(s.burn_size for s in scenarios),
            "scenario": jsonable(dict(first)),
        }
        sends = any(map(chooses_sends, scenarios))
        if sends or (made_for["zone"] and made_for["burns"]):
            made_for |= {"format_version": FORMAT_VERSION, "sends": sends}
        return {"made_for": made_for, "optimizer_kwargs": {"eps": 1e-5, "fused": True}}

    def _build(self, lr_schedule: Any) -> None:
        """Create the weights, and tell from the observation space whether inputs come encoded."""
        super()._build(lr_schedule)
        self._is_encoded = self.observation_space == encoded_spaces(self.architecture)[0]
        if not self._is_encoded:
            self.architecture = Architecture.of(self.made_for, self._scenario.n_tracks)
        self.action_dist = MultiCategoricalDistribution(self.architecture.choices)

    @property
    def _scenario(self) -> Scenario:
        """The first scenario of the run that trained this network."""
        return stored_scenario(self.made_for["scenario"])

    @functools.cached_property
    def _encoder(self) -> Encoder:
        """The `Encoder` for the run's first scenario, used where inputs do not come encoded."""
        return Encoder(self.architecture, self._scenario)

    def _inputs(self, observations: Any) -> Array:
        """Return the network's inputs for ordinary observations of the run's first scenario."""
        seen = np.asarray(observations)
        self._encoder.layout.view(seen)  # It refuses another size.
        return self._encoder.inputs(seen)

    def _run(self, observations: Any) -> Any:
        """Return the network's logits and value, after encoding observations that need it."""
        given = observations if self._is_encoded else torch.from_numpy(self._inputs(observations))
        return super()._run(given)

    def _act(self, inputs: Array, deterministic: bool) -> Array:
        """Return the environment's actions for encoded inputs: the likeliest, or a random draw."""
        with torch.no_grad():
            outputs = super()._run(torch.from_numpy(inputs))
        if deterministic:
            return self._encoder.actions(inputs, self._encoder.likeliest(outputs.numpy()))
        logits = outputs[:, :-1].split(self.architecture.choices, dim=1)
        choices = torch.cat([sample_choices(head.T.log_softmax(0), False) for head in logits])
        return self._encoder.actions(inputs, choices.T.numpy())

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Any, Any, Any]:
        """Return actions, values and log-probabilities. For encoded inputs actions are choices."""
        if self._is_encoded:
            return super().forward(obs, deterministic)
        actions = torch.from_numpy(self._act(self._inputs(obs), deterministic))
        return actions, *self.evaluate_actions(obs, actions)[:2]

    def evaluate_actions(self, obs: Any, actions: Any) -> tuple[Any, Any, Any]:
        """Return the values, the actions' log-probabilities, and the first head's entropy.

        An environment's action is as likely as all the choices that give it.
        """
        if self._is_encoded:
            return super().evaluate_actions(obs, actions)
        heads, value = self._heads(obs)
        masks = self._encoder.choices_giving(self._inputs(obs), actions.numpy())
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
        """Return actions for observations of the run's first scenario, and `state` unchanged."""
        actions = self._act(self._inputs(observation), deterministic)
        return actions.reshape((*np.shape(observation)[:-1], *actions.shape[1:])), state
