"""Finding what a policy's name refers to: an installed policy, Python code, or a file."""

import os
import re
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from catalog_env._support.errors import InputError, did_you_mean
from catalog_env._support.files.python import import_file
from catalog_env.policies.integrations.network_files import (
    SUFFIXES,
)

_FILE = re.compile(r"(?P<path>.+?\.py)(?::(?P<name>\w*)(?::(?P<settings>.*))?)?", re.IGNORECASE)
_SETTINGS = re.compile(r"(?P<path>.+?)(?::(?P<settings>\w+=.*))?", re.DOTALL)


def installed_policies() -> dict[str, EntryPoint]:
    """Return the entry point of each installed policy, the baselines included, by name."""
    return {point.name: point for point in entry_points(group="catalog_env.policies")}


def find_source(text: str) -> tuple[Any, str, str]:
    """Return the class, function or path that `text` names, its label, and its settings as text.

    For "cbba:depth=2" these are the class `CBBA`, "cbba" and "depth=2".
    """
    if match := _FILE.fullmatch(text):
        module = import_file(Path(match["path"]), "policy")
        name = match["name"] or "act"
        if not hasattr(module, name):
            raise InputError(
                f"{match['path']} defines no {name!r}.{did_you_mean(name, dir(module))}"
            )
        return getattr(module, name), f"{match['path']}:{name}", match["settings"] or ""
    name, _, settings = text.partition(":")
    installed = installed_policies()
    file = _SETTINGS.fullmatch(text)
    if name in installed:
        return installed[name].load(), name, settings
    if file and (file["path"].lower().endswith(SUFFIXES) or os.path.isfile(file["path"])):
        return Path(file["path"]), file["path"], file["settings"] or ""
    files = filter(os.path.isfile, (f"{name}.zip", os.path.join(name, "model.zip")))
    hint = next((f" Did you mean {file!r}?" for file in files), did_you_mean(name, installed))
    raise InputError(f"Unknown policy {name!r}.{hint} `catalog-env policies` lists them.")


def folder_of(label: str) -> str | None:
    """Return the folder of the Python file in a label such as "mine.py:act", or else None."""
    match = _FILE.fullmatch(label)
    return str(Path(match["path"]).resolve().parent) if match else None
