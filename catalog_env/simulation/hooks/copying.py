"""Copying a user's object, so that each copy has a memory of its own and they share the weights."""

import contextlib
import copy
import functools
import inspect
import itertools
import random
import sys
import sysconfig
from collections import deque
from collections.abc import Iterator, Mapping
from types import BuiltinMethodType, CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError

MOST_PARTS = 5000  # objects that `parts_of` visits in all
MOST_ITEMS = 200  # items that it visits in one container
LARGE_TENSOR = 2**16  # elements, above which a frozen torch parameter counts as weights
LARGE_ARRAY = 2**14  # bytes, from which a NumPy array is worth sharing
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_RANDOM = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.generic)
# Classes, by name, that hold no memory of an episode and may be large or impossible to copy.
_SHARED = {
    ("torch", "Generator"),
    ("stable_baselines3", "BaseAlgorithm"),
    ("stable_baselines3", "BaseModel"),
    ("stable_baselines3", "VecNormalize"),
    ("onnxruntime", "InferenceSession"),
    ("jaxlib", "ArrayImpl"),
}
# Libraries whose objects hold nothing of a user's.
_OPAQUE = ("logging", "numba", "jax", "torch.distributions", "scipy", "tqdm", "threading")


def is_a(thing: Any, library: str, name: str) -> bool:
    """Return whether `thing` is an instance of a library's class, without importing the library."""
    return (library, name) in _ancestry(type(thing))  # type: ignore[arg-type]


@functools.lru_cache(maxsize=512)
def _ancestry(kind: type) -> set[tuple[str, str]]:
    """Return the (top-level package, name) of a class and of each of its bases."""
    return {(str(base.__module__).partition(".")[0], base.__name__) for base in kind.__mro__}


def _is_shared(thing: Any) -> bool:
    """Return whether copies should share this object: weights, a model or a random generator.

    Copies of one random generator would make every agent's and episode's draws the same.
    """
    if is_a(thing, "torch", "Parameter"):  # A small one that is not learned may be a hidden state.
        return bool(thing.requires_grad or thing.numel() > LARGE_TENSOR)
    return isinstance(thing, _RANDOM) or any(is_a(thing, *kind) for kind in _SHARED)


def _is_users(module: str | None) -> bool:
    """Return whether a module is the user's own, and not ours, Python's or an installed one."""
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    ours = str(module).startswith("catalog_env")
    return not (ours or file.startswith(_INSTALLED) or module in sys.builtin_module_names)


def _held_by_function(function: FunctionType) -> Iterator[Any]:
    """Yield what a function can reach by name: its closure, defaults, attributes and globals."""
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The cell is not yet assigned.
            yield cell.cell_contents
    yield function.__defaults__, function.__kwdefaults__
    yield from vars(function).values()
    if _is_users(function.__module__):
        codes = [function.__code__, *filter(inspect.iscode, function.__code__.co_consts)]
        names = dict.fromkeys(name for code in codes for name in code.co_names)
        for value in map(function.__globals__.get, names):
            yield value
            if isinstance(value, ModuleType) and _is_users(value.__name__):
                yield from map(vars(value).get, names)


def _held_by(thing: Any) -> Iterator[Any]:
    """Yield the objects that `thing` refers to directly: its items, attributes or closure."""
    if isinstance(thing, FunctionType):
        yield from _held_by_function(thing)
    elif isinstance(thing, MethodType):
        yield from (thing.__self__, thing.__func__)
    elif isinstance(thing, functools.partial):
        yield thing.func, thing.args, thing.keywords, vars(thing)
    elif isinstance(thing, Mapping):
        yield from itertools.islice(thing.values(), MOST_ITEMS)
    elif isinstance(thing, list | tuple | deque | set):
        yield from itertools.islice(thing, MOST_ITEMS)
    elif isinstance(thing, type):
        for base in (base for base in thing.__mro__ if _is_users(base.__module__)):
            yield from (v for name, v in vars(base).items() if name[:2] != "__" or callable(v))
    elif not isinstance(thing, ModuleType) and not type(thing).__module__.startswith(_OPAQUE):
        yield type(thing)
        yield from getattr(thing, "__dict__", {}).values()
        yield from (getattr(thing, name, None) for name in getattr(type(thing), "__slots__", ()))


def parts_of(thing: Any) -> list[Any]:
    """Return the objects that can be reached from `thing`, the nearest first."""
    waiting = deque([thing])
    found: dict[int, Any] = {}
    while waiting and len(found) < MOST_PARTS:
        part = waiting.popleft()
        if not isinstance(part, _PLAIN) and id(part) not in found:
            found[id(part)] = part
            if not _is_shared(part):
                waiting.extend(_held_by(part))
    return list(found.values())


