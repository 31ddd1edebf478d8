"""The paper's claims as tests on paired differences.

A claim holds when every inequality that it needs is significant, and does not hold when one is
significantly the other way. Intervals are 95%, widened (Bonferroni) where one of several
comparisons would be enough to decide.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from catalog_env.evaluation.reproduction.studies import Studies, Tuning
from catalog_env.evaluation.results.api import Results
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.evaluation.results.statistics import Estimate

HOLDS, FAILS, INCONCLUSIVE = "holds", "does not hold", "inconclusive"
NEGLIGIBLE, SHARP = 0.15, 0.25  # As shares of the mean. The paper gives no numbers for either word.
F, C = "fuel", "clipped_integral"  # The two costs, by the letters that the report uses.


@dataclass(frozen=True)
class Verdict:
    """One of the paper's claims, whether it holds, and the numbers that decide it."""

    claim: str
    outcome: str
    evidence: str
    has_too_few_episodes: bool = False


def all_positive(differences: Sequence[Estimate]) -> str:
    """Return the outcome of the claim that every one of these paired differences is positive."""
    if any(
        difference.mean < -difference.half_width(len(differences)) for difference in differences
    ):
        return FAILS
    return (
        HOLDS
        if all(difference.mean > difference.ci95 for difference in differences)
        else INCONCLUSIVE
    )


def with_sample_caveat(verdicts: list[Verdict], episodes: int, enough: int) -> list[Verdict]:
    """Return the verdicts, with a caveat on each decided one if there were too few episodes.

    Rare episodes decide C, and a small sample that lacks them has intervals far too narrow.
    """
    caveat = f" (too few episodes to trust: {episodes:,}, where {enough:,} are needed)"
    if episodes >= enough:
        return list(verdicts)
    return [
        verdict
        if verdict.outcome == INCONCLUSIVE
        else replace(verdict, claim=verdict.claim + caveat, has_too_few_episodes=True)
        for verdict in verdicts
    ]


def _by_parameter(results: Results, name: str) -> dict[Any, PolicyResult]:
    """Return a sweep's entries by their value of the policy parameter `name`."""
    return {entry.parameters[name]: entry for entry in results}


def depth_has_no_effect(results: Results) -> Verdict:
    """Judge the claim that CBBA's planning depth changes neither fuel nor clipped integral.

    This is an equivalence test, since with enough episodes any small difference is significant.
    """
    first, *deeper = results
    gaps = [((entry - first)[metric], first[metric].mean) for entry in deeper for metric in (F, C)]
    outcome = all_positive(
        [Estimate(NEGLIGIBLE * mean + side * gap.values) for gap, mean in gaps for side in (-1, 1)]
    )
    evidence = "; ".join(
        f"depth {entry.parameters['depth']}: ΔF {(entry - first)[F]:+}, ΔC {(entry - first)[C]:+}"
        for entry in deeper
    )
    return Verdict("Depth has no significant effect", outcome, f"From depth 1, {evidence}.")


def fuel_falls_with_discount(results: Results) -> Verdict:
    """Judge the claim that CBBA's fuel falls as the discount μ rises to 0.1."""
    fuel = {mu: entry[F] for mu, entry in _by_parameter(results, "discount").items() if mu <= 0.1}
    steps = [low - high for low, high in itertools.pairwise(fuel.values())]
    outcome = FAILS if all_positive(steps) == FAILS else all_positive([fuel[0] - fuel[0.1]])
    evidence = f"F(0.1) − F(0) = {fuel[0.1] - fuel[0]:+}."
    return Verdict("Fuel falls with the discount μ up to about 0.1", outcome, evidence)


def cost_rises_past_discount(results: Results) -> Verdict:
    """Judge the claim that the clipped integral rises sharply for a discount μ above 0.1."""
    at = _by_parameter(results, "discount")
    knee, last = at[0.1][C], at[max(at)][C]
    outcome = all_positive([last - knee * (1 + SHARP)])
    evidence = f"C({max(at):g}) − C(0.1) = {last - knee:+}, where C(0.1) = {knee}."
    return Verdict(f"C rises sharply (by {SHARP:.0%}) for μ above 0.1", outcome, evidence)


