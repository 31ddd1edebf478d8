"""The memory of a user's callable: copying it, and noticing it where it is not declared."""

import copy
import functools
import inspect
import itertools
import random
import sys
import sysconfig
import warnings
import zlib
from collections import deque
from collections.abc import Iterator, Mapping
from types import BuiltinMethodType, CellType, FunctionType, GeneratorType, MethodType, ModuleType
from typing import Any

import numpy as np

from catalog_env.errors import InputError

MOST_PARTS, MOST_ITEMS, MOST_ELEMENTS = 5000, 200, 2**16  # that are looked at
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
}


def is_a(thing: Any, library: str, name: str) -> bool:
    """`isinstance`, for a library that need not be installed."""
    return (library, name) in _ancestry(type(thing))  # type: ignore[arg-type]


@functools.lru_cache(maxsize=512)
def _ancestry(kind: type) -> set[tuple[str, str]]:
    return {(str(base.__module__).partition(".")[0], base.__name__) for base in kind.__mro__}


def _is_shared(thing: Any) -> bool:
    """Copies of one random generator would make every agent's and episode's draws the same."""
    if is_a(thing, "torch", "Parameter"):  # A small one that is not learned may be a hidden state.
        return bool(thing.requires_grad or thing.numel() > MOST_ELEMENTS)
    return isinstance(thing, _RANDOM) or any(is_a(thing, *kind) for kind in _SHARED)


def _is_users(module: str | None) -> bool:
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    ours = str(module).startswith("catalog_env")
    return not (ours or file.startswith(_INSTALLED) or module in sys.builtin_module_names)


