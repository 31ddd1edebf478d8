"""The paper's four studies, and how far they rest on our constants. Each is a sweep."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from catalog_env._support.files.assignments import value_text
from catalog_env._support.warnings import warn
from catalog_env.evaluation.api import evaluate, sweep
from catalog_env.evaluation.results.api import Results
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.attitude import UnstableLoop
from catalog_env.simulation.warnings import warnings_about

GRIDS: dict[str, list[Any]] = {
    "depth": [1, 2, 3, 5, 8],
    "discount": [0, 0.003, 0.01, 0.03, 0.1, 0.3, 1],
    "alpha": [0.001, 0.01, 0.1, 1, 10, 100],
}
DWELLS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 15)
FRONTIER = (
    "cbba",
    *(f"hysteresis:dwell={dwell}" for dwell in DWELLS),
    *(f"hysteresis:dwell={dwell},exclusive=true" for dwell in DWELLS),
)
# Drawn on the frontier figure, but no part of any verdict.
BEYOND_THE_PAPER = (
    *(f"lookahead:fuel_weight={weight}" for weight in (0.5, 1, 2)),
    *(f"glide:fuel_weight={weight}" for weight in (0.5, 1, 3, 10)),
    "ppo",
)
SIZES = ((1, 4), (2, 16), (4, 8), (4, 16))  # Agents and objects, besides the scenario's own.
# Picked so that most tracks start above ε, as the paper says, and its L-shaped curves appear.
PICKED = {"entropy_threshold": 0, "kp": 6.4, "kd": 4, "fov_deg": 20}
MAIN_EPISODES, OTHER_EPISODES = 3000, 100
Studies = dict[str, Results]


@dataclass(frozen=True)
class Tuning:
    """One parameter's grid at each size: on episodes for choosing, and on the common ones."""

    choosing: list[Results]
    testing: list[Results]  # At each size: the first size's best value, then that size's own.


@dataclass(frozen=True)
class Findings:
    """The results of every study that the report is made from."""

    studies: Studies
    beyond: Results  # The policies beyond the paper, on as many episodes as the variations.
    variations: dict[str, Studies]
    tunings: dict[str, Tuning]


def variations(base: Scenario) -> dict[str, dict[str, Any]]:
    """Return the changes of constants under which the studies are repeated, each by its label.

    Scaling kp by s and kd by √s changes a slew's speed and keeps its damping.
    """
    changes: list[dict[str, Any]] = [
        *({"entropy_threshold": base.entropy_threshold + step} for step in (-5, 5)),
        *({"kp": base.kp * scale, "kd": base.kd * math.sqrt(scale)} for scale in (0.25, 4)),
        {"measurement_noise": not base.measurement_noise},
        PICKED,
    ]
    return {
        ", ".join(f"{name}={value_text(value)}" for name, value in change.items()): change
        for change in changes
    }


def _four_studies(scenario: Scenario, **common: Any) -> Studies:
    """Play the paper's studies: CBBA's depth, discount and alpha, and the hysteresis frontier."""
    swept = {
        name: sweep("cbba", {name: grid}, scenario=scenario, **common)
        for name, grid in GRIDS.items()
    }
    return swept | {"frontier": evaluate(FRONTIER, scenario=scenario, **common)}


def _tuning_by_size(name: str, scenarios: list[Scenario], **common: Any) -> Tuning:
    """Choose a CBBA parameter's best value at each size, and test it on other episodes."""
    apart = common | {"seed": common["seed"] + common["episodes"]}
    choosing = [
        sweep("cbba", {name: GRIDS[name]}, scenario=scenario, **apart) for scenario in scenarios
    ]
    best = [max(results, key=lambda entry: entry["return"].mean).policy for results in choosing]
    testing = [
        evaluate([best[0], own], scenario=scenario, **common)
        for own, scenario in zip(best, scenarios, strict=True)
    ]
    return Tuning(choosing, testing)


def investigate(
    base: Scenario, say: Callable[[str], None], episodes: int | None, **common: Any
) -> Findings:
    """Play every study of the report on the `base` scenario, and return the findings.

    `say` is given each line of progress. `common` holds `seed` and whatever else `sweep` takes.
    """
    warn(warnings_about(base))
    main = common | {"episodes": MAIN_EPISODES if episodes is None else episodes}
    common["episodes"] = OTHER_EPISODES if episodes is None else episodes
    unfixed = dict.fromkeys(("agent_states", "object_states", "agent_names", "object_names"))
    base = base._as_preset()
    sized = [
        base,
        *(base.replace(n_agents=agents, n_objects=objects, **unfixed) for agents, objects in SIZES),
    ]
    varied = {}
    for label, changes in variations(base).items():
        try:
            varied[label] = base.replace(**changes)._as_preset()
        except UnstableLoop:
            say(f"Leaving out {label}, under which this body's PD loop is unstable.")
    # Kernels release the GIL, so two threads use two cores. Ray shares out its own work.
    threads = ThreadPoolExecutor(1 if common.get("ray") or common.get("workers", 1) > 1 else 2)
    try:
        first = threads.submit(_four_studies, base, **main)
        beyond = threads.submit(evaluate, BEYOND_THE_PAPER, scenario=base, **common)
        tunings = {
            name: threads.submit(_tuning_by_size, name, sized, **common)
            for name in ("discount", "alpha")
        }
        repeated = {
            label: threads.submit(_four_studies, scenario, **common)
            for label, scenario in varied.items()
        }
        say("Other numbers of agents and objects")
        tuned = {name: future.result() for name, future in tunings.items()}
        say("Other thresholds, gains and noise")
        varying = {label: future.result() for label, future in repeated.items()}
        say("The paper's four studies")
        studies = first.result()
        return Findings(studies, beyond.result(), varying, tuned)
    finally:
        threads.shutdown(cancel_futures=True)
