"""How many inspectors, with what cone, keep 15 objects near a geostationary satellite within 20 m?

python examples/design_trade.py

The requirement is that on 95% of days, no object's root mean square error is over 20 m. Each design
gets its own entropy_threshold on some seeds, and is then judged on others.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binomtest

import catalog_env

GEO = catalog_env.load_scenario("geo")
REQUIRED_ERROR = 20.0  # [m]
REQUIRED_SHARE = 0.95  # of the days
INSPECTORS = (1, 2, 3, 4)
CONES = (4.0, 12.0, 36.0)  # [deg]
CHOOSING_SEED = 10_000  # The days from this seed on choose a threshold, and those from 0 judge it.


class Verdict(NamedTuple):
    """How one design did on the days that judge it."""

    n_agents: int
    fov_deg: float
    threshold: float  # [nat]
    error: float  # [m] The worst_error that REQUIRED_SHARE of the days do not exceed.
    share: float  # of the days that meet the requirement
    interval: tuple[float, float]  # That share's exact 95% interval.
    result: Any  # Every metric of every day.

    @property
    def meets(self) -> str:
        """Whether the design meets the requirement: "yes", "no", or "undecided" on so few days."""
        low, high = self.interval
        if low >= REQUIRED_SHARE:
            return "yes"
        return "no" if high < REQUIRED_SHARE else "undecided"


def threshold_for(error: float) -> float:
    """Return the entropy [nat] of a round track with this root mean square position error [m].

    Each axis has σ = error/√3 in position, and n·σ in velocity for the mean motion n.
    """
    sigma = error / math.sqrt(3)
    return 3 * (1 + math.log(math.tau)) + 12 * math.log(sigma) + 6 * math.log(GEO.mean_motion)


def design(n_agents: int, fov_deg: float) -> catalog_env.Scenario:
    """Return `geo` with this team and cone. The noise grows with the cone, as on one detector."""
    variance = GEO.measurement_variance * (fov_deg / GEO.fov_deg) ** 2
    return GEO.replace(n_agents=n_agents, fov_deg=fov_deg, measurement_variance=variance)


def worst_errors(result: Any) -> np.ndarray:
    """Return each day's worst_error [m]. A day that was stopped fails, with an infinite error."""
    survivors = result["worst_error"].values if result.survivors else []
    return np.concatenate([survivors, np.full(len(result.stopped), np.inf)])


def error_on_most_days(result: Any) -> float:
    """Return the worst_error [m] that REQUIRED_SHARE of the days do not exceed."""
    return float(np.quantile(worst_errors(result), REQUIRED_SHARE, method="inverted_cdf"))


def choose_threshold(scenario: catalog_env.Scenario, days: int) -> float:
    """Return the best for CBBA of the thresholds that stand for 1 to 1/8 of the required error."""
    thresholds = [round(threshold_for(REQUIRED_ERROR / 2 ** (k / 2))) for k in range(7)]
    grid = {"entropy_threshold": thresholds}
    results = catalog_env.sweep("cbba", grid, days, CHOOSING_SEED, scenario, on_failure="count")
    return min(results, key=error_on_most_days).overrides["entropy_threshold"]


def judge(n_agents: int, fov_deg: float, choosing_days: int = 64, days: int = 400) -> Verdict:
    """Choose a design's threshold, and return how it does on other days."""
    scenario = design(n_agents, fov_deg)
    threshold = choose_threshold(scenario, choosing_days)
    (result,) = catalog_env.evaluate(
        "cbba", days, 0, scenario, entropy_threshold=threshold, on_failure="count"
    )
    good_days = int((worst_errors(result) <= REQUIRED_ERROR).sum())
    low, high = binomtest(good_days, days).proportion_ci()
    error = error_on_most_days(result)
    return Verdict(n_agents, fov_deg, threshold, error, good_days / days, (low, high), result)


def main() -> None:
    """Judge every design, and print a line for each."""
    for n_agents in INSPECTORS:
        for fov_deg in CONES:
            verdict = judge(n_agents, fov_deg)
            low, high = verdict.interval
            print(
                f"{n_agents} with a {fov_deg:g}° cone, threshold {verdict.threshold:g}: "
                f"{verdict.error:.1f} m, met on {verdict.share:.1%} of days "
                f"({low:.1%} to {high:.1%}): {verdict.meets}"
            )


if __name__ == "__main__":
    main()
