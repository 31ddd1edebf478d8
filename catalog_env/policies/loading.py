"""`load_policy`, which makes a `Policy` of whatever a user gives, and the keywords it takes."""

import inspect
import re
from typing import Any

from catalog_env._support.errors import InputError, did_you_mean
from catalog_env.policies.functions import FunctionPolicy
from catalog_env.policies.integrations.network_files import (
    is_network,
)
from catalog_env.policies.interface import (
    Policy,
    all_parameters,
    is_baseline,
)
from catalog_env.policies.lookup import find_source, installed_policies
from catalog_env.policies.single import load_single_policy
from catalog_env.policies.team import PREFIX, Team

__all__ = [
    "declared_parameters",
    "installed_policies",
    "is_baseline",
    "load_policy",
    "parameter_names",
]


def load_policy(policy: Any, /, **parameters: Any) -> Policy:
    """Make a `Policy` of anything that `evaluate` takes.

    Args:
        policy: A baseline's name, as "cbba:depth=2"; a function or class in a file, as
            "mine.py:act"; an object that has Stable-Baselines3's `predict`; a function of one
            agent's observation, or an object that has `reset()` and is called so; a `Policy` or its
            class; a torch or ONNX network, live or as a file; or a `Team`, as "team:cbba+idle".
        **parameters: The policy's own. A network takes `action_mode`, and `vecnormalize`: the
            file or the `VecNormalize` whose statistics scale its observations, or None. A `Team`
            passes each to all the members that have it.

    Example:
        policy = load_policy("model.zip", vecnormalize="statistics.pkl")
        env.step(policy(env))
    """
    members = _members_in(policy)
    if members is None and not isinstance(policy, Team):
        return load_single_policy(policy, parameters)
    team = policy if members is None else Team(members)
    known = parameter_names(team) if parameters else []
    for name in parameters.keys() - known:
        raise InputError(
            f"No member of {team} has a parameter {name!r}.{did_you_mean(name, known)}"
        )

    def changed(member: Policy) -> Policy:
        """Return a member with those of the parameters that are its own."""
        own = {name: parameters[name] for name in parameter_names(member) if name in parameters}
        return load_single_policy(member, own)

    return team._with_members(changed) if parameters else team


def _members_in(policy: Any) -> list[str] | None:
    """Return the members in a team's text, such as "team:cbba+idle", or None for anything else."""
    if not isinstance(policy, str) or not policy.strip().startswith(PREFIX):
        return None
    # The plus sign in a number, such as 1e+3, joins no members.
    return re.split(r"(?<![\d.][eE])\+|\+(?!\d)", policy.strip().removeprefix(PREFIX))


def _source_of(policy: Any) -> Any:
    """Return the class, function or path that a name refers to. Anything else is its own source."""
    if _members_in(policy) is not None:
        return load_policy(policy)
    return find_source(policy.strip())[0] if isinstance(policy, str) else policy


def _arguments_of(source: Any) -> list[inspect.Parameter]:
    """Return the arguments of a policy's class, or those of its function after the observation."""
    arguments = list(inspect.signature(source).parameters.values())
    return arguments if inspect.isclass(source) else arguments[1:]


def _defaults_of(source: Any) -> dict[str, Any]:
    """Return the default of each named argument of a class or function, or None if it has none."""
    return {
        argument.name: None if argument.default is argument.empty else argument.default
        for argument in _arguments_of(source)
        if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
    }


def declared_parameters(policy: Any) -> dict[str, Any]:
    """Return the keywords that `load_policy(policy, ...)` can change, with their values or None.

    The policy is built, to learn its values. An object that its own constructor made has no such
    keywords, since it could not be made again as it is.
    """
    source = _source_of(policy)
    built = load_policy(policy)
    maker = source if inspect.isclass(source) else built._maker
    if maker:
        return _defaults_of(maker) | all_parameters(built)
    if isinstance(built, FunctionPolicy):
        return _defaults_of(built.function) | all_parameters(built)
    return all_parameters(built) if type(built).__init__ is Policy.__init__ else {}


def parameter_names(policy: Any) -> list[str]:
    """Return the keywords that `load_policy(policy, ...)` takes, for a sweep to vary.

    The policy is not built, since it may need an argument that only the sweep will give.
    """
    source = _source_of(policy)
    if isinstance(source, Team):
        names = (name for member in source._policies for name in parameter_names(member))
        return list(dict.fromkeys(names))
    if isinstance(source, Policy):
        return list(all_parameters(source))
    if getattr(source, "__init__", None) is Policy.__init__:
        return list(source.Parameters.model_fields)
    if not callable(source) or is_network(source):
        return []
    return [argument.name for argument in _arguments_of(source)]
