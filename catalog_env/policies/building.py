"""Wrapping a class, an object, a function or a network in the `Policy` that can play it."""

import inspect
import os
from pathlib import Path
from types import MethodType
from typing import Any

from catalog_env._support.errors import InputError, accepts_arguments, brief
from catalog_env.policies.functions import FunctionPolicy
from catalog_env.policies.integrations.network_files import (
    is_network,
    live_network,
    load_checkpoint,
)
from catalog_env.policies.integrations.normalisation import FIND, warn_of_raw_inputs
from catalog_env.policies.interface import (
    PREDICT_ADVICE,
    ForeignPolicy,
    Policy,
    given_parameters,
)
from catalog_env.policies.predicting import has_predict
from catalog_env.scenario import Scenario

NETWORK_PARAMETERS = ("action_mode", "vecnormalize")


def build_network(source: Any, parameters: dict[str, Any]) -> Policy:
    """Return the policy that plays a neural network, which is a live object or a file's path.

    `parameters` may hold `action_mode` and `vecnormalize`, and nothing else.
    """
    for name in parameters.keys() - set(NETWORK_PARAMETERS):
        raise InputError(
            f"Unknown parameter {name!r}. A network takes {' and '.join(NETWORK_PARAMETERS)}."
        )
    make: Any = load_checkpoint if isinstance(source, Path) else live_network
    policy: Policy = make(source, parameters.get("vecnormalize", FIND))
    if mode := parameters.get("action_mode"):
        Scenario(action_mode=mode)  # Refuses an unknown mode.
        if policy.action_mode not in (None, mode):
            raise InputError(f"it was made for action_mode={policy.action_mode}, not {mode}.")
        policy.action_mode = mode
    plain = (str, os.PathLike, type(None))
    policy.parameters = {
        name: value if isinstance(value, plain) else type(value).__name__
        for name, value in parameters.items()
    }
    return policy


def _is_for_batches(source: Any) -> bool:
    """Return whether an object's `act` takes the beliefs of a batch, and not one observation.

    An object is for one agent if its `reset` takes no arguments, or Gymnasium's `seed` and
    `options`.
    """
    reset = getattr(source, "reset", None)
    if not hasattr(source, "act") or reset is None:
        return hasattr(source, "act")
    if inspect.isbuiltin(reset) or not accepts_arguments(
        reset, 2
    ):  # A list's `clear` shows no signature.
        return False
    return not {"seed", "options"} & inspect.signature(reset).parameters.keys()


def _call_act(agent: Any, observation: Any) -> Any:
    """Return `agent.act(observation)`. Bound to an agent, it turns any `act` into a method."""
    return agent.act(observation)


def build_policy(source: Any, parameters: dict[str, Any]) -> Policy:
    """Return a `Policy` with these parameters, made of a class, an object or a function.

    A `Policy` is returned as it is if there are no parameters, and is made anew if there are.
    """
    if isinstance(source, Policy) and parameters:
        maker = source.function if isinstance(source, FunctionPolicy) else type(source)
        return build_policy(source._maker or maker, given_parameters(source) | parameters)
    if inspect.isclass(source):
        built = build_policy(source(**parameters), {})
        built._maker = source
        if parameters and (built.parameters is None or isinstance(built, FunctionPolicy)):
            built.parameters = parameters  # For its label, and to make it again.
        return built
    if isinstance(source, Policy):
        return source
    if has_predict(source):
        return build_network(source, parameters)
    if _is_for_batches(source) and not parameters:
        return ForeignPolicy(source)
    # A module with no `forward` of its own can be called, but only to raise an error.
    lacks_forward = "unimplemented" in getattr(getattr(source, "forward", None), "__name__", "")
    if hasattr(source, "act") and (lacks_forward or not callable(source)):
        source = source.act if inspect.ismethod(source.act) else MethodType(_call_act, source)
    if is_network(source) and (not parameters or parameters.keys() <= set(NETWORK_PARAMETERS)):
        return build_network(source, parameters)
    if not callable(source):
        raise InputError(
            f"{brief(source)} is not a policy: it is no function, and has no act(). "
            f"{PREDICT_ADVICE}"
        )
    try:
        inspect.signature(source).bind(None, **parameters)
    except TypeError as error:
        wanted = ", ".join(["one observation", *parameters])
        raise InputError(f"it is called with {wanted}, but cannot take that: {error}.") from None
    warn_of_raw_inputs(source)
    return FunctionPolicy(source, **parameters)
