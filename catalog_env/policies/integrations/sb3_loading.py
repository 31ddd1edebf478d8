"""From Stable-Baselines3's models and policies, live or saved, to ours."""

import importlib
import importlib.util
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file

from catalog_env._support.errors import InputError
from catalog_env._support.global_rng import global_rng_kept
from catalog_env.policies.integrations.normalisation import (
    FIND,
    found_statistics,
    given_statistics,
    model_of,
)
from catalog_env.policies.integrations.sb3_model import ModelPolicy
from catalog_env.policies.interface import Policy
from catalog_env.policies.neural.checkpoints import network_of
from catalog_env.policies.neural.formats import OUR_HOMES, check_made_for
from catalog_env.simulation.hooks.calls import has_memory


def _wrap_network(
    network: Any, model: Mapping[str, Any], path: Path | None, vecnormalize: Any
) -> Policy:
    """Return the `Policy` that plays an SB3 policy network, with its `VecNormalize` statistics.

    `model` has the attributes of the algorithm that trained the network, if they are known.
    """
    label = str(path or type(network).__name__)
    if vecnormalize == FIND:
        statistics = found_statistics(model, path, label)
    else:
        statistics = given_statistics(vecnormalize)
    policy = ModelPolicy(network, statistics)
    if made_for := getattr(network, "made_for", None):
        check_made_for(made_for)
        policy.action_mode = made_for["action_mode"]
        standard = not statistics and network.observation_space.is_bounded()
        if standard and type(network).__module__ in OUR_HOMES:  # It then plays at any size.
            return network_of(network.state_dict(), made_for)
    return policy


def live_model(source: Any, vecnormalize: Any = FIND) -> Policy:
    """Return the `Policy` that plays an SB3 model in memory, or that model's policy network.

    The result takes the action mode and `observation_fn` of the model's environment.
    """
    model = source if isinstance(source, BaseAlgorithm) else model_of(source)
    network = model.policy if model is source else source
    if not hasattr(network, "predict"):
        raise InputError("it is only a part of a policy. Give the model, or model.policy.")
    vec_env = getattr(getattr(model, "env", None), "unwrapped", None)
    if vec_env and "envs" in vars(vec_env):  # A DummyVecEnv, whose members have their own wrappers.
        wrapped = vars(vec_env)["envs"][0]
        env = wrapped.unwrapped
    else:
        wrapped = getattr(model, "env", None)
        env = vec_env
    trained_in: Any = env if hasattr(type(env), "_from_policy") else None
    if trained_in and (wrapper := trained_in._observation_wrapper(wrapped, True)):
        raise InputError(
            f"it was trained under {wrapper}, which changes observations. Do that work in a "
            "function of your own, or in an object with reset() if it needs a memory."
        )
    policy = _wrap_network(network, vars(model) if model else {}, None, vecnormalize)
    policy.name = type(source).__name__
    if trained_in and isinstance(policy, ModelPolicy):
        policy.action_mode = trained_in.scenario.action_mode
        custom = trained_in._batch.functions.get("observation_fn")
        policy.observation_fn = None if custom is None or has_memory(custom) else custom
    return policy


@global_rng_kept()
def read_model(path: Path, module: str, vecnormalize: Any) -> Policy:
    """Return the `Policy` in an SB3 zip, by building its network without its algorithm.

    `module` names the module of the network's class, for error messages.
    """
    try:
        data, states, _ = load_from_zip_file(path, device="cpu")
    except ImportError as error:
        raise InputError(
            f"it needs the module {error.name or module}, which cannot be imported."
        ) from None
    if not data or "policy_class" not in data or "policy_kwargs" not in data:
        raise InputError(f"its policy's class, from {module}, cannot be found.")
    kind = data["policy_class"]
    keywords = dict(data["policy_kwargs"])
    if data.get("use_sde"):
        keywords["use_sde"] = True
    # ARS alone has no optimiser, and so no learning rate.
    rate = [] if any(base.__name__ == "ARSPolicy" for base in kind.__mro__) else [lambda _: 0.0]
    try:
        network = kind(data["observation_space"], data["action_space"], *rate, **keywords)
        network.load_state_dict(states["policy"])
    except (TypeError, RuntimeError, KeyError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"its {kind.__name__} cannot be built from it ({cause}).") from error
    return _wrap_network(network, data, path, vecnormalize)


def _policy_classes() -> Iterator[Any]:
    """Yield the MLP and linear policy classes of SB3 and, if it is installed, of sb3-contrib."""
    for library in filter(importlib.util.find_spec, ("stable_baselines3", "sb3_contrib")):
        for algorithm in vars(importlib.import_module(library)).values():
            for name, kind in getattr(algorithm, "policy_aliases", {}).items():
                if name.startswith(("Mlp", "Linear")):
                    yield kind


def _lstm_keywords(state: Mapping[str, Any]) -> dict[str, Any]:
    """Return a recurrent policy's LSTM arguments, which are not saved, from its weights' shapes."""
    layers = [name for name in state if name.startswith("lstm_actor.weight_hh_l")]
    if not layers:
        return {}
    critic = any(name.startswith("lstm_critic.") for name in state)
    return {
        "lstm_hidden_size": state[layers[0]].shape[1],
        "n_lstm_layers": len(layers),
        "enable_critic_lstm": critic,
        "shared_lstm": not critic and "critic.weight" not in state,
    }


@global_rng_kept()
def saved_policy(saved: Mapping[str, Any], path: Path, vecnormalize: Any) -> Policy:
    """Return the `Policy` in a file that SB3's `policy.save()` wrote.

    Such a file names no class, so the class that would write the same file is taken.
    """
    keywords, state = saved["data"], saved["state_dict"]
    if "made_for" in keywords and (given_statistics(vecnormalize) is None):
        return network_of(state, keywords["made_for"])
    for kind in dict.fromkeys(_policy_classes()):
        try:
            network = kind(**keywords, **_lstm_keywords(state))
            network.load_state_dict(state)
        except Exception:
            continue
        if network._get_constructor_parameters().keys() == keywords.keys():
            return _wrap_network(network, {}, path, vecnormalize)
    raise InputError(
        "it fits none of the policies of Stable-Baselines3 or sb3-contrib. Load it with its own "
        "class's load(), and give that object."
    )
