"""Keeping pickles loadable from release to release. People store results with pickle and joblib.

A pickle names each class by its module. So a public class claims the module that exports it, and a
class that only appears inside results claims this one. Neither then depends on where its file is.
Releases 0.2.0 and 0.3.0 pickled their files' own modules, and those paths are kept as aliases.
"""

import sys
from types import ModuleType
from typing import Any

from catalog_env._support.errors import InputError
from catalog_env.benchmark.cards import Card
from catalog_env.benchmark.intervals import OverRuns, Ratio, StoredMean
from catalog_env.benchmark.scores import Scores
from catalog_env.envs.batch import OTHER_RELEASE
from catalog_env.evaluation.results.api import Results
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.evaluation.results.statistics import Estimate

PARTS_OF_RESULTS = (Card, Estimate, OverRuns, PolicyResult, Ratio, StoredMean)
# The modules that earlier releases' pickles name, where the classes no longer are.
EARLIER_MODULES: dict[str, tuple[type, ...]] = {
    # Release 0.2.0
    "catalog_env.evaluation.records": (PolicyResult,),
    "catalog_env.evaluation.results": (Results,),
    "catalog_env.evaluation.scores": (Card, Ratio, Scores),
    "catalog_env.evaluation.statistics": (Estimate,),
    # Release 0.3.0
    "catalog_env.results": (),
    "catalog_env.results.api": (Results,),
    "catalog_env.results.records": (PolicyResult,),
    "catalog_env.results.statistics": (Estimate,),
}
# The first class in a pickled environment of each of those releases that no longer exists.
EARLIER_ENVIRONMENTS = {
    "catalog_env.envs.cohort": "Cohort",
    "catalog_env.envs.world_group": "WorldGroup",
}


class _RefusingModule(ModuleType):
    """Stands in for a module that only a pickled environment of an earlier release names."""

    def __getattr__(self, name: str) -> Any:
        if name == EARLIER_ENVIRONMENTS[self.__name__]:
            raise InputError(OTHER_RELEASE)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def keep_pickles_loadable() -> None:
    """Give the parts of results their lasting module, and add the aliases for earlier releases."""
    for part in PARTS_OF_RESULTS:
        part.__module__ = __name__
    for path, classes in EARLIER_MODULES.items():
        module = sys.modules.setdefault(path, ModuleType(path))
        for kind in classes:
            setattr(module, kind.__name__, kind)
    for path in EARLIER_ENVIRONMENTS:
        sys.modules[path] = _RefusingModule(path)
