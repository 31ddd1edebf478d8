"""The compiled network as a Stable-Baselines3 actor-critic policy.

Stored checkpoints name this module and its class, so neither can be renamed.
"""

from typing import Any

import torch
from stable_baselines3.common.distributions import Distribution

from catalog_env.learning.sb3_policy import SetPolicy
from catalog_env.policies.neural import compiled
from catalog_env.policies.neural.architecture import PLAIN_VERSION, Architecture
from catalog_env.scenario import Scenario


class _Network(torch.autograd.Function):
    """The compiled network as an operation that torch can differentiate."""

    @staticmethod
    def forward(
        context: Any, weights: Any, observations: Any, memory: Any, idle_passes: Any
    ) -> Any:
        """Return the network's outputs, and keep its `compiled.Pass` for `backward`."""
        context.memory = memory
        context.idle_passes = idle_passes
        context.save_for_backward(weights)
        return torch.from_numpy(memory.forwards(weights.detach().numpy(), observations))

    @staticmethod
    def backward(context: Any, gradients: Any) -> Any:
        """Return the weights' gradient, and hand the `compiled.Pass` back to be used again."""
        memory = context.memory
        context.memory = None
        if memory is None:
            raise RuntimeError("A pass through CuePolicy can be followed backwards only once.")
        gradient = memory.backwards(context.saved_tensors[0].detach().numpy(), gradients.numpy())
        context.idle_passes[len(gradients), True] = memory
        return torch.from_numpy(gradient), None, None, None


class CuePolicy(SetPolicy):
    """The compiled network of format 2, which chooses targets, as an SB3 policy.

    The network runs on the CPU, on `threads` threads of its own.
    """

    threads = 1

    @staticmethod
    def options(scenario: Scenario, width: int = 48) -> dict[str, Any]:
        """Return the `policy_kwargs` with which PPO builds this policy for a scenario."""
        made_for = SetPolicy.options(scenario, width)["made_for"]
        return {
            "made_for": made_for | {"format_version": PLAIN_VERSION},
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        }

    def _apply(self, *arguments: Any, **keywords: Any) -> Any:
        """Ignore torch's moves and casts, so the weights stay on the CPU even in a GPU's model."""
        return self

    def _build(self, lr_schedule: Any) -> None:
        """Create all the layers' weights as one vector, and their optimiser."""
        self.architecture = Architecture.of(self.made_for, self.layout.n_tracks)
        shapes = self.architecture.layer_shapes(self.made_for["width"])
        layers = [
            torch.nn.init.orthogonal_(torch.empty(shape), 0.01 if name in ("head", "top") else 1.0)
            for name, shape in shapes.items()
        ]
        self.weights = torch.nn.ParameterDict({"layers": torch.cat([w.ravel() for w in layers])})
        optimizer: Any = self.optimizer_class
        self.optimizer = optimizer(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)
        # Memory to use again, by the batch's size and whether it keeps its activations.
        self._idle_passes: dict[tuple[int, bool], compiled.Pass] = {}

    def _run(self, observations: Any) -> Any:
        """Return the network's logits and then its value for each row, with any gradients."""
        weights = self.weights["layers"]
        seen = observations.detach().cpu().numpy()
        needs_gradient = torch.is_grad_enabled()
        key = len(seen), needs_gradient
        memory = self._idle_passes.pop(key, None)
        memory = memory or compiled.Pass(
            self.architecture, self.made_for["width"], *key, self.threads
        )
        if needs_gradient:
            out = _Network.apply(weights, seen, memory, self._idle_passes)
        else:
            out = torch.from_numpy(memory.forwards(weights.detach().numpy(), seen))
            self._idle_passes[key] = memory
        return out

    def _heads(self, inputs: Any) -> tuple[list[torch.Tensor], torch.Tensor]:
        """Return each head's log-probabilities (choices, count), and the value."""
        *logits, value = self._run(inputs).split([*self.architecture.choices, 1], dim=1)
        # Along the first axis, torch works on many observations at once.
        return [head.T.contiguous().log_softmax(0) for head in logits], value

    def _distribution_and_value(self, observations: Any) -> tuple[Distribution, torch.Tensor]:
        """Run the network, and return the distribution of choices and the value (count, 1)."""
        heads, value = self._heads(observations)
        distribution: Any = self.action_dist
        return distribution.proba_distribution(torch.cat(heads).T), value

    # A torch distribution takes longer to set up than the network does to run, so these use none.

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Any, Any, Any]:
        """Return choices for these observations, with their values and log-probabilities."""
        heads, value = self._heads(obs)
        choices = torch.cat([sample_choices(logs, deterministic) for logs in heads]).T
        actions = choices[:, 0] if self.architecture.plain else choices
        return actions, value, _log_probability(heads, choices)

    def evaluate_actions(self, obs: Any, actions: Any) -> tuple[Any, Any, Any]:
        """Return the values, the choices' log-probabilities, and the first head's entropy."""
        heads, value = self._heads(obs)
        choices = actions.long().reshape(len(obs), -1)
        # Random burns would carry an agent away, so they earn no entropy bonus.
        return value, _log_probability(heads, choices), entropy_of(heads[0])

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self._heads(obs)[1]


def _log_probability(heads: list[torch.Tensor], choices: torch.Tensor) -> Any:
    """Return the log-probability (count,) of choices (count, heads), summed over the heads."""
    first, *rest = (
        logs.gather(0, own[None])[0] for logs, own in zip(heads, choices.T, strict=True)
    )
    return sum(rest, first)


def _probabilities(logs: torch.Tensor) -> torch.Tensor:
    """Return exp(logs), kept clear of subnormal numbers, which are very slow."""
    return logs.clamp(min=-30).exp()


def entropy_of(logs: torch.Tensor) -> torch.Tensor:
    """Return the entropy (count,) [nat] of log-probabilities (choices, count)."""
    return -(_probabilities(logs) * logs).sum(0)


def sample_choices(logs: torch.Tensor, deterministic: bool) -> torch.Tensor:
    """Draw a choice (1, count) from log-probabilities (choices, count), or take the likeliest."""
    if deterministic:
        return logs.argmax(0, keepdim=True)
    totals = _probabilities(logs).cumsum(0)
    return (totals < (1 - torch.rand(logs.shape[1])) * totals[-1]).sum(0, keepdim=True)
