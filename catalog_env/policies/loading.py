"""From a name, a file, a class or a function to a `Policy`."""

import inspect
import os
import re
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import MethodType
from typing import Any

from catalog_env._support.errors import InputError, brief, describe_failure, did_you_mean, takes
from catalog_env._support.files.assignments import parse_assignments, split_commas
from catalog_env._support.files.neighbours import neighbours_of
from catalog_env._support.files.python import import_file
from catalog_env.policies.functions import FunctionPolicy
from catalog_env.policies.integrations.network_files import (
    SUFFIXES,
    is_network,
    live_network,
    load_checkpoint,
)
from catalog_env.policies.integrations.normalisation import FIND, warn_of_raw_inputs
from catalog_env.policies.interface import (
    PREDICT_ADVICE,
    ForeignPolicy,
    Policy,
    all_parameters,
    given_parameters,
)
from catalog_env.policies.predicting import has_predict
from catalog_env.scenario import Scenario

_FILE = re.compile(r"(?P<path>.+?\.py)(?::(?P<name>\w*)(?::(?P<settings>.*))?)?", re.IGNORECASE)
_SETTINGS = re.compile(r"(?P<path>.+?)(?::(?P<settings>\w+=.*))?", re.DOTALL)
NETWORK_PARAMETERS = ("action_mode", "vecnormalize")


def installed_policies() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="catalog_env.policies")}


def _find(text: str) -> tuple[Any, str, str]:
    """Return what `text` names, the part of it that does, and its settings."""
    if match := _FILE.fullmatch(text):
        module, name = import_file(Path(match["path"]), "policy"), match["name"] or "act"
        if not hasattr(module, name):
            raise InputError(
                f"{match['path']} defines no {name!r}.{did_you_mean(name, dir(module))}"
            )
        return getattr(module, name), f"{match['path']}:{name}", match["settings"] or ""
    name, _, settings = text.partition(":")
    installed, file = installed_policies(), _SETTINGS.fullmatch(text)
    if name in installed:
        return installed[name].load(), name, settings
    if file and (file["path"].lower().endswith(SUFFIXES) or os.path.isfile(file["path"])):
        return Path(file["path"]), file["path"], file["settings"] or ""
    files = filter(os.path.isfile, (f"{name}.zip", os.path.join(name, "model.zip")))
    hint = next((f" Did you mean {file!r}?" for file in files), did_you_mean(name, installed))
    raise InputError(f"Unknown policy {name!r}.{hint} `catalog-env policies` lists them.")


