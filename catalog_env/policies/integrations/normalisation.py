"""The statistics with which Stable-Baselines3's `VecNormalize` scaled a model's observations."""

import gc
import os
import pickle
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief, require_training_extra
from catalog_env._support.warnings import warn
from catalog_env.simulation.hooks.copying import is_a, parts_of

FIND = "find"  # The default of `vecnormalize`: look for the statistics.
_ADVICE = "give vecnormalize=FILE, or vecnormalize=none."


class Statistics:
    """The mean and variance with which a `VecNormalize` scales observations.

    The statistics of a live `VecNormalize` go on changing with it, as a live model's weights do.
    """

    def __init__(self, wrapper: Any) -> None:
        self._moments = wrapper.obs_rms
        self._clip = wrapper.clip_obs
        self._epsilon = wrapper.epsilon
        moments: Any = [getattr(self._moments, name, np.nan) for name in ("mean", "var")]
        if not np.isfinite(moments).all():
            raise InputError("its VecNormalize has no finite mean and variance for each number.")

    def mismatch(self, model: Any) -> str:
        """Return why a model cannot have been trained with these statistics, or else "".

        `model` maps the names of the model's attributes to their values.
        """
        last, space = model.get("_last_obs"), model.get("observation_space")
        if self._moments.count < model.get("num_timesteps", 0) / 100:
            return f"they are of only {self._moments.count:,.0f} observations"
        if not isinstance(last, np.ndarray) or last.shape[1:] != self._moments.mean.shape:
            return ""
        raw = last * np.sqrt(self._moments.var + self._epsilon) + self._moments.mean
        outside = ((raw < space.low - 0.05) | (raw > space.high + 0.05)).any()
        return "its last observations do not fit them" if outside else ""

    def normalised(self, rows: Array) -> Array:
        """Return float32 observations (rows, size), scaled and clipped as by `VecNormalize`."""
        mean, variance = self._moments.mean, self._moments.var
        if rows.shape[1:] != mean.shape:
            raise InputError(
                f"Its VecNormalize statistics are of {mean.size} numbers, but an observation has "
                f"{rows.shape[1]}."
            )
        scaled = (rows - mean) / np.sqrt(variance + self._epsilon)
        return np.asarray(scaled.clip(-self._clip, self._clip), np.float32)


def _read_vecnormalize(path: Path) -> Any:
    """Return the `VecNormalize` that is pickled in a file, or raise `InputError`."""
    require_training_extra(f"Reading {path}")
    try:
        wrapper = pickle.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except Exception as error:
        raise InputError(f"{path} is damaged, or not a saved VecNormalize ({error}).") from None
    if not is_a(wrapper, "stable_baselines3", "VecNormalize"):
        raise InputError(f"{path} holds a {type(wrapper).__name__}, not a VecNormalize.")
    return wrapper


def file_beside(model: Path) -> Path | None:
    """Return the file of `VecNormalize` statistics beside a model's file, or None.

    The names that CheckpointCallback, the RL Zoo and SB3's manual use are tried, the closest first.
    """
    steps = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", model.stem)
    names = []
    if steps != model.stem:
        names.append(f"{steps}.pkl")
    names += [f"{model.stem}_vecnormalize.pkl", f"{model.stem}/vecnormalize.pkl"]
    paths = [model.parent / name for name in (*names, "vecnormalize.pkl", "vec_normalize.pkl")]
    return next((path for path in paths if path.is_file()), None)


def given_statistics(given: Any) -> Statistics | None:
    """Return the statistics in a user's `vecnormalize` argument: a file or a `VecNormalize`.

    Return None if the argument names neither, or if observations were not normalised.
    """
    if given in (None, "none", FIND):
        return None
    if isinstance(given, str | os.PathLike):
        given = _read_vecnormalize(Path(given))
    if not is_a(given, "stable_baselines3", "VecNormalize"):
        raise InputError(f"vecnormalize is {brief(given)}, but must be a file or a VecNormalize.")
    return Statistics(given) if given.norm_obs else None


def saw_raw_observations(model: Any) -> bool | None:
    """Return whether a model's last observations were unscaled, or None if that cannot be told.

    `model` maps the names of its attributes to their values. Scaled observations leave the
    space's bounds. `_last_original_obs` alone says less: it is set where only rewards were
    scaled, and by every off-policy algorithm.
    """
    last, space = model.get("_last_obs"), model.get("observation_space")
    if not isinstance(last, np.ndarray) or not hasattr(space, "low"):
        return None
    if ((last < space.low - 1e-4) | (last > space.high + 1e-4)).any():
        return False
    return True if space.is_bounded() or model.get("_last_original_obs") is None else None


