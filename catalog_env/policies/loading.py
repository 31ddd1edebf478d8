"""From a name, a file, a class or a function to a `Policy`."""

import hashlib
import importlib.util
import inspect
import os
import re
import sys
import traceback
from importlib.machinery import SourceFileLoader
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from catalog_env.errors import InputError, brief, did_you_mean
from catalog_env.files.assignments import parse_assignments, split_commas
from catalog_env.policies.checkpoints import load_checkpoint
from catalog_env.policies.interface import (
    ForeignPolicy,
    FunctionPolicy,
    Policy,
    all_parameters,
    given_parameters,
)

_FILE = re.compile(r"(?P<path>.+?\.py)(?::(?P<name>\w*)(?::(?P<settings>.*))?)?", re.IGNORECASE)


def installed_policies() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="catalog_env.policies")}


def describe_failure(error: BaseException) -> str:
    """One line on an exception in a user's code: its type, its text and where it was raised."""
    if isinstance(error, InputError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parents[1])
    theirs = [f for f in frames if not f.filename.startswith((ours, sys.prefix, "<"))]
    place = f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path}: no such policy file.")
    # The name is made unique, so that a user's random.py or train.py hides nothing.
    name = f"_policy_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
    loader = SourceFileLoader(name, str(path))
    specification: Any = importlib.util.spec_from_file_location(name, path, loader=loader)
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    if str(path.resolve().parent) not in sys.path:
        sys.path.append(str(path.resolve().parent))
    try:
        exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} could not be imported. {describe_failure(error)}") from error
    return module


def _find(text: str) -> tuple[Any, str, str]:
    """Return what `text` names, the part of it that does, and its settings."""
    if match := _FILE.fullmatch(text):
        module, name = _import_file(Path(match["path"])), match["name"] or "act"
        if not hasattr(module, name):
            raise InputError(
                f"{match['path']} defines no {name!r}.{did_you_mean(name, dir(module))}"
            )
        return getattr(module, name), f"{match['path']}:{name}", match["settings"] or ""
    if text.lower().endswith((".zip", ".npz")):
        return load_checkpoint(text), text, ""
    name, _, settings = text.partition(":")
    installed = installed_policies()
    if name not in installed:
        raise InputError(
            f"Unknown policy {name!r}.{did_you_mean(name, installed)} "
            "`catalog-env policies` lists them."
        )
    return installed[name].load(), name, settings


def parameter_names(policy: Any) -> list[str]:
    """Return the keywords that `load_policy(policy, ...)` takes."""
    source = _find(policy)[0] if isinstance(policy, str) else policy
    if isinstance(source, Policy):
        return list(all_parameters(source))
    if getattr(source, "__init__", None) is Policy.__init__:
        return list(source.Parameters.model_fields)
    if not callable(source):
        return []
    return list(inspect.signature(source).parameters)[0 if inspect.isclass(source) else 1 :]


def _build(source: Any, parameters: dict[str, Any]) -> Policy:
    if isinstance(source, Policy) and parameters:
        maker = source.function if isinstance(source, FunctionPolicy) else type(source)
        return _build(maker, given_parameters(source) | parameters)
    if inspect.isclass(source):
        source, parameters = source(**parameters), {}
    if isinstance(source, Policy):
        return source
    if hasattr(source, "act") and not parameters:
        return ForeignPolicy(source)
    if not callable(source):
        raise InputError(f"{brief(source)} is not a policy: it is no function, and has no act().")
    inspect.signature(source).bind(None, **parameters)
    return FunctionPolicy(source, **parameters)


def load_policy(policy: Any, /, **parameters: Any) -> Policy:
    """Make a `Policy` of "name:key=value", "file.py:name", a checkpoint, class or function."""
    source, label = policy, getattr(policy, "__name__", "")
    if isinstance(policy, str | os.PathLike):
        source, label, settings = _find(os.fspath(policy).strip())
        if settings:
            parameters = parse_assignments(split_commas(settings)) | parameters
    try:
        built = _build(source, parameters)
    except Exception as error:
        raise InputError(f"{label or brief(policy)}: {describe_failure(error)}") from error
    if isinstance(policy, str | os.PathLike):
        built.name = label
    if parameters and built.parameters is None:  # A class with a constructor of its own.
        built.parameters = parameters
    return built