def _of_function(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """What a function can reach by name: its closure, defaults, attributes and globals."""
    code = function.__code__
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # Not yet assigned.
            continue
    yield f"a default of {function.__name__}", (function.__defaults__, function.__kwdefaults__)
    yield from vars(function).items()
    if _is_users(function.__module__):
        codes = [code, *filter(inspect.iscode, code.co_consts)]
        names = dict.fromkeys(name for own in codes for name in own.co_names)
        for name in names:
            value = function.__globals__.get(name)
            yield name, value
            if isinstance(value, ModuleType) and _is_users(value.__name__):
                yield from ((key, vars(value)[key]) for key in names if key in vars(value))


def _held_by(label: str, thing: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(thing, FunctionType):
        yield from _of_function(thing)
    elif isinstance(thing, MethodType):
        yield from ((label, thing.__self__), (label, thing.__func__))
    elif isinstance(thing, functools.partial):
        yield label, (thing.func, thing.args, thing.keywords)
    elif isinstance(thing, GeneratorType):
        yield label, inspect.getgeneratorlocals(thing)
    elif isinstance(thing, Mapping):
        for key, value in itertools.islice(thing.items(), MOST_ITEMS):
            yield key if isinstance(key, str) else label, value
    elif isinstance(thing, list | tuple | deque | set):
        yield from ((label, item) for item in itertools.islice(thing, MOST_ITEMS))
    elif isinstance(thing, Iterator):
        try:
            with warnings.catch_warnings(action="ignore"):
                yield label, thing.__reduce__()
        except TypeError:
            return
    elif isinstance(thing, type):
        own = (vars(base) for base in thing.__mro__ if _is_users(base.__module__))
        yield from (
            (k, v) for found in own for k, v in found.items() if k[:2] != "__" or callable(v)
        )
    elif not isinstance(thing, ModuleType) and not type(thing).__module__.startswith(_OPAQUE):
        yield "", type(thing)
        if is_a(thing, "torch", "ScriptModule") and is_a(thing, "torch", "Module"):
            yield from thing.named_buffers()
        yield from getattr(thing, "__dict__", {}).items()
        slots = getattr(type(thing), "__slots__", ())
        yield from ((name, getattr(thing, name, None)) for name in slots)


# Their insides change with no effect on an action.
_OPAQUE = ("logging", "numba", "jax", "torch.distributions", "scipy", "tqdm", "threading")


def parts_of(thing: Any) -> Iterator[tuple[str, Any]]:
    """Yield all that can be reached from `thing`, nearest first, each with its name."""
    waiting, seen = deque([("itself", thing)]), {}
    for _ in range(MOST_PARTS):
        if not waiting:
            return
        label, part = waiting.popleft()
        if isinstance(part, _PLAIN):
            yield label, part
        elif id(part) not in seen:
            seen[id(part)] = part  # Kept, so that no other object takes its id.
            yield label, part
            if not _is_shared(part):
                waiting.extend(_held_by(label, part))


class _Memo(dict[int, Any]):
    """Makes `deepcopy` keep three kinds of link that it would cut or leave on the original."""

    def __init__(self, shared: dict[int, Any], linked: dict[int, Any]) -> None:
        super().__init__(shared)
        self._linked = linked

    def get(self, key: int, default: Any = None) -> Any:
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
            twin.__kwdefaults__, self[key] = part.__kwdefaults__, twin
            for old, new in zip(part.__closure__, cells, strict=True):
                new.cell_contents = copy.deepcopy(old.cell_contents, self)
            twin.__dict__.update(copy.deepcopy(vars(part), self))
        return self[key]


def _is_linked(part: Any) -> bool:
    """A view of an array, a container's own method, or a user's closure."""
    if isinstance(part, BuiltinMethodType):
        return isinstance(part.__self__, list | deque | set | dict | np.ndarray)
    if isinstance(part, np.ndarray):
        return (
            type(part) is np.ndarray and isinstance(part.base, np.ndarray) and part.base.flags.forc
        )
    return isinstance(part, FunctionType) and bool(part.__closure__) and _is_users(part.__module__)


def copier(policy: Any) -> Any:
    """Return a function that makes deep copies, which share only weights and random generators."""
    parts = [part for _, part in parts_of(policy)]
    linked = {id(part): part for part in parts if _is_linked(part)}
    for module in [part for part in parts if is_a(part, "torch", "Module")]:
        parts += module.parameters()
    shared = {id(part): part for part in parts if isinstance(part, ModuleType) or _is_shared(part)}

    def make() -> Any:
        try:
            return copy.deepcopy(policy, _Memo(shared, linked))
        except Exception as error:
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"It is played as copies, but it cannot be copied: {cause}. "
                "Give it a __deepcopy__, or write it as a catalog_env.Policy."
            ) from error

    return make


def _value(part: Any, draws: bool) -> Any:
    """What stands for a part's own contents, apart from the parts that it holds."""
    if draws and isinstance(part, np.random.Generator):
        return repr(part.bit_generator.state)
    if _is_shared(part):
        return None
    if is_a(part, "torch", "Tensor"):
        part = part.detach().flatten()[:MOST_ELEMENTS].cpu().double().numpy()
    elif is_a(part, "jaxlib", "ArrayImpl"):
        # A pair of 32-bit words is a random key.
        part = None if part.dtype == np.uint32 else np.asarray(part)
    if isinstance(part, np.ndarray):
        return part.shape, zlib.crc32(part.flat[:MOST_ELEMENTS].tobytes())
    if isinstance(part, list | deque | set | dict):
        return len(part)
    return repr(part) if isinstance(part, _PLAIN) else None


class MemoryWatch:
    """Sees whether calls change anything that a callable can reach.

    With `draws`, drawing from a NumPy generator counts as a change.
    """

    def __init__(self, watched: Any, draws: bool = False) -> None:
        self._watched, self._draws, self._calls = watched, draws, 0
        self._before: list[tuple[str, Any]] | None = None
        self._next = 1  # The first call may load a model or fill a cache, so it is the baseline.

    def changed(self) -> str | None:
        """To follow each call. Return, once, the name of what has changed."""
        self._calls += 1
        if self._calls < self._next:
            return None
        self._next = self._calls + 1 + self._calls // 2
        now = [(label, _value(part, self._draws)) for label, part in parts_of(self._watched)]
        pairs = zip(self._before or now, now, strict=False)
        changed = next((old[0] for old, new in pairs if old != new), None)
        self._before, self._next = now, self._next if changed is None else sys.maxsize
        return changed