def _had_statistics(model: Any) -> bool:
    """Return whether a model, given as a dict of attributes, seems to have used `VecNormalize`."""
    return model.get("_last_original_obs") is not None and not saw_raw_observations(model)


def found_statistics(model: Any, path: Path | None, label: str) -> Statistics | None:
    """Return the `VecNormalize` statistics in a model's environment or beside its file, or None.

    Warn, calling the model `label`, if they seem to be missing or to belong to another model.
    """
    raw = saw_raw_observations(model)
    source = model.get("_vec_normalize_env")
    if source is None and path is not None:
        source = file_beside(path)
    statistics = given_statistics(source)
    named = source if path else "its environment"
    if statistics and raw and path:
        warn([f"{label} was trained on raw observations, so {source} is not applied to it."])
        return None
    mismatch = statistics.mismatch(model) if statistics and model else ""
    if statistics and not model:
        warn(
            [
                f"{label} is played with the statistics in {source}. "
                f"If they are not its own, {_ADVICE}"
            ]
        )
    elif mismatch:
        warn(
            [
                f"{label} is played with the statistics in {named}, but {mismatch}. "
                f"To choose, {_ADVICE}"
            ]
        )
    elif source is None and _had_statistics(model):
        warn(
            [
                f"{label} seems to have been trained under VecNormalize, but its statistics were "
                "not found, so it gets raw observations and its results may be wrong. Put "
                f"vecnormalize.pkl beside it, or {_ADVICE}"
            ]
        )
    elif source is None and raw is False:
        warn(
            [
                f"{label} was trained under a wrapper that changed its observations, such as a "
                "frame stack. Do the same in an observation_fn, or its results are wrong."
            ]
        )
    return statistics


def exported_statistics(path: Path, vecnormalize: Any) -> Statistics | None:
    """Return the statistics that the user gave for an exported network, or None.

    Such a network may hold its own scaling, so a file beside it is not applied, but only warned of.
    """
    if vecnormalize == FIND and (beside := file_beside(path)):
        why = "which may scale its inputs itself"
        warn([f"{beside} is not applied to {path}, {why}. To choose, {_ADVICE}"])
    return given_statistics(vecnormalize)


def _live_models() -> list[Any]:
    """Return every Stable-Baselines3 model in this process. A network has no link to its model."""
    if "stable_baselines3" not in sys.modules:
        return []
    from stable_baselines3.common.base_class import BaseAlgorithm

    algorithms: list[type] = [BaseAlgorithm]
    for algorithm in algorithms:
        algorithms += algorithm.__subclasses__()
    # An object refers to its class, and this finds those far sooner than a loop over all objects.
    return [thing for thing in gc.get_referrers(*algorithms) if type(thing) in algorithms]


def _holds_any(model: Any, modules: list[Any]) -> bool:
    """Return whether one of these torch modules is a model's policy, or a part of it."""
    policy = vars(model).get("policy")
    own = set() if policy is None else set(map(id, policy.modules()))
    return any(id(module) in own for module in modules)


def model_of(network: Any) -> Any:
    """Return the live model that has this network as its policy or as a part of it, or None."""
    return next((model for model in _live_models() if _holds_any(model, [network])), None)


def warn_of_raw_inputs(policy: Any) -> None:
    """Warn if a user's policy holds a model trained under `VecNormalize`, but no statistics.

    A part of such a model counts too.
    """
    parts = parts_of(policy)

    def held(library: str, *names: str) -> list[Any]:
        """Return the policy's parts that are instances of one of these classes of a library."""
        return [part for part in parts if any(is_a(part, library, name) for name in names)]

    if held("stable_baselines3", "VecNormalize", "RunningMeanStd"):
        return
    models = held("stable_baselines3", "BaseAlgorithm")
    if modules := held("torch", "Module"):
        models += [model for model in _live_models() if _holds_any(model, modules)]
    if any(_had_statistics(vars(model)) for model in models):
        warn(
            [
                "A policy holds a model that was trained under VecNormalize, or a part of one, and "
                "is given raw observations. Normalise them in it, or give the model itself as the "
                "policy."
            ]
        )
