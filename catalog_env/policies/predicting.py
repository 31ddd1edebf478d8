"""The contract for networks: any object with the `predict` method of Stable-Baselines3."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief
from catalog_env.policies.interface import KNOWLEDGE
from catalog_env.policies.observing import ObservingPolicy
from catalog_env.scenario import Scenario
from catalog_env.scenario.actions import action_shape, action_shapes
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.hooks.copying import is_a


def has_predict(source: Any) -> bool:
    """Return whether an object has a `predict` that takes the contract's arguments."""
    try:
        signature = inspect.signature(source.predict)
        signature.bind_partial(None, state=None, episode_start=None, deterministic=True)
    except (AttributeError, TypeError, ValueError):
        return False
    # A predict(x, **options) may be for another purpose, if the object can be played without it.
    return "state" in signature.parameters or not (callable(source) or hasattr(source, "act"))


def names_masks(source: Any) -> bool:
    """Return whether an object has the contract's `predict`, with an argument `action_masks`."""
    return has_predict(source) and "action_masks" in inspect.signature(source.predict).parameters


class PredictPolicy(ObservingPolicy):
    """Plays an object by its `predict`: one call a step, with a row for each agent of each world.

    Row w·N + i is agent i of world w. The object is never copied, and its `state` is handed back
    as it returned it.
    """

    def __init__(self, network: Any, normalise: Callable[[Array], Array] | None = None) -> None:
        self.network = network
        self._normalise = normalise  # Scales observations as they were scaled in training.
        self._normalises = normalise is not None
        self._masked = names_masks(network)
        # Further arguments, such as **options, may be where it expects the masks.
        n_arguments = len(inspect.signature(network.predict).parameters)
        self._may_lack_masks = not self._masked and n_arguments > 4
        self.name = type(network).__name__
        self.action_mode = getattr(network, "action_mode", None)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the hidden state out of a copy or pickle, so that it cannot disturb this policy."""
        playing = ("_state", "_starting", "_playing")
        return {name: value for name, value in vars(self).items() if name not in playing}

    def takes_whole_team(self, scenario: Scenario, observation_fn: Any) -> bool:
        """Return whether the network's `knowledge` says that it uses more than one observation."""
        claim = getattr(self.network, "knowledge", None)
        return isinstance(claim, str) and claim in KNOWLEDGE[1:]

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Mark these worlds for the next `episode_start`. A new batch drops the hidden state."""
        if worlds.all():
            self._state = None
            self._starting = worlds
        self._starting = self._starting | worlds

    def _predict(self, rows: Array, masks: Array | None) -> Array:
        """Call `predict` on these observations, keep its state, and return its actions."""
        returned = self.network.predict(
            self._normalise(rows) if self._normalise else rows,
            state=self._state,
            episode_start=self._starting.repeat(len(rows) // len(self._starting)),
            deterministic=True,
            **({"action_masks": masks} if self._masked else {}),
        )
        if not isinstance(returned, tuple) or len(returned) != 2:
            raise InputError(
                f"Its predict returned {brief(returned)}, but must return (actions, state). "
                "The state of a network with no memory is None."
            )
        actions, self._state = returned
        self._starting = np.zeros_like(self._starting)
        return np.array(actions.tolist() if is_a(actions, "torch", "Tensor") else actions)

    def _act(self, beliefs: Beliefs) -> Array:
        """Return the actions (W, N, …) from one call of `predict`, and check their shape."""
        scenario = beliefs.scenario
        observations = self.observations(beliefs)
        rows = observations.reshape(-1, observations.shape[-1])
        masks = None
        if self._masked and scenario.action_mode == "target":
            masks = beliefs.action_masks.reshape(len(rows), -1)
        actions = self._predict(rows, masks)
        for shape in action_shapes(scenario):
            if actions.shape in ((len(rows), *shape), (len(rows), *(shape or (1,)))):
                return actions.reshape(*observations.shape[:2], *shape)
        needed = (len(rows), *action_shape(scenario))
        advice = "If it points or applies torque, give it an action_mode."
        if actions.shape[-1:] != (3,) or scenario.action_mode != "target":
            advice = "Return each row's action, and not its logits."
        raise InputError(
            f"Its predict returned actions of shape {actions.shape} for {len(rows)} rows, but "
            f"action_mode={scenario.action_mode} needs shape {needed}. {advice}"
        )
