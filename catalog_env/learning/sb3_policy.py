"""The set network as a Stable-Baselines3 actor-critic policy."""

from typing import Any

import torch
from stable_baselines3.common.distributions import CategoricalDistribution, Distribution
from stable_baselines3.common.policies import ActorCriticPolicy

from catalog_env._support.errors import InputError
from catalog_env.model.observation.layout import ObservationLayout
from catalog_env.policies.neural import set_network
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.links import chooses_sends
from catalog_env.scenario.subjects.lists import agents_differ

_TORCH = set_network.Operations(
    torch,
    torch.nn.functional.linear,
    torch.relu_,
    lambda values: torch.as_tensor(values, dtype=torch.float32),
)


class SetPolicy(ActorCriticPolicy):
    """A network that treats all tracks alike, for PPO or A2C.

    `made_for` comes from `options`. The other arguments are `ActorCriticPolicy`'s.

    Example:
        PPO(SetPolicy, envs, policy_kwargs=SetPolicy.options(envs.scenario))
    """

    @staticmethod
    def options(scenario: Scenario, width: int = 32) -> dict[str, Any]:
        """Return the `policy_kwargs`. A checkpoint keeps them, and so says what it was made for."""
        if scenario.burn_size or scenario.keep_out or scenario.sun_weight:
            raise InputError(
                "SetPolicy can neither burn nor see a keep-out zone, so it cannot be trained with "
                "burn_size or keep_out, or with sun_weight. catalog-train's network can."
            )
        if agents_differ(scenario) or chooses_sends(scenario):
            raise InputError(
                "SetPolicy cannot be trained with agents that differ, or with "
                'send_rule="action". catalog-train\'s network can.'
            )
        made_for = {
            "format_version": set_network.FORMAT_VERSION,
            "layout": set_network.LAYOUTS[scenario.labelled],
            "action_mode": scenario.action_mode,
            "n_agents": scenario.n_agents,
            "n_tracks": scenario.n_tracks,
            "width": width,
        }
        return {"made_for": made_for, "log_std_init": -3.0}

    def __init__(self, *arguments: Any, made_for: dict[str, Any], **keywords: Any) -> None:
        self.made_for = made_for
        self.layout = ObservationLayout(
            made_for["n_agents"], made_for["n_tracks"], set_network.is_labelled(made_for)
        )
        super().__init__(*arguments, **keywords)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        """Return the arguments that SB3 saves to build this policy again, with `made_for`."""
        return super()._get_constructor_parameters() | {"made_for": self.made_for}

    def _build(self, lr_schedule: Any) -> None:
        """Create the set network's weights and their optimiser, in place of SB3's own layers."""
        self.weights = torch.nn.ParameterDict()
        for name, shape in set_network.layer_shapes(self.made_for).items():
            gain = 0.01 if name.endswith("head") else 1.0
            self.weights[f"{name}_weight"] = torch.nn.init.orthogonal_(torch.empty(shape), gain)
            self.weights[f"{name}_bias"] = torch.zeros(shape[0])
        if self.made_for["action_mode"] != "target":
            self.log_std = torch.nn.Parameter(torch.full((3,), float(self.log_std_init)))
        optimizer: Any = self.optimizer_class
        self.optimizer = optimizer(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def _distribution_and_value(self, observations: Any) -> tuple[Distribution, torch.Tensor]:
        """Run the network, and return the distribution of actions and the value (B, 1)."""
        weights: Any = self.weights
        output, value = set_network.forward(
            _TORCH, weights, observations.float(), self.layout, self.made_for["action_mode"]
        )
        if isinstance(self.action_dist, CategoricalDistribution):
            return self.action_dist.proba_distribution(output), value
        return self.action_dist.proba_distribution(output, self.log_std), value

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Any, Any, Any]:
        """Return actions for these observations, with their values and log-probabilities."""
        distribution, value = self._distribution_and_value(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, value, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Any) -> tuple[Any, Any, Any]:
        """Return the observations' values, the actions' log-probabilities, and the entropy."""
        distribution, value = self._distribution_and_value(obs)
        return value, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self._distribution_and_value(obs)[0]

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self._distribution_and_value(obs)[1]
