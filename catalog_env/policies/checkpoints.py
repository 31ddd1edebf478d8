"""Our own trained networks as policies, and their plain weights (.npz)."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from catalog_env.compiler import Array
from catalog_env.errors import InputError
from catalog_env.files.assignments import value_text
from catalog_env.files.text import check_format_version
from catalog_env.observation.layout import ObservationLayout
from catalog_env.policies import cue_network, set_network
from catalog_env.policies.cues import n_track_cues
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs

SET_POLICY_HOME = "catalog_env.learning.sb3_policy"
CUE_POLICY_HOME = "catalog_env.learning.cue_policy"
OUR_HOMES = (SET_POLICY_HOME, CUE_POLICY_HOME)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged checkpoint raises, deep in zip, torch or NumPy, into one error."""
    if not path.is_file():
        raise InputError(f"{path}: no such checkpoint.")
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path} is truncated, damaged or not a checkpoint ({cause}).") from error


def check_made_for(made_for: Mapping[str, Any]) -> None:
    check_format_version(made_for["format_version"], cue_network.FORMAT_VERSION)
    if made_for["layout"] not in set_network.LAYOUTS.values():
        raise InputError("it was made for another observation layout than this environment's.")
    if made_for["action_mode"] not in ("target", "pointing", "torque"):
        raise InputError(f"it names an unknown action_mode, {made_for['action_mode']!r}.")


def _shapes(made_for: Mapping[str, Any]) -> dict[str, tuple[int, ...]]:
    if made_for["format_version"] == set_network.FORMAT_VERSION:
        layers = set_network.layer_shapes(made_for).items()
        return {f"{k}_weight": s for k, s in layers} | {f"{k}_bias": s[:1] for k, s in layers}
    width = made_for["width"]
    if type(width) is not int or width <= 0 or width % 16 or made_for["action_mode"] != "target":
        raise InputError("its network must choose targets, and have a multiple of 16 as its width.")
    layers = cue_network.layer_shapes(width, set_network.is_labelled(made_for)).items()
    return {"layers": (sum(inputs * outputs for _, (inputs, outputs) in layers),)}


class NetworkPolicy(SelfResetting):
    """A trained network's most likely action, for any number of agents and tracks."""

    _takes_threads = True

    def __init__(self, weights: Mapping[str, Array], made_for: Mapping[str, Any]) -> None:
        check_made_for(made_for)
        self.made_for, self.action_mode = dict(made_for), made_for["action_mode"]
        self._compiled = made_for["format_version"] == cue_network.FORMAT_VERSION
        # NumPy runs in double precision, so that how episodes are batched does not tip a choice.
        kind = np.float32 if self._compiled else float
        self.weights = {name: np.array(values, kind) for name, values in weights.items()}
        for name, shape in _shapes(made_for).items():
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
            _shapes(self.made_for)  # Its width is checked again, since anyone may change it.
            layout = ObservationLayout.of(beliefs.scenario)
            count = beliefs.n_worlds * layout.n_agents
            self._pass = cue_network.Pass(layout, self.made_for["width"], count, keeps=False)

    def check(self, scenario: Scenario) -> None:
        self._check_labels(scenario)
        if "action_mode" in scenario.model_fields_set and scenario.action_mode != self.action_mode:
            raise InputError(
                f"{self} was made for action_mode={self.action_mode}, but the scenario sets "
                f"action_mode={scenario.action_mode}."
            )

    def act(self, beliefs: Beliefs) -> Array:
        self._follow(beliefs)
        observations, layout = beliefs.observations, ObservationLayout.of(beliefs.scenario)
        flat = observations.reshape(-1, layout.size)
        if self._compiled:
            layers = np.ascontiguousarray(self.weights["layers"], np.float32)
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


def relabelled(policy: NetworkPolicy, labelled: bool) -> NetworkPolicy:
    """A compiled network for the other layout: its first layer gains, or loses, the slots' cues."""
    width, layers = policy.made_for["width"], policy.weights["layers"]
    had = width * n_track_cues(set_network.is_labelled(policy.made_for))
    embed = np.pad(layers[:had], (0, width * n_track_cues(False)))[: width * n_track_cues(labelled)]
    made_for = policy.made_for | {"layout": set_network.LAYOUTS[labelled]}
    changed = NetworkPolicy({"layers": np.append(embed, layers[had:])}, made_for)
    changed.name = policy.name
    return changed


def network_of(state: Mapping[str, Any], made_for: Mapping[str, Any]) -> NetworkPolicy:
    """Copy a `SetPolicy`'s torch state."""
    named = {name.removeprefix("weights."): tensor.cpu().numpy() for name, tensor in state.items()}
    return NetworkPolicy(named, made_for)


def read_weights(path: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    with np.load(path, allow_pickle=False) as stored:
        weights = dict(stored)
    return weights, json.loads(str(weights.pop("made_for")))
