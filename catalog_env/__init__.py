"""Angles-only catalog maintenance by a team of satellites, as a reinforcement-learning problem.

A `Scenario` sets the problem. One batched `simulation` steps its `model`, and
the `envs` present it to PettingZoo and Gymnasium. A `Policy` acts on the agents' `Beliefs`,
and `evaluate` compares policies on common episodes. `Onboard` runs the filter and a policy on your
own data.
"""

import importlib
from typing import Any

from catalog_env._pickles import keep_pickles_loadable
from catalog_env._support.errors import InputError
from catalog_env._support.pickling import claim_public_names
from catalog_env._version import __version__
from catalog_env.benchmark.api import score
from catalog_env.benchmark.knowledge import check_knowledge
from catalog_env.benchmark.scores import Scores, leaderboard
from catalog_env.benchmark.tuning import tune
from catalog_env.envs.aec import CatalogAECEnv as env
from catalog_env.envs.ids import register_ids
from catalog_env.envs.parallel import CatalogParallelEnv as parallel_env
from catalog_env.envs.parallel_vector import CatalogParallelVecEnv as parallel_vec_env
from catalog_env.evaluation.api import evaluate, sweep
from catalog_env.evaluation.cluster import cluster
from catalog_env.evaluation.history import record
from catalog_env.evaluation.results.api import Results
from catalog_env.missions import import_mission
from catalog_env.model.observation.layout import ObservationLayout
from catalog_env.model.physics.orbits import elliptical_nmt, line_nmt, point_nmt, spiral_nmt
from catalog_env.onboard.api import Onboard
from catalog_env.policies.interface import Policy
from catalog_env.policies.loading import load_policy
from catalog_env.policies.team import Team
from catalog_env.scenario import Scenario, load_scenario
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.snapshot import Snapshot

__all__ = [
    "Beliefs",
    "InputError",
    "ObservationLayout",
    "Onboard",
    "Policy",
    "Results",
    "Scenario",
    "Scores",
    "Snapshot",
    "Team",
    "__version__",
    "check_knowledge",
    "cluster",
    "elliptical_nmt",
    "env",
    "evaluate",
    "import_mission",
    "leaderboard",
    "line_nmt",
    "load_policy",
    "load_scenario",
    "parallel_env",
    "parallel_vec_env",
    "point_nmt",
    "record",
    "score",
    "spiral_nmt",
    "sweep",
    "tune",
]

register_ids()
claim_public_names(__name__, __all__)
keep_pickles_loadable()


def __getattr__(name: str) -> Any:
    """`catalog_env.baselines` is loaded when it is first used."""
    if name != "baselines":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
