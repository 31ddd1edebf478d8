"""Running a user's Python file as a module."""

import contextlib
import hashlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from catalog_env._support.errors import InputError, describe_failure
from catalog_env._support.files.neighbours import add_folder, neighbours_of

_folders_by_module: dict[str, str] = {}


def folder_of(thing: Any) -> str | None:
    """Return the folder of the file that defined this function or object, if we imported it."""
    return _folders_by_module.get(getattr(thing, "__module__", ""))


def import_file(path: Path, kind: str) -> ModuleType:
    """Run a user's Python file and return it as a module. Errors call it a `kind` file."""
    if not path.is_file():
        raise InputError(f"{path}: no such {kind} file.")
    # The name is made unique, so that a user's random.py or train.py hides nothing.
    name = f"_policy_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
    loader = SourceFileLoader(name, str(path))
    specification: Any = importlib.util.spec_from_file_location(name, path, loader=loader)
    module = importlib.util.module_from_spec(specification)
    sys.modules[name] = module
    folder = str(path.resolve().parent)
    _folders_by_module[name] = folder
    add_folder(folder)
    try:
        with neighbours_of(folder):
            exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} could not be imported. {describe_failure(error)}") from error
    return module


@contextlib.contextmanager
def users_code_by_value(cloudpickle: Any) -> Iterator[None]:
    """Make a policy's file, and the files beside it that it imported, travel in its pickle.

    `cloudpickle` is the module that pickles. Ray has one of its own.
    """
    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    folders = {
        os.path.dirname(os.path.abspath(module.__file__ or "")) + os.sep
        for name, module in list(sys.modules.items())
        if name.startswith("_policy_")
    }
    own = []
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in ("catalog_env", "baselines", "__main__", "__mp_main__"):
            continue
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or module.__name__ != name:
            continue
        if os.path.abspath(file).startswith(tuple(folders)) and not file.startswith(installed):
            own.append(module)
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
