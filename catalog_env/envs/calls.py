"""A call on some of a batch's worlds, answered as a list of single environments would answer it."""

from typing import Any

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.envs.adapter import Adapter

_BY_WORLD = ("snapshot", "state")
_FOR_ALL = ("set_scenario", "close", "seed", "set_options", "restore_state")


def require_all(what: str, everyone: bool) -> None:
    """Raise `InputError` unless a call that affects every world was made for `everyone`."""
    if not everyone:
        raise InputError(f"The worlds share one simulation, so {what} is for all of them at once.")


def reset_alike(adapter: Adapter, worlds: Array, *, seed: Any = None, options: Any = None) -> None:
    """Reset these worlds, each with the same seed if there is one."""
    adapter._reset([seed if own else None for own in worlds], options, worlds)


def called(
    adapter: Adapter, name: str, everyone: bool, *arguments: Any, **keywords: Any
) -> list[Any]:
    """Call an adapter's method once, and return a list with each world's share of its result."""
    count = adapter._batch.n_worlds
    if name.startswith("step"):
        raise InputError(f"Worlds cannot be stepped through {name!r}. Call step() on the batch.")
    if name == "render":
        return adapter._batch.render() or [None] * count
    if name in _FOR_ALL:
        require_all(name, everyone)
    result = getattr(adapter, name)(*arguments, **keywords)
    return [result[world] if name in _BY_WORLD else result for world in range(count)]
