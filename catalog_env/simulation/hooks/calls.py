"""A user's functions, and the memory of those that keep one."""

import functools
import inspect
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, accepts_arguments, brief, describe_failure
from catalog_env._support.files.neighbours import neighbours_of
from catalog_env._support.files.python import folder_of
from catalog_env._support.warnings import warn
from catalog_env.model.state.model import MODEL_HOOKS
from catalog_env.simulation.hooks.copying import copy_with_closures, deep_copy

NAMES = (*MODEL_HOOKS, "reward_fn", "observation_fn")
PREDICTED = ("detection_fn", "variance_fn")  # Agents call these on their estimates too.
HOOK_ADVICE = (
    "Treat each world by itself, keep a memory in an object that has reset(worlds), and draw noise "
    "from the record's normal() or uniform()."
)
SHARED_MEMORY = (
    "It is a plain function with a reset attribute, so its memory lies outside it. Make it an "
    "object with __call__ and reset(worlds)."
)
Check = Callable[[Any], Any]
Hook = Callable[..., Any]
Functions = dict[str, Any]  # Hooks, by keyword.

# The hooks that hold each object with a memory, by its id.
_HOLDERS: "weakref.WeakValueDictionary[int, Hooks]" = weakref.WeakValueDictionary()


class HookError(InputError):
    """A user's hook raised an error, or returned something that is not a valid result."""


def given_hooks(keywords: Mapping[str, Any]) -> Functions:
    """Return the hooks among a function's keyword arguments, without those that are None."""
    return {name: keywords[name] for name in NAMES if keywords.get(name) is not None}


def _owner(function: Any) -> Any:
    """Return the object behind a hook: a method's `self`, or the callable itself.

    A `functools.partial` is unwrapped first, unless it has a `reset` of its own.
    """
    while isinstance(function, functools.partial) and not hasattr(function, "reset"):
        function = function.func
    return function.__self__ if inspect.ismethod(function) else function


def _memories(functions: Functions) -> list[Any]:
    """Return the distinct objects behind these hooks that have a memory: a `reset(worlds)`."""
    owners = {id(owner): owner for owner in map(_owner, functions.values())}.values()
    memories = []
    for owner in owners:
        reset = getattr(owner, "reset", None)
        if callable(reset) and accepts_arguments(reset, 1):
            memories.append(owner)
    return memories


def _is_all_in_its_dict(own: Any, saved: Any) -> bool:
    """Return whether a hook's object takes on a saved one's whole memory with its `__dict__`."""
    holds_more = isinstance(own, FunctionType | functools.partial) or bool(
        getattr(own, "__slots__", None)
    )
    return type(own) is type(saved) and hasattr(own, "__dict__") and not holds_more


def _global_random_state() -> tuple[Any, ...]:
    """Return a fingerprint of `np.random`'s global state, which changes with any draw."""
    _, words, *rest = np.random.get_state()
    return np.asarray(words)[0], *rest


def as_new(function: Hook) -> Hook:
    """Return a hook as it would be at an episode's start: a reset copy, if it has a memory."""
    fresh = copy_hooks({"A hook": function})
    for memory in _memories(fresh):
        memory.reset(np.ones(1, bool))
    return fresh["A hook"]


def has_memory(function: Hook) -> bool:
    """Return whether a hook keeps state between calls, which it declares by a `reset(worlds)`."""
    return bool(_memories({"": function}))


def uncopyable_memories(functions: Functions) -> list[str]:
    """Return the keywords of the hooks that are plain functions with a `reset` but no closure.

    Such a function's memory is in its module, where every copy of it would share that memory.
    """
    owners = {name: _owner(hook) for name, hook in functions.items() if has_memory(hook)}
    return [name for name, own in owners.items() if inspect.isfunction(own) and not own.__closure__]


def require_copyable(functions: Functions, what: str) -> None:
    """Raise `InputError` if some hook's memory cannot be copied, as `what` needs it to be."""
    for name in uncopyable_memories(functions):
        raise InputError(f"{what} must copy {name}'s memory, but cannot. {SHARED_MEMORY}")


