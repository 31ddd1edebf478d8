"""An episode's history as arrays."""

from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.warnings import warn
from catalog_env.envs.batch import Batch
from catalog_env.envs.seeds import checked_seed
from catalog_env.evaluation.episodes import Trial, play_batch, scenario_for
from catalog_env.policies.interface import Policy
from catalog_env.policies.loading import load_policy
from catalog_env.rendering.episode import Episode
from catalog_env.rendering.recording import Recording
from catalog_env.scenario import ScenarioLike
from catalog_env.simulation.hooks.calls import Hook, given_hooks
from catalog_env.simulation.passes import last_passes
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
    Its `events` are a table of what happened. It exports its numbers too:
    `to_pandas`, or `save` as CSV or as CCSDS messages.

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
    if played.keep_out:
        moment_bytes += 20 * played.n_agents * (played.n_objects + played.n_agents)
    require_memory(2 * (played.n_steps + 1) * moment_bytes, "This history")
    moments, extras, costs = [], [], []

    def watch(batch: Batch) -> None:
        """Keep this moment's snapshot, and what else an `Episode` needs of it."""
        moments.append(batch.simulation.snapshot()[0])
        metrics = batch.metrics()
        extras.append({"returns": metrics["return"]} | _beside_snapshot(batch, trial.policy))
        costs.append(batch.simulation.priced_costs(metrics))

    play_batch(trial, range(seed, seed + 1), watch)
    episode = Episode(
        history=Snapshot.stack(moments),
        scenario=played,
        policy=str(trial.policy),
        seed=seed,
        hooks=tuple(functions),
        costs=_over_time(costs),
        **_over_time(extras),
    )
    return Recording._of(episode)


def _beside_snapshot(batch: Batch, policy: Policy) -> dict[str, Array]:
    """Return the arrays (1, …) of an `Episode` that no snapshot or metric holds, at this moment."""
    simulation, scenario = batch.simulation, batch.simulation.scenario
    skies, obstacles = simulation.obstacles()
    least_distances, intrusions = last_passes(simulation)
    threats = np.full((1, scenario.n_agents), -1)
    if scenario.burn_size and scenario.keep_out:
        threats = policy._threats(simulation.beliefs)
    return {
        "skies": skies,
        "obstacles": obstacles,
        "labels": simulation.beliefs.labels,
        "wide_matches": simulation.wide_matches(),
        "least_distances": least_distances,
        "intrusions": intrusions,
        "threats": threats,
    }


def _over_time(moments: list[dict[str, Array]]) -> dict[str, Any]:
    """Join each moment's arrays of one world into arrays with a first axis of moments."""
    return {name: np.array([moment[name][0] for moment in moments]) for name in moments[0]}
