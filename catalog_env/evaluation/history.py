"""An episode's history as arrays."""

from typing import Any

import numpy as np

from catalog_env._support.warnings import warn
from catalog_env.envs.batch import Batch
from catalog_env.envs.seeds import checked_seed
from catalog_env.evaluation.episodes import Trial, play_batch, scenario_for
from catalog_env.policies.loading import load_policy
from catalog_env.rendering.episode import Episode
from catalog_env.rendering.recording import Recording
from catalog_env.scenario import ScenarioLike
from catalog_env.simulation.hooks.calls import Hook, given_hooks
from catalog_env.simulation.resources import require_memory
from catalog_env.simulation.snapshot import Snapshot


def record(
    policy: Any,
    seed: int = 0,
    scenario: ScenarioLike = "paper",
    *,
    reward_fn: Hook | None = None,
    observation_fn: Hook | None = None,
    acceleration_fn: Hook | None = None,
    detection_fn: Hook | None = None,
    variance_fn: Hook | None = None,
    filter_fn: Hook | None = None,
    **overrides: Any,
) -> Recording:
    """Play one episode. Every array of the result has a first axis of steps + 1 moments.

    The result is a `Snapshot` that can also `save` a replay, a film or a summary, and `plot` that.
    It exports its numbers too: `to_pandas`, or `save` as CSV or as CCSDS messages.

    Args:
        policy: Anything that `load_policy` takes.
        seed: The episode's seed.
        scenario: A preset's name, a scenario file, or a `Scenario`.
        reward_fn, observation_fn, acceleration_fn, detection_fn, variance_fn, filter_fn: Your own
            parts of the model, as for `parallel_env`.
        **overrides: Changes to the scenario's parameters, which `Scenario` lists.

    Example:
        history = record("cbba", seed=0, n_objects=4)
        print(history.time[-1], history.entropies.shape, history.measurements.shape)
    """
    functions = given_hooks(locals())
    policy = load_policy(policy)
    seed = checked_seed(seed)
    trial = Trial.of(policy, scenario_for([policy], scenario, overrides), {}, functions)
    warn(trial.warnings)
    played = trial.scenario
    moment_bytes = 2000 + 400 * played.n_agents * played.n_tracks
    require_memory(2 * (played.n_steps + 1) * moment_bytes, "This history")
    moments, extras = [], []

    def watch(batch: Batch) -> None:
        """Keep this moment's snapshot, the return so far, the obstacles and the labels."""
        simulation = batch.simulation
        moments.append(simulation.snapshot()[0])
        parts = (batch.metrics()["return"], *simulation.obstacles(), simulation.beliefs.labels)
        extras.append([part[0] for part in parts])

    play_batch(trial, range(seed, seed + 1), watch)
    columns = map(np.array, zip(*extras, strict=True))
    return Recording._of(
        Episode(Snapshot.stack(moments), played, str(trial.policy), seed, *columns)
    )
