"""The error for a user's mistake, and the checks that several modules share."""

import difflib
import importlib.util
import inspect
import reprlib
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

MAX_NESTING = 8  # of lists in a parameter


class InputError(ValueError):
    """A parameter, action, file or name is wrong. Nothing has been changed."""


class UnknownKeyword(InputError, TypeError):
    """A keyword argument names no parameter.

    This is also a TypeError, by which some libraries find out what a constructor takes.
    """


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the nearest known name, or "" if none is near."""
    spellings = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(str(name).lower(), spellings, n=1, cutoff=0.55)
    return f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""


def brief(value: Any, length: int = 60) -> str:
    """Return `value` as it should appear in a message: on one line, and not too long."""
    try:
        text = " ".join(repr(value.item() if isinstance(value, np.generic) else value).split())
    except RecursionError:
        text = reprlib.repr(value)
    except ValueError:  # Python will not write a number of thousands of digits.
        text = "a huge number"
    return text if len(text) <= length else text[: length - 3] + "..."


def describe_failure(error: BaseException) -> str:
    """Describe an exception in a user's code on one line: its type, text, file and line."""
    if isinstance(error, InputError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    libraries = (str(Path(__file__).parents[1]), sys.prefix, sys.base_prefix, "<")
    user_frames = [frame for frame in frames if not frame.filename.startswith(libraries)]
    place = ""
    if user_frames:
        place = f" ({user_frames[-1].filename}, line {user_frames[-1].lineno})"
    return f"{type(error).__name__}: {error}{place}"


def accepts_arguments(function: Any, count: int) -> bool:
    """Return whether `function` can be called with `count` positional arguments."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # Compiled code may have no signature.
        pass
    return True


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int, or raise unless it is a whole number from `low` to `high`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, int | np.integer)
        or not low <= value <= high
    ):
        raise InputError(
            f"{name} is {brief(value)}, but must be a whole number from {low} to {high:,}."
        )
    return int(value)


def finite_array(name: str, value: Any, *shapes: tuple[int, ...]) -> Any:
    """Return `value` as an array of finite numbers that has one of `shapes`."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        if hasattr(value, "detach"):
            raise InputError(
                f"{name} is a tensor that NumPy cannot read. Pass tensor.detach().cpu().float(). "
                f"{error}"
            ) from None
        if "detach" in str(error) or "cpu()" in str(error):
            raise InputError(f"{name} holds a tensor that NumPy cannot read. {error}") from None
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} is {brief(value)}, but must be numbers of shape {shapes[0]}.")
    if shapes and array.shape not in shapes:
        wanted = " or ".join(map(str, shapes))
        raise InputError(f"{name} has shape {array.shape}, but must have shape {wanted}.")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity, but must be finite.")
    return array


def require_training_extra(what: str) -> None:
    """Raise if a package of the `train` extra is missing. `what` is the feature that needs it."""
    for module in ("stable_baselines3", "torch", "tensorboard"):
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f'{what} needs {module}. In the catalog-env folder, run: pip install ".[train]"'
            )
