"""The search behind `tune`: SciPy's differential evolution in the unit cube, on a noisy cost.

It runs in short rounds, each on episodes of its own, so that it cannot fit itself to a few lucky
ones. With many parameters the best point of a round is mostly luck, which averages out in the
population's mean. So the next round starts around that mean, a little more closely.
"""

from collections.abc import Callable

import numpy as np

from catalog_env._support.arrays import Array

POPULATION = 12
GENERATIONS = 5  # in one round
FEW = 6  # With more parameters than this, a point that is drawn from anywhere is nearly always bad.
SPREADS = 0.15, 0.07  # σ of a population around its start, in the first round and in the last
AGREED = 0.005  # A round ends once the σ of its population's costs is this share of them.
BEST = 3  # of the last population, that are finalists


def _population_around(centre: Array, spread: float, rng: np.random.Generator) -> Array:
    """Return points (POPULATION, parameters) in the unit cube: `centre`, and draws around it."""
    others = centre + rng.normal(0, spread, (POPULATION - 1, len(centre)))
    return np.clip(np.vstack([centre, others]), 0, 1)


def finalists_of(
    costs: Callable[[Array, int], Array], start: Array, trials: int, rng: np.random.Generator
) -> list[Array]:
    """Search for points of low cost, and return the last round's best and the last two means.

    `costs(points, round)` prices points (n, parameters) on that round's episodes. It is asked for
    at most `trials` in all. With few parameters, half of the first points are spread over the whole
    cube, each round goes on from the last population, and the search ends once that has agreed.
    """
    from scipy.optimize import differential_evolution
    from scipy.stats import qmc

    generations = trials // POPULATION
    few = len(start) <= FEW
    rounds = np.array_split(np.arange(generations), max(generations // GENERATIONS, 1))
    population = _population_around(start, SPREADS[0], rng)
    means: list[Array] = []
    if few:
        half = POPULATION // 2
        population[-half:] = qmc.LatinHypercube(len(start), seed=rng).random(half)
    for round_, spread in enumerate(np.linspace(*SPREADS, len(rounds))):
        if means and not few:
            population = _population_around(means[-1], spread, rng)
        search = differential_evolution(
            lambda points, round_=round_: costs(points.T, round_),
            [(0, 1)] * len(start),
            init=population,
            maxiter=len(rounds[round_]) - 1,
            tol=AGREED,
            polish=False,
            vectorized=True,
            updating="deferred",
            seed=rng,
        )
        population = search.population[np.argsort(search.population_energies, kind="stable")]
        means.append(population.mean(axis=0))
        if few and search.success:
            break
    return [*population[:BEST], *means[-2:]]
