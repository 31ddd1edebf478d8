"""The short spelling of `catalog_env.baselines`, which is what loads the files in this folder.

This package shares its name with a user's own `baselines` folder, whose files come first.
"""

import pkgutil
import sys
from importlib.machinery import PathFinder

from catalog_env import baselines as _ours
from catalog_env.baselines import *  # noqa: F403
from catalog_env.baselines import __all__ as __all__

__path__ = pkgutil.extend_path(__path__, __name__)[1:]  # noqa: F405
for _name, _module in list(sys.modules.items()):
    _short = _name.removeprefix(f"{_ours.__name__}.")
    if _short != _name and not PathFinder.find_spec(_short.partition(".")[0], __path__):
        sys.modules[f"{__name__}.{_short}"] = _module
        if "." not in _short:
            globals()[_short] = _module
