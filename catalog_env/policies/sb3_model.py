"""Any Stable-Baselines3 or sb3-contrib model, played as its own `predict` plays it."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.save_util import load_from_zip_file

from catalog_env.compiler import Array
from catalog_env.errors import InputError
from catalog_env.policies.global_chance import global_chance_kept
from catalog_env.policies.interface import ObservingPolicy
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import action_shape
from catalog_env.simulation.beliefs import Beliefs, action_masks
from catalog_env.simulation.worlds import first_beliefs


class ModelPolicy(ObservingPolicy):
    """A model trained for one agent or for the team, on this scenario's sizes.

    A recurrent one keeps its hidden state through an episode, and a maskable one gets the masks.
    """

    def __init__(self, network: Any) -> None:
        self.network = network
        self.action_mode = None if isinstance(network.action_space, spaces.Box) else "target"
        self._masked = "action_masks" in inspect.signature(network.predict).parameters

    def check(self, scenario: Scenario) -> None:
        takes_targets = self.action_mode == "target"
        if takes_targets != (scenario.action_mode == "target") and self.action_mode in (
            None,
            "target",
        ):
            wanted = self.action_mode or "pointing or action_mode=torque"
            raise InputError(f"{self} was made for action_mode={wanted}. Set the scenario's so.")
        seen = self._observations(first_beliefs(scenario)).shape[-1]
        trained, actions = self.network.observation_space.shape, self.network.action_space
        if trained not in ((seen,), (seen * scenario.n_agents,)):
            raise InputError(
                f"{self} was made for another observation layout: it takes shape {trained}, but "
                f"this scenario gives {seen} numbers for each of {scenario.n_agents} agents."
            )
        each = scenario.n_tracks + 1 if takes_targets else 3
        if spaces.flatdim(actions) != each * trained[0] // seen:
            raise InputError(f"{self} was made for other actions than this scenario's: {actions}.")

    def reset(self, beliefs: Beliefs, worlds: Array) -> None:
        if worlds.all():
            self.check(beliefs.scenario)
            self._hidden = None
        self._starting = worlds

    def act(self, beliefs: Beliefs) -> Array:
        observations = self._observations(beliefs)
        flat = observations.reshape(-1, *self.network.observation_space.shape)
        masks = (
            {"action_masks": action_masks(beliefs).reshape(len(flat), -1)} if self._masked else {}
        )
        starting = self._starting.repeat(len(flat) // beliefs.n_worlds)
        actions, self._hidden = self.network.predict(
            flat, state=self._hidden, episode_start=starting, deterministic=True, **masks
        )
        self._starting = np.zeros(beliefs.n_worlds, bool)
        return np.reshape(actions, (*observations.shape[:2], *action_shape(beliefs.scenario)))


def read_model(path: Path, home: str) -> ModelPolicy:
    """Build the policy alone, as every algorithm does. `home` is the module of its class."""
    with global_chance_kept():
        try:
            data, states, _ = load_from_zip_file(path, device="cpu")
        except ImportError as error:
            raise InputError(
                f"it needs the module {error.name or home}, which cannot be imported."
            ) from None
        if not data or "policy_class" not in data or "policy_kwargs" not in data:
            raise InputError(f"its policy's class, from {home}, cannot be found.")
        kind, keywords = data["policy_class"], dict(data["policy_kwargs"])
        seen, actions = data["observation_space"], data["action_space"]
        if not isinstance(seen, spaces.Box):
            raise InputError(f"its {kind.__name__} takes a {type(seen).__name__}, not one vector.")
        if data.get("use_sde"):
            keywords["use_sde"] = True
        # ARS alone has no optimiser, and so no learning rate.
        rate = [] if any(base.__name__ == "ARSPolicy" for base in kind.__mro__) else [lambda _: 0.0]
        try:
            network = kind(seen, actions, *rate, **keywords)
            network.load_state_dict(states["policy"])
        except (TypeError, RuntimeError, KeyError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"its {kind.__name__} cannot be built from it ({cause}).") from error
    for name, tensor in network.state_dict().items():
        if not tensor.isfinite().all():
            raise InputError(f"its {name} holds NaN or infinity.")
    return ModelPolicy(network)