@functools.cache
def _detaching_mode() -> Any:
    """Return a torch mode in which `deepcopy` takes a tensor that has a `grad_fn`, without it."""
    import torch

    class Detaching(torch.overrides.TorchFunctionMode):
        def __torch_function__(
            self, function: Any, types: Any, arguments: Any = (), keywords: Any = None
        ) -> Any:
            if function is torch.Tensor.__deepcopy__ and not arguments[0].is_leaf:
                return arguments[0].detach().clone()
            return function(*arguments, **(keywords or {}))

    return Detaching


def deep_copy(thing: Any, memo: dict[int, Any] | None = None) -> Any:
    """Return `copy.deepcopy(thing)`, also if it holds torch tensors from a step of training."""
    with _detaching_mode()() if "torch" in sys.modules else contextlib.nullcontext():
        return copy.deepcopy(thing, memo)


class _Memo(dict[int, Any]):
    """A `deepcopy` memo that keeps array views, bound methods and closures tied to the copy.

    `deepcopy` alone would cut these three kinds of link, or leave them on the original.
    """

    def __init__(self, shared: dict[int, Any], linked: dict[int, Any]) -> None:
        super().__init__(shared)
        self._linked = linked

    def get(self, key: int, default: Any = None) -> Any:
        """Return the copy of the object with the id `key`. A linked one is rebuilt on first use."""
        if key in self or key not in self._linked:
            return super().get(key, default)
        part = self._linked[key]
        if isinstance(part, BuiltinMethodType):
            self[key] = getattr(copy.deepcopy(part.__self__, self), part.__name__)
        elif isinstance(part, np.ndarray):
            whole = copy.deepcopy(part.base, self)
            offset = part.ctypes.data - np.asarray(part.base).ctypes.data
            self[key] = np.ndarray(part.shape, part.dtype, whole, offset, part.strides)
        else:
            cells = tuple(self.setdefault(id(cell), CellType()) for cell in part.__closure__)
            twin = FunctionType(part.__code__, part.__globals__, None, part.__defaults__, cells)
            twin.__kwdefaults__ = part.__kwdefaults__
            self[key] = twin
            for old, new in zip(part.__closure__, cells, strict=True):
                new.cell_contents = copy.deepcopy(old.cell_contents, self)
            twin.__dict__.update(copy.deepcopy(vars(part), self))
        return self[key]


def _is_linked(part: Any) -> bool:
    """Return whether `part` is a view of an array, a container's method or a user's closure."""
    if isinstance(part, BuiltinMethodType):
        return isinstance(part.__self__, list | deque | set | dict | np.ndarray)
    if isinstance(part, np.ndarray):
        return (
            type(part) is np.ndarray and isinstance(part.base, np.ndarray) and part.base.flags.forc
        )
    return isinstance(part, FunctionType) and bool(part.__closure__) and _is_users(part.__module__)


def copy_with_closures(thing: Any) -> Any:
    """Return a deep copy in which a user's closures have cells of their own. Modules are shared."""
    parts = parts_of(thing)
    modules = {id(part): part for part in parts if isinstance(part, ModuleType)}
    closures = [part for part in parts if isinstance(part, FunctionType) and part.__closure__]
    # A closure that has a `reset` holds a memory, even if its module is an installed one.
    homes = {closure.__module__ for closure in closures if hasattr(closure, "reset")}
    linked = [*filter(_is_linked, parts), *(one for one in closures if one.__module__ in homes)]
    return deep_copy(thing, _Memo(modules, {id(part): part for part in linked}))


def _may_be_weights(array: Array) -> bool:
    """Return whether an array is large and holds numbers that differ, unlike an empty buffer."""
    if array.dtype.kind not in "iuf" or array.nbytes < LARGE_ARRAY:
        return False
    return bool(array.min() != array.max())


class Copier:
    """Makes deep copies of a user's object, which share torch's weights and random generators."""

    def __init__(self, original: Any) -> None:
        self.original = original
        parts = parts_of(original)
        self._linked = {id(part): part for part in parts if _is_linked(part)}
        for module in [part for part in parts if is_a(part, "torch", "Module")]:
            parts += module.parameters()
        self._shared = {
            id(part): part for part in parts if isinstance(part, ModuleType) or _is_shared(part)
        }
        arrays = [part for part in parts if type(part) is np.ndarray]
        self._arrays: list[Any] = [array.base if _is_linked(array) else array for array in arrays]

    @functools.cached_property
    def read_only_arrays(self) -> dict[int, Array]:
        """A read-only twin of each NumPy array that may hold weights, by the original's id."""
        twins = {}
        for array in self._arrays:
            if id(array) not in twins and _may_be_weights(array):
                twins[id(array)] = array.copy(order="K")
                twins[id(array)].flags.writeable = False
        return twins

    def copy(self, share_arrays: bool = False) -> Any:
        """Return a new copy. With `share_arrays` it holds the `read_only_arrays`."""
        shared = self._shared | self.read_only_arrays if share_arrays else self._shared
        try:
            return deep_copy(self.original, _Memo(shared, self._linked))
        except Exception as error:
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"It is played as copies, but it cannot be copied: {cause}. "
                "Give it a __deepcopy__, or a predict method, which needs no copies."
            ) from error
