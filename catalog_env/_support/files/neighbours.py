"""Letting a user's file import the modules beside it, though another folder has the same names.

Python keeps one module for each name. While a file's code runs, its neighbours therefore take
their names in `sys.modules`, and afterwards any modules that they displaced are put back.
"""

import contextlib
import os
import pkgutil
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_RESERVED = {"__main__", "catalog_env", *sys.stdlib_module_names}


def _remove_modules(names: Sequence[str]) -> dict[str, ModuleType]:
    """Remove these top-level modules and their submodules from `sys.modules`, and return them."""
    if not names:
        return {}
    found = [name for name in list(sys.modules) if name.partition(".")[0] in names]
    return {name: sys.modules.pop(name) for name in found}


class _Folder:
    """An import finder for the modules in one of a user's folders."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.names: set[str] = set()
        self._shelved: dict[str, ModuleType] = {}  # Its modules whose names others hold for now.

    def list_modules(self) -> None:
        """Note the names of the folder's modules, except any that would hide an installed one."""
        names = {module.name for module in pkgutil.iter_modules([self.path])}
        names |= {file.parent.name for file in Path(self.path).glob("*/*.py")}
        installed = [place for place in sys.path if place.startswith(_INSTALLED)]
        self.names = {
            name
            for name in names - _RESERVED
            if name.isidentifier() and not PathFinder.find_spec(name, installed)
        }

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        """Tell Python's import system how to load `name`, if it is one of this folder's modules."""
        specification = PathFinder.find_spec(name, [self.path]) if name in self.names else None
        if specification and specification.submodule_search_locations:
            # A package with no __init__.py would otherwise take in its namesakes on sys.path.
            specification.submodule_search_locations = [os.path.join(self.path, name)]
        return specification

    def _contains(self, module: ModuleType) -> bool:
        """Return whether an imported module or package was loaded from this folder."""
        attributes = getattr(module, "__dict__", {})
        place = next(iter(attributes.get("__path__", ())), None) or attributes.get("__file__")
        parent = os.path.dirname(place or "")
        return parent == self.path or (bool(place) and os.path.realpath(parent) == self.path)

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Give this folder's modules their names in `sys.modules` while the block runs."""
        loaded = [name for name in self.names if name in sys.modules]
        clashing = [name for name in loaded if not self._contains(sys.modules[name])]
        displaced = _remove_modules(clashing)
        for name in [name for name in self._shelved if name.partition(".")[0] in clashing]:
            sys.modules[name] = self._shelved.pop(name)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._shelved |= _remove_modules(clashing)
            sys.modules.update(displaced)


_folders: dict[str, _Folder] = {}


def add_folder(path: str) -> None:
    """Make a folder's present modules importable, behind any others with the same names."""
    if path not in sys.path:
        sys.path.append(path)
    PathFinder.invalidate_caches()
    _folders.setdefault(path, _Folder(path)).list_modules()


def neighbours_of(folder: str | None) -> contextlib.AbstractContextManager[None]:
    """Return a context in which `import` finds this folder's modules first, if one is given."""
    if folder is None:
        return contextlib.nullcontext()
    if folder not in _folders:  # As in a worker process.
        add_folder(folder)
    return _folders[folder].entered()