def alpha_claims(results: Results) -> list[Verdict]:
    """Judge the claims that alpha trades fuel for clipped integral, with a knee at 0.1."""
    at = _by_parameter(results, "alpha")
    whole = at[max(at)] - at[min(at)]
    below = at[0.1] - at[min(at)]
    above = at[max(at)] - at[0.1]
    return [
        Verdict(
            "A larger alpha trades fuel for C",
            all_positive([whole[F], whole[C] * -1]),
            f"From alpha {min(at):g} to {max(at):g}: ΔF {whole[F]:+}, ΔC {whole[C]:+}.",
        ),
        Verdict(
            "That trade has a knee at 0.1: most of the gain below it, most of the fuel above",
            all_positive([above[C] - below[C], above[F] - below[F]]),
            f"Below 0.1: ΔF {below[F]:+}, ΔC {below[C]:+}. "
            f"Above: ΔF {above[F]:+}, ΔC {above[C]:+}.",
        ),
    ]


def below_frontier(cbba: PolicyResult, rivals: list[PolicyResult], name: str) -> Verdict:
    """Judge the claim that CBBA lies below the rivals' frontier of fuel and clipped integral.

    They are compared at equal fuel, on the straight line between the rivals on either side of CBBA.
    """
    claim = f"CBBA lies below the frontier of {name}"
    front: list[PolicyResult] = []
    for rival in sorted(rivals, key=lambda entry: (entry[F].mean, entry[C].mean)):
        if not front or rival[C].mean < front[-1][C].mean:
            front.append(rival)
    for thrifty, eager in itertools.pairwise(front):
        if thrifty[F].mean <= cbba[F].mean <= eager[F].mean:
            span, offset = eager - thrifty, cbba - thrifty
            share = offset[F].mean / span[F].mean
            # The second term has zero mean. It carries the uncertainty in fuel into the interval.
            gap = offset[C] - span[C] * share
            gap -= (offset[F] - span[F] * share) * (span[C].mean / span[F].mean)
            dwells = " and ".join(f"{entry.parameters['dwell']:g}" for entry in (eager, thrifty))
            evidence = f"At equal fuel, between dwells of {dwells} s: ΔC {gap:+}."
            return Verdict(claim, all_positive([gap * -1]), evidence)
    nearest = min(front, key=lambda entry: abs(entry[F].mean - cbba[F].mean))
    gap_f, gap_c = (cbba - nearest)[F], (cbba - nearest)[C]
    outcome = INCONCLUSIVE
    if all_positive([gap_f * -1, gap_c * -1]) == HOLDS:
        outcome = HOLDS
    elif all_positive([gap_f, gap_c]) == HOLDS:
        outcome = FAILS
    return Verdict(claim, outcome, f"Beyond its end. From that end: ΔF {gap_f:+}, ΔC {gap_c:+}.")


def lowest_cost(cbba: PolicyResult, rivals: list[PolicyResult], name: str) -> Verdict:
    """Judge the claim that CBBA has a lower clipped integral than every rival."""
    best = min(rivals, key=lambda entry: entry[C].mean)
    return Verdict(
        f"CBBA has a lower C than any {name}",
        all_positive([(rival - cbba)[C] for rival in rivals]),
        f"From the best, with a dwell of {best.parameters['dwell']:g} s: ΔC {(cbba - best)[C]:+}.",
    )


def judge(studies: Studies) -> list[Verdict]:
    """Return a verdict on each claim that the paper's four studies test."""
    verdicts = [
        depth_has_no_effect(studies["depth"]),
        fuel_falls_with_discount(studies["discount"]),
        cost_rises_past_discount(studies["discount"]),
        *alpha_claims(studies["alpha"]),
    ]
    cbba, *schedulers = studies["frontier"]
    for test in (below_frontier, lowest_cost):
        for exclusive, name in ((False, "hysteresis"), (True, "exclusive hysteresis")):
            rivals = [entry for entry in schedulers if entry.parameters["exclusive"] == exclusive]
            verdicts.append(test(cbba, rivals, name))
    return verdicts


def best_value_moves(name: str, tuning: Tuning) -> Verdict:
    """Judge the claim that a parameter's best value moves with the numbers of agents and objects.

    The claim holds if, at some size, that size's best value has a better return than the first's.
    """
    gains, lines = [], []
    for results in tuning.testing:
        usual, own = results
        size = f"{results.scenario.n_agents}×{results.scenario.n_objects}"
        lines.append(f"{size}: {own.parameters[name]:g}")
        if own.policy != usual.policy:
            gains.append((own - usual)["return"])
            lines[-1] += f" (return {gains[-1]:+})"
    outcome = INCONCLUSIVE
    if any(gain.mean > gain.half_width(len(gains)) for gain in gains):
        outcome = HOLDS
    elif tuning.testing[0].episodes > 1 and all(gain.mean + gain.ci95 <= 0 for gain in gains):
        outcome = FAILS
    claim = f"The best {name} moves with the numbers of agents and objects"
    return Verdict(claim, outcome, f"Best by agents × objects, {'; '.join(lines)}.")
