"""Tools that keep a class's pickles loadable after its file has moved or its fields have grown."""

import dataclasses
import sys
from collections.abc import Iterable
from typing import Any


def claim_public_names(module: str, names: Iterable[str]) -> None:
    """Make each class that `module` exports under the class's own name be pickled by that name."""
    for name in names:
        exported = getattr(sys.modules[module], name)
        if isinstance(exported, type) and exported.__name__ == name:
            exported.__module__ = module


class RebuiltWhenUnpickled:
    """A dataclass that is unpickled through its constructor, which supplies any missing field."""

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        names = [field.name for field in dataclasses.fields(self)]
        type(self).__init__(self, **{name: state[name] for name in names if name in state})