def _keywords(function: Any, skipped: int) -> dict[str, Any]:
    declared = list(inspect.signature(function).parameters.values())[skipped:]
    named = (p for p in declared if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
    return {p.name: None if p.default is p.empty else p.default for p in named}


def is_baseline(policy: Policy) -> bool:
    return type(policy).__module__.startswith("catalog_env.baselines.")


def declared_parameters(policy: Any) -> dict[str, Any]:
    """The keywords that `load_policy(policy, ...)` can change, each with its value or else None.

    An object that its own constructor made has none, since it could not be made again as it is.
    """
    source = _find(os.fspath(policy).strip())[0] if isinstance(policy, str) else policy
    built = load_policy(policy)
    if maker := source if inspect.isclass(source) else built._maker:
        return _keywords(maker, 0) | all_parameters(built)
    if isinstance(built, FunctionPolicy):
        return _keywords(built.function, 1) | all_parameters(built)
    return all_parameters(built) if type(built).__init__ is Policy.__init__ else {}


def parameter_names(policy: Any) -> list[str]:
    """Return the keywords that `load_policy(policy, ...)` takes, for a sweep to vary."""
    source = _find(policy)[0] if isinstance(policy, str) else policy
    if isinstance(source, Policy):
        return list(all_parameters(source))
    if getattr(source, "__init__", None) is Policy.__init__:
        return list(source.Parameters.model_fields)
    if not callable(source) or is_network(source):
        return []
    return list(inspect.signature(source).parameters)[0 if inspect.isclass(source) else 1 :]


def _network(source: Any, parameters: dict[str, Any]) -> Policy:
    for name in parameters.keys() - set(NETWORK_PARAMETERS):
        raise InputError(
            f"Unknown parameter {name!r}. A network takes {' and '.join(NETWORK_PARAMETERS)}."
        )
    make: Any = load_checkpoint if isinstance(source, Path) else live_network
    policy: Policy = make(source, parameters.get("vecnormalize", FIND))
    if mode := parameters.get("action_mode"):
        Scenario(action_mode=mode)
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
    """Return whether an object's `act` takes beliefs.

    It is one agent's if its `reset` takes no arguments, or Gymnasium's `seed` and `options`.
    """
    reset = getattr(source, "reset", None)
    if not hasattr(source, "act") or reset is None:
        return hasattr(source, "act")
    if inspect.isbuiltin(reset) or not takes(reset, 2):  # A list's `clear` shows no signature.
        return False
    return not {"seed", "options"} & inspect.signature(reset).parameters.keys()


def _acting(agent: Any, observation: Any) -> Any:
    return agent.act(observation)


def _build(source: Any, parameters: dict[str, Any]) -> Policy:
    if isinstance(source, Policy) and parameters:
        maker = source.function if isinstance(source, FunctionPolicy) else type(source)
        return _build(source._maker or maker, given_parameters(source) | parameters)
    if inspect.isclass(source):
        built = _build(source(**parameters), {})
        built._maker = source
        if parameters and (built.parameters is None or isinstance(built, FunctionPolicy)):
            built.parameters = parameters  # For its label, and to make it again.
        return built
    if isinstance(source, Policy):
        return source
    if has_predict(source):
        return _network(source, parameters)
    if _is_for_batches(source) and not parameters:
        return ForeignPolicy(source)
    # A module with no `forward` of its own can be called, but only to raise an error.
    hollow = "unimplemented" in getattr(getattr(source, "forward", None), "__name__", "")
    if hasattr(source, "act") and (hollow or not callable(source)):
        source = source.act if inspect.ismethod(source.act) else MethodType(_acting, source)
    if is_network(source) and (not parameters or parameters.keys() <= set(NETWORK_PARAMETERS)):
        return _network(source, parameters)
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


def load_policy(policy: Any, /, **parameters: Any) -> Policy:
    """Make a `Policy` of anything that `evaluate` takes.

    Args:
        policy: A baseline's name, as "cbba:depth=2"; a function or class in a file, as
            "mine.py:act"; an object that has Stable-Baselines3's `predict`; a function of one
            agent's observation, or an object that has `reset()` and is called so; a `Policy` or its
            class; or a torch or ONNX network, live or as a file.
        **parameters: The policy's own. A network takes `action_mode`, and `vecnormalize`: the
            file or the `VecNormalize` whose statistics scale its observations, or None.

    Example:
        policy = load_policy("model.zip", vecnormalize="statistics.pkl")
        env.step(policy(env))
    """
    source, label = policy, getattr(policy, "__name__", "")
    folder = policy._folder if isinstance(policy, Policy) else None
    if isinstance(policy, str | os.PathLike):
        source, label, settings = _find(os.fspath(policy).strip())
        if file := _FILE.fullmatch(label):
            folder = str(Path(file["path"]).resolve().parent)
        if settings:
            parameters = parse_assignments(split_commas(settings)) | parameters
    try:
        with neighbours_of(folder):
            built = (_network if isinstance(source, Path) else _build)(source, parameters)
    except Exception as error:
        label = label or (type(policy).__name__ if is_network(policy) else brief(policy))
        cause = describe_failure(error)
        named = isinstance(source, Path) and cause.startswith(str(source))
        raise InputError(cause if named else f"{label}: {cause}") from error
    if isinstance(policy, str | os.PathLike):
        built.name = label
    if folder:
        built._folder = folder
    return built
