"""A local search of the unit cube by an evolution strategy, for many parameters and noisy costs."""

from collections.abc import Callable

import numpy as np

from catalog_env._support.arrays import Array

POPULATION = 24
SPREADS = 0.06, 0.03  # σ of a population around its mean, in the first generation and in the last
COARSE = 5  # times as wide a spread, for a choice or a whole number, which small steps leave alone
AVERAGED = 1, 4, 8  # The finalists are the averages of so many of the last means.


def refined(
    costs: Callable[[Array, int], Array],
    start: Array,
    is_coarse: Array,
    trials: int,
    rng: np.random.Generator,
) -> list[Array]:
    """Search around a point for lower costs, and return some finalists.

    `costs(points, generation)` prices points (n, parameters) on that generation's episodes, and is
    asked for at most `trials` in all. Points come in pairs that mirror each other about the mean.
    The next mean is that of the better half, weighted by rank as in CMA-ES.
    """
    pairs = min(POPULATION, trials) // 2
    weights = np.log(pairs + 0.5) - np.log(np.arange(1, pairs + 1))
    widths = np.where(is_coarse, COARSE, 1)
    means = [start]
    for generation, spread in enumerate(np.linspace(*SPREADS, trials // (2 * pairs))):
        steps = rng.normal(0, spread * widths, (pairs, len(start)))
        points = np.clip(means[-1] + np.vstack([steps, -steps]), 0, 1)
        better = np.argsort(costs(points, generation), kind="stable")[:pairs]
        means.append(np.average(points[better], axis=0, weights=weights))
    return [np.mean(means[-count:], axis=0) for count in AVERAGED]
