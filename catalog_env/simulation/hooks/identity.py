"""Hooks in files: reading those of a user's model, and what a results file keeps of them."""

import ast
import contextlib
import functools
import hashlib
import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError, describe_failure, did_you_mean
from catalog_env._support.files.python import import_file
from catalog_env.simulation.hooks.calls import NAMES, as_new

MODEL_NAMES = (*NAMES, "network")
Identities = dict[str, dict[str, str]]  # By keyword: a name and a digest.


def read_model(path: Path) -> dict[str, Any]:
    """Run a user's file, and return whichever of the hooks and `network` it defines."""
    defined = vars(import_file(path, "model"))
    for name in defined.keys() - set(MODEL_NAMES):
        hint = did_you_mean(name, set(NAMES) - defined.keys())
        if name.endswith(("_fn", "_func", "_function")) and name[0] != "_" and hint:
            raise InputError(f"{path} defines {name}, which is no hook.{hint}")
    found = {name: defined[name] for name in MODEL_NAMES if defined.get(name) is not None}
    if not found:
        raise InputError(f"{path} defines none of {', '.join(MODEL_NAMES)}.")
    for name in [name for name, value in found.items() if inspect.isclass(value)]:
        try:
            found[name] = found[name]()
        except Exception as error:
            raise InputError(f"{path}: {name} cannot be made. {describe_failure(error)}") from error
    return found


def _code(thing: Any) -> str:
    """Return the text that stands for a callable's code in its digest.

    That is the file that defines it, without comments or layout; or, with no file, its bytecode.
    """
    own = getattr(thing, "__code__", None) or getattr(thing.__call__, "__code__", None)
    if own is None:
        return ""
    with contextlib.suppress(OSError, SyntaxError, ValueError):
        return ast.unparse(ast.parse(Path(own.co_filename).read_bytes()))
    return repr((own.co_code, own.co_names, [c for c in own.co_consts if not inspect.iscode(c)]))


def _contents(thing: Any, depth: int = 6) -> Any:
    """Return what a hook's digest covers: its code, and the numbers and text that it holds.

    Objects within objects are followed to this `depth`.
    """
    if hasattr(thing, "__array__") and not inspect.isclass(thing):
        array = np.asarray(thing.detach().cpu() if hasattr(thing, "detach") else thing)
        if array.dtype != object:  # Those hold addresses.
            return array.shape, hashlib.sha256(array.tobytes()).hexdigest()
    if isinstance(thing, str | int | float | None):
        return thing
    slots = [name for base in type(thing).__mro__ for name in vars(base).get("__slots__", ())]
    held: Any = {name: getattr(thing, name, None) for name in slots if name[:2] != "__"}
    held |= dict(getattr(thing, "__dict__", {}))
    if isinstance(thing, functools.partial):
        held = thing.func, thing.args, thing.keywords
    elif inspect.ismethod(thing):
        held = thing.__self__, thing.__func__
    elif inspect.isfunction(thing):
        closure = inspect.getclosurevars(thing)
        named = {name: closure.globals[name] for name in sorted(closure.globals)}
        data = {k: v for k, v in named.items() if not inspect.isfunction(v)}
        held = closure.nonlocals, thing.__defaults__, thing.__kwdefaults__, data
    elif isinstance(thing, Mapping | list | tuple):
        held = thing
    elif inspect.ismodule(thing) or inspect.isclass(thing):
        return thing.__name__.rpartition(".")[2]
    parts = held.values() if isinstance(held, Mapping) else held
    inner = [_contents(part, depth - 1) for part in parts] if depth else []
    return _code(thing) if callable(thing) else "", inner


def _identity(function: Any) -> dict[str, str]:
    """Return a hook's name, and a digest of its code and data that changes when they do."""
    named = function.func if isinstance(function, functools.partial) else function
    name = getattr(named, "__qualname__", type(named).__qualname__).rpartition("<locals>.")[2]
    try:
        contents = _contents(as_new(function))
    except Exception:  # It holds something that cannot be looked into.
        contents = _code(function)
    return {"name": name, "digest": hashlib.sha256(repr(contents).encode()).hexdigest()[:16]}


def identities(functions: Mapping[str, Any]) -> Identities:
    """Return each hook's name and digest by keyword, as a results file records them."""
    return {key: _identity(function) for key, function in functions.items() if callable(function)}


def require_same(used: Sequence[str], recorded: Identities, model: Mapping[str, Any]) -> Identities:
    """Check that `model` has just the hooks that some results `used`, unchanged, or raise.

    `recorded` has the identities in the results file. Return the identities of the model's hooks.
    """
    given = identities(model)
    if missing := [key for key in used if key not in given]:
        names = [f"{key} ({recorded[key]['name']})" if key in recorded else key for key in missing]
        raise InputError(
            f"These results used a Python {' and '.join(names)}, which a file cannot hold. Give "
            "the file that defines it as --model FILE. In Python, call evaluate() with it again."
        )
    for key, identity in given.items():
        if key not in used:
            raise InputError(f"The model defines {key}, but these results used none.")
        if key in recorded and identity["digest"] != recorded[key]["digest"]:
            raise InputError(
                f"{key} has changed: its digest was {recorded[key]['digest']}, and is now "
                f"{identity['digest']}. To play it on the same scenario, use evaluate --scenario."
            )
    return given
