"""Our own trained networks as policies, and their plain weights (.npz)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.files.assignments import value_text
from catalog_env.model.observation.layout import ObservationLayout
from catalog_env.policies.neural import compiled, set_network
from catalog_env.policies.neural.architecture import Architecture
from catalog_env.policies.neural.encoder import Encoder
from catalog_env.policies.neural.formats import check_made_for, is_compiled, weight_shapes
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs


def _layout(scenario: Scenario) -> ObservationLayout:
    """Return the layout of the part of an observation that networks of formats 1 and 2 read.

    Those formats make no burns, so they leave out the keep-out zone's features.
    """
    return ObservationLayout(scenario.n_agents, scenario.n_tracks, scenario.labelled)


class NetworkPolicy(SelfResetting):
    """Plays the likeliest action of one of our networks, for any number of agents and tracks.

    `made_for` is the checkpoint's description of the network: its format, width, observation layout
    and action mode.
    """

    knowledge = "observation"
    _takes_threads = True

    def __init__(self, weights: Mapping[str, Array], made_for: Mapping[str, Any]) -> None:
        check_made_for(made_for)
        self.made_for = dict(made_for)
        self.action_mode = made_for["action_mode"]
        self._compiled = is_compiled(made_for)
        # NumPy runs in double precision, so that how episodes are batched does not tip a choice.
        kind = np.float32 if self._compiled else float
        self.weights = {name: np.array(values, kind) for name, values in weights.items()}
        for name, shape in weight_shapes(made_for).items():
            if self.weights[name].shape != shape:
                raise InputError(f"its {name} has the wrong shape.")
        for name, values in self.weights.items():
            if not np.isfinite(values).all():
                raise InputError(f"its {name} holds NaN or infinity.")

    def _check_labels(self, scenario: Scenario) -> None:
        """Raise `InputError` unless the network and the scenario agree on `labelled`."""
        labelled = set_network.is_labelled(self.made_for)
        if labelled != scenario.labelled:
            raise InputError(
                f"{self} cannot play this scenario: it was made for the observations of "
                f"labelled={value_text(labelled)}."
            )

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Check `labelled` and, for a new batch, allocate a compiled network's memory."""
        self._check_labels(beliefs.scenario)
        if self._compiled and worlds.all():
            weight_shapes(self.made_for)  # Its width is checked again, since anyone may change it.
            scenario = beliefs.scenario
            architecture = Architecture.of(self.made_for, scenario.n_tracks)
            count = beliefs.n_worlds * scenario.n_agents
            self._pass = compiled.Pass(architecture, self.made_for["width"], count, keeps=False)
            self._encoder = None if architecture.plain else Encoder(architecture, scenario)

    def check(self, scenario: Scenario) -> None:
        """Raise `InputError` unless a scenario's `labelled` and any set action mode fit."""
        self._check_labels(scenario)
        if "action_mode" in scenario.model_fields_set and scenario.action_mode != self.action_mode:
            raise InputError(
                f"{self} was made for action_mode={self.action_mode}, but the scenario sets "
                f"action_mode={scenario.action_mode}."
            )

    def act(self, beliefs: Beliefs) -> Array:
        """Run the network on every agent's observation, and return its likeliest actions."""
        self._follow(beliefs)
        observations = beliefs.observations
        layout = _layout(beliefs.scenario)
        flat = observations[..., : layout.size].reshape(-1, layout.size)
        if self._compiled:
            layers = np.ascontiguousarray(self.weights["layers"], np.float32)
            if encoder := self._encoder:
                known = beliefs.internals
                inputs = encoder.inputs(
                    observations, known.store["sky"][0] if known.endless else None
                )
                choices = encoder.likeliest(self._pass.forwards(layers, inputs))
                actions = encoder.actions(inputs, choices)
                return actions.reshape(*observations.shape[:2], *actions.shape[1:])
            output = self._pass.forwards(layers, flat)[:, :-1]
        else:
            output, _ = set_network.forward(
                set_network.NUMPY,
                self.weights,
                flat.astype(float),
                layout,
                self.made_for["action_mode"],
            )
        output = output.reshape(*observations.shape[:2], -1)
        return output.argmax(axis=-1) if self.action_mode == "target" else output


def adapted(policy: NetworkPolicy, made_for: Mapping[str, Any]) -> NetworkPolicy:
    """Return a copy of a compiled network, with the features and choices of another `made_for`."""
    before, after = (Architecture.of(one, 1) for one in (policy.made_for, made_for))
    layers = after.adopted(policy.weights["layers"], made_for["width"], before)
    changed = NetworkPolicy({"layers": layers}, made_for)
    changed.name = policy.name
    return changed


def network_of(state: Mapping[str, Any], made_for: Mapping[str, Any]) -> NetworkPolicy:
    """Return a `NetworkPolicy` with a copy of the weights in a `SetPolicy`'s torch state dict."""
    named = {name.removeprefix("weights."): tensor.cpu().numpy() for name, tensor in state.items()}
    return NetworkPolicy(named, made_for)
