"""Running a user's Python file as a module."""

import hashlib
import importlib.util
import os
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from catalog_env.errors import InputError, describe_failure

_folders: list[str] = []  # Those that were put on the path for a file's neighbours.


def _enter(folder: Path) -> None:
    """Let a file import its own neighbours, even if an earlier file had some of the same names."""
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or not file.startswith(tuple(_folders)):
            continue
        theirs = [os.path.join(other, top) for other in _folders if other != str(folder)]
        shadowed = (folder / f"{top}.py").exists() or (folder / top).is_dir()
        if shadowed and any(file.startswith((f"{p}.py", p + os.sep)) for p in theirs):
            del sys.modules[name]
    if str(folder) in sys.path and str(folder) not in _folders:
        return
    _folders[:] = [str(folder), *(other for other in _folders if other != str(folder))]
    sys.path[:] = [*(place for place in sys.path if place not in _folders), *_folders]
    importlib.invalidate_caches()


def import_file(path: Path, kind: str) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path}: no such {kind} file.")
    # The name is made unique, so that a user's random.py or train.py hides nothing.
    name = f"_policy_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
    loader = SourceFileLoader(name, str(path))
    specification: Any = importlib.util.spec_from_file_location(name, path, loader=loader)
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    _enter(path.resolve().parent)
    try:
        exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} could not be imported. {describe_failure(error)}") from error
    return module
