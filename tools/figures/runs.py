"""How often an interval over training runs holds the score of all runs on all episodes."""

import tempfile
from pathlib import Path

import numpy as np

import catalog_env
from catalog_env.benchmark.intervals import over_episodes, over_runs, resampled
from tools.figures.markdown import table
from tools.figures.measured import Commands

RUNS = (3, 5, 10)
TRAINED, STEPS, EPISODES = 10, 500_000, 1000


def coverage(reference, pool, episodes=128, blocks=100, draws=40):
    """Return the share of intervals that hold, for each of RUNS.

    `reference` (E,) and `pool` (R, E) are returns, and stand for all episodes and all runs. Each of
    `blocks` samples of episodes meets `draws` samples of runs, both drawn with replacement.
    """
    rng, held = np.random.default_rng(0), np.zeros(len(RUNS))
    truth = np.exp(np.log(reference.mean() / pool.mean(axis=1)).mean())
    for _ in range(blocks):
        played = rng.integers(len(reference), size=episodes)
        runs = [over_episodes(resampled(reference[played], run[played], 0)) for run in pool]
        for k, count in enumerate(RUNS):
            for chosen in rng.integers(len(runs), size=(draws, count)):
                _, low, high = over_runs([runs[n] for n in chosen])
                held[k] += low <= truth <= high
    return held / (blocks * draws)


def _returns(policies):
    return np.array([e["return"].values for e in catalog_env.evaluate(policies, EPISODES)])


def _trained():
    from catalog_env.learning import train

    with tempfile.TemporaryDirectory() as folder:
        for seed in range(TRAINED):
            train(Path(folder, str(seed)), steps=STEPS, seed=seed, episodes=2)
        return _returns([Path(folder, str(seed), "model.zip") for seed in range(TRAINED)])


def over_training_runs(_: list[str], __: Commands) -> str:
    (cbba, failed), trained = _returns(["cbba", "random"]), _trained()
    pools = {
        f"{TRAINED} runs of `catalog-train --steps {STEPS}`": trained,
        "`hysteresis` with `dwell` from 1 to 10": _returns(
            [f"hysteresis:dwell={dwell}" for dwell in range(1, 11)]
        ),
        "Runs that are all alike": trained[:1],
        "The trained runs, and one that failed and plays as `random`": np.vstack([trained, failed]),
    }
    rows = []
    for name, pool in pools.items():
        scores = cbba.mean() / pool.mean(axis=1)
        shares = (f"{share:.1%}" for share in coverage(cbba, pool))
        rows.append([name, f"{scores.min():.2f} to {scores.max():.2f}", *shares])
    return table(["Pool", "Its scores", *(f"{count} runs" for count in RUNS)], rows)


MAKERS = {"runs": over_training_runs}
