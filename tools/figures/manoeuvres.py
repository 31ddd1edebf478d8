"""How often a track is kept through its object's burn, and what an agent's burn tells of range."""

import gymnasium
import numpy as np

import catalog_env
from tools.figures.markdown import table
from tools.figures.measured import Commands

BURN_AT, LATER, WITHIN = 2000.0, 900.0, 30.0  # [s], [s] and [m]
BATCH = 8  # worlds that share one scripted burn


def regained(policy, size, estimator="adaptive", episodes=400, seed=0):
    """How often in `inspector` an object is within 30 m 900 s after it burns."""
    rng, errors = np.random.default_rng(seed), []
    options = {"scenario": "inspector", "duration": BURN_AT + LATER, "estimator": estimator}
    if estimator == "adaptive":
        options |= {"object_burn_size": size, "expected_burn_rate": 1 / 6000}
    for first in range(seed, seed + episodes, BATCH):
        direction, j = rng.normal(size=3), int(rng.integers(12))
        burn = [BURN_AT, j, *direction * size / np.linalg.norm(direction)]
        envs = gymnasium.make_vec("CatalogMaintenance-v0", BATCH, object_burns=[burn], **options)
        player = catalog_env.load_policy(policy)
        envs.reset(seed=first)
        for _ in range(envs.scenario.n_steps):
            envs.step(player(envs))
        end = envs.snapshot()
        errors.append(end.means[:, 0, j, :3] - end.object_states[:, j, :3])
    return float(np.mean(np.linalg.norm(errors, axis=-1) < WITHIN))


def custody(policies: list[str], _: Commands) -> str:
    cases = [(policies[0], "robust"), *((policy, "adaptive") for policy in policies)]
    rows = (
        [f"`{policy}`", estimator, *(f"{regained(policy, v, estimator):.0%}" for v in (0.1, 0.3))]
        for policy, estimator in cases
    )
    return table(["Policy", "Estimator", "0.1 m/s", "0.3 m/s"], rows)


def range_sigma(distance, size, episodes=400):
    """A lone agent stares at an object ahead of it, and burns across the orbit at 3,000 s."""
    options = {"scenario": "inspector", "n_agents": 1, "n_objects": 1, "duration": 3600}
    envs = gymnasium.make_vec("CatalogMaintenance-v0", episodes, burn_size=size or 1, **options)
    start = {"agent_states": np.zeros((1, 6)), "object_states": [[0, distance, 0, 0, 0, 0]]}
    envs.reset(seed=0, options=start | {"boresights": [[0, 1, 0]]})
    for step in range(envs.scenario.n_steps):
        burns = size and step * envs.scenario.time_step == 3000
        envs.step(np.tile([0, 5 if burns else 0], (episodes, 1)))
    end = envs.snapshot()
    sight = (end.means[:, 0, 0] - end.agent_states[:, 0])[:, :3]
    sight /= np.linalg.norm(sight, axis=-1, keepdims=True)
    return np.sqrt(np.einsum("wa,wab,wb->w", sight, end.covariances[:, 0, 0, :3, :3], sight)).mean()


def parallax(distances: list[str], _: Commands) -> str:
    rows = []
    for distance in map(int, distances):
        plain, *others = (range_sigma(distance, size) for size in (0, 0.05, 0.2, 0.5))
        falls = (f"{1 - sigma / plain:z.0%}" for sigma in others)
        rows.append([f"{distance:,} m", f"{plain:.1f} m", *falls])
    return table(["Range", "σ with no burn", "5 cm/s", "20 cm/s", "50 cm/s"], rows)


MAKERS = {"custody": custody, "parallax": parallax}
