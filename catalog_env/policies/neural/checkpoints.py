"""Our own trained networks as policies, and their plain weights (.npz)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.files.assignments import value_text
from catalog_env.model.observation.layout import ObservationLayout
from catalog_env.policies.neural import compiled, set_network
from catalog_env.policies.neural.design import Design
from catalog_env.policies.neural.formats import check_made_for, weight_shapes
from catalog_env.policies.neural.wiring import Wiring
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs


def _layout(s: Scenario) -> ObservationLayout:
    """Formats 1 and 2 make no burns, so they leave out the keep-out zone's features."""
    return ObservationLayout(s.n_agents, s.n_tracks, s.labelled)


class NetworkPolicy(SelfResetting):
    """A trained network's most likely action, for any number of agents and tracks."""

    knowledge = "observation"
    _takes_threads = True

    def __init__(self, weights: Mapping[str, Array], made_for: Mapping[str, Any]) -> None:
        check_made_for(made_for)
        self.made_for, self.action_mode = dict(made_for), made_for["action_mode"]
        self._compiled = made_for["format_version"] != set_network.FORMAT_VERSION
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
        if (labelled := set_network.is_labelled(self.made_for)) != scenario.labelled:
            raise InputError(
                f"{self} cannot play this scenario: it was made for the observations of "
                f"labelled={value_text(labelled)}."
            )

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        self._check_labels(beliefs.scenario)
        if self._compiled and worlds.all():
            weight_shapes(self.made_for)  # Its width is checked again, since anyone may change it.
            s = beliefs.scenario
            design, count = Design.of(self.made_for, s.n_tracks), beliefs.n_worlds * s.n_agents
            self._pass = compiled.Pass(design, self.made_for["width"], count, keeps=False)
            self._wiring = None if design.plain else Wiring(design, s)

    def check(self, scenario: Scenario) -> None:
        self._check_labels(scenario)
        if "action_mode" in scenario.model_fields_set and scenario.action_mode != self.action_mode:
            raise InputError(
                f"{self} was made for action_mode={self.action_mode}, but the scenario sets "
                f"action_mode={scenario.action_mode}."
            )

    def act(self, beliefs: Beliefs) -> Array:
        self._follow(beliefs)
        observations, layout = beliefs.observations, _layout(beliefs.scenario)
        flat = observations[..., : layout.size].reshape(-1, layout.size)
        if self._compiled:
            layers = np.ascontiguousarray(self.weights["layers"], np.float32)
            if wiring := self._wiring:
                inputs = wiring.inputs(observations)
                actions = wiring.actions(
                    inputs, wiring.likeliest(self._pass.forwards(layers, inputs))
                )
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
    """A compiled network with other features or choices than it was made for."""
    before, after = (Design.of(one, 1) for one in (policy.made_for, made_for))
    layers = after.adopted(policy.weights["layers"], made_for["width"], before)
    changed = NetworkPolicy({"layers": layers}, made_for)
    changed.name = policy.name
    return changed


def network_of(state: Mapping[str, Any], made_for: Mapping[str, Any]) -> NetworkPolicy:
    """Copy a `SetPolicy`'s torch state."""
    named = {name.removeprefix("weights."): tensor.cpu().numpy() for name, tensor in state.items()}
    return NetworkPolicy(named, made_for)
