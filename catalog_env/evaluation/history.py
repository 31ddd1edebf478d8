"""An episode's history as arrays."""

from typing import Any

from catalog_env.envs.seeds import checked_seed
from catalog_env.evaluation.episodes import Trial, play, scenario_for
from catalog_env.policies.loading import load_policy
from catalog_env.scenario import ScenarioLike
from catalog_env.simulation.resources import require_memory
from catalog_env.simulation.snapshot import Snapshot
from catalog_env.simulation.warnings import warn


def record(
    policy: Any, seed: int = 0, scenario: ScenarioLike = "paper", **overrides: Any
) -> Snapshot:
    """Play one episode. Every array of the result has a first axis of steps + 1 moments."""
    policy, seed = load_policy(policy), checked_seed(seed)
    trial = Trial.of(policy, scenario_for([policy], scenario, overrides))
    warn(trial.warnings)
    s = trial.scenario
    require_memory(2 * (s.n_steps + 1) * (2000 + 350 * s.n_agents * s.n_tracks), "This history")
    moments: list[Snapshot] = []
    play(trial, range(seed, seed + 1), lambda batch: moments.append(batch.simulation.snapshot()[0]))
    return Snapshot.stack(moments)