def copy_hooks(functions: Functions) -> Functions:
    """Return these hooks, with deep copies in place of those that have a memory.

    Two methods of one object remain methods of one object, and a closure is copied with its cells.
    """
    remembering = {name: function for name, function in functions.items() if has_memory(function)}
    try:
        return functions | copy_with_closures(remembering) if remembering else functions
    except Exception as error:
        raise InputError(
            f"{' or '.join(remembering)} has a memory, so it must be possible to deep-copy it. "
            f"{describe_failure(error)}"
        ) from error


def copy_hooks_into(memo: dict[int, Any], functions: Functions) -> None:
    """Put copies of the hooks that have a memory in a `deepcopy` memo, before it reaches them."""
    if type(memo) is dict:  # `copy_with_closures` has its own kind, and needs no help.
        for name, copy in copy_hooks(functions).items():
            if has_memory(copy):
                memo.setdefault(id(functions[name]), copy)


class Hooks:
    """Calls a user's hooks for one batch of worlds, and checks what they return.

    A hook with a memory serves one batch, so a second that is given it at the same time takes a
    copy. The agents predict with a copy as well, which never sees the truth.
    """

    # If set, this is told each hook's keyword and its result, which has a first axis of worlds.
    listener: Callable[[str, Array], None] | None = None

    def __init__(self, functions: Mapping[str, Any] = {}) -> None:
        for name, function in functions.items():
            if not callable(function) or inspect.isclass(function):
                raise InputError(f"{name} is {brief(function)}, but must be a function.")
            reset = getattr(_owner(function), "reset", None)
            if name in MODEL_HOOKS and callable(reset) and not accepts_arguments(reset, 1):
                raise InputError(f"{name}'s reset must take one argument: a mask of the worlds.")
        self.functions = dict(functions)
        self._predicting = self._of_agents(functions)
        self._frame_predicting: dict[int, Hook] = {}  # Copies of detection_fn, by catalog.
        for name in uncopyable_memories(self._predicting):
            warn(
                [f"{name}'s calls on the truth and on estimates share one memory. {SHARED_MEMORY}"]
            )
        self._remembers = bool(_memories(self.functions))
        self._holding = False

    @staticmethod
    def _of_agents(functions: Mapping[str, Hook]) -> Functions:
        """Return copies of the hooks that agents also call on their own estimates."""
        return copy_hooks({name: functions[name] for name in PREDICTED if name in functions})

    def predict_frames_for(self, catalogs: Iterable[int]) -> None:
        """Give each of these catalogs a copy of `detection_fn`, by which to predict frames."""
        own = {"detection_fn": self.functions["detection_fn"]}
        self._frame_predicting = {c: copy_hooks(own)["detection_fn"] for c in catalogs}

    def frame_predictors(self) -> dict[int, Hook]:
        """Return the copies of `detection_fn` that predict frames, by catalog."""
        return self._frame_predicting

    def _groups(self) -> list[Functions]:
        """Return the hooks, and then each group of copies that agents predict with."""
        by_catalog = [{"detection_fn": copy} for copy in self._frame_predicting.values()]
        return [self.functions, self._predicting, *by_catalog]

    def __contains__(self, name: object) -> bool:
        return name in self.functions

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a copied or unpickled `Hooks`, which has not yet claimed its objects."""
        self.__dict__.update(state, _holding=False)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Hooks":
        """Return a deep copy. `copy.deepcopy` alone would share any memory that is in a closure."""
        twin = memo[id(self)] = object.__new__(Hooks)
        for group in self._groups():
            copy_hooks_into(memo, group)
        twin.__setstate__(deep_copy(vars(self), memo))
        return twin

    def _hold(self) -> None:
        """Claim the hooks that have a memory for this batch, or copy them if another has them."""
        holders = [_HOLDERS.get(id(memory)) for memory in _memories(self.functions)]
        if any(holder not in (None, self) for holder in holders):
            self.functions = copy_hooks(self.functions)
        _HOLDERS.update(dict.fromkeys(map(id, _memories(self.functions)), self))
        self._holding = True

    def release(self) -> None:
        """Give up the claim on the hooks that have a memory, so another batch needs no copies."""
        if self._holding:
            for memory in _memories(self.functions):
                _HOLDERS.pop(id(memory), None)
        self._holding = False

    def start(self, worlds: Array) -> None:
        """Call `reset` on each hook that has a memory, with the mask (W,) of worlds that start."""
        if not self._remembers:
            return
        if not self._holding:
            self._hold()
        for functions in self._groups():
            for memory in _memories(functions):
                try:
                    memory.reset(worlds.copy())
                except Exception as error:
                    names = [name for name, own in functions.items() if _owner(own) is memory]
                    cause = describe_failure(error)
                    raise HookError(f"{names[0]} failed in reset. {cause}") from error

    def call(
        self, name: str, steps: Array, check: Check, *records: Any, among: Functions | None = None
    ) -> Any:
        """Call the hook `name` on `records`, and return its result as `check` returns it.

        Any failure becomes a `HookError` that names the hook and the step. `steps` (W,) is each
        world's step. The hook is taken from `among` if that is given.
        """
        first = not steps[0]  # Only then, since reading the global generator is slow.
        before = first and _global_random_state()
        try:
            function = (among or self.functions)[name]
            with neighbours_of(folder_of(function)):
                result = check(function(*records))
        except Exception as error:
            low, high = np.min(steps), np.max(steps)
            when = f"step {low}" if low == high else f"steps {low} to {high} of its worlds"
            whose = ", on the agents' estimates" if getattr(records[0], "predicted", False) else ""
            raise HookError(f"{name} failed at {when}{whose}. {describe_failure(error)}") from error
        if (
            first and before != _global_random_state()
        ):  # An environment has no replay check to find this.
            warnings.warn(
                f"{name} draws from np.random, so a seed is no longer one episode. {HOOK_ADVICE}",
                stacklevel=1,
            )
        if self.listener:
            self.listener(name, result[0] if name == "filter_fn" else result)
        return result

    def call_on_beliefs(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        """Call `reward_fn` or `observation_fn`, and return its result for the caller to check."""
        function = self.functions[name]
        with neighbours_of(folder_of(function)):
            result = function(*arguments, **keywords)
        if self.listener:
            self.listener(name, result)
        return result

    def known_to_agents(self) -> Functions:
        """Return the hooks that agents may use: all but `acceleration_fn`, which none knows.

        Where agents predict with a copy of their own, that copy is returned.
        """
        known = {k: function for k, function in self.functions.items() if k != "acceleration_fn"}
        return known | self._predicting

    def predictors(self, spare: bool) -> Functions:
        """Return the agents' copies of `detection_fn` and `variance_fn`, for their estimates.

        With `spare` they are copied again, so that calling them changes no memory.
        """
        return copy_hooks(self._predicting) if spare else self._predicting

    def memory(self) -> Any:
        """Return a copy of the hooks' state for `recall`, or None if no hook has a memory."""
        if not self._remembers:
            return None
        require_copyable(self.functions, "clone_state()")
        return [copy_hooks(functions) for functions in self._groups()]

    def recall(self, memory: Any) -> None:
        """Restore the hooks' state that `memory` returned, within the same objects if possible."""
        if memory is None:
            return
        functions, self._predicting, *by_catalog = map(copy_hooks, memory)
        copies = (group["detection_fn"] for group in by_catalog)
        self._frame_predicting = dict(zip(self._frame_predicting, copies, strict=True))
        pairs = list(zip(_memories(self.functions), _memories(functions), strict=True))
        if self._holding and all(_is_all_in_its_dict(own, saved) for own, saved in pairs):
            for own, saved in pairs:
                own.__dict__ = saved.__dict__
        else:
            self.release()
            self.functions = functions
