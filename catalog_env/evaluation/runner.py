"""Sharing out episodes in batches, and gathering their metrics."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from catalog_env._support.errors import whole_number
from catalog_env._support.warnings import warn
from catalog_env.compiler import WIDTH, Array
from catalog_env.envs.seeds import checked_seed
from catalog_env.evaluation.cluster import cluster, play_on_ray
from catalog_env.evaluation.episodes import Trial
from catalog_env.evaluation.progress import progress_shown
from catalog_env.evaluation.replay_check import Excerpt, replay_check
from catalog_env.evaluation.results.policy_results import PolicyResult, told_apart
from catalog_env.evaluation.results.statistics import estimates, survivors_among
from catalog_env.evaluation.results.survivors import stopped_sentence
from catalog_env.evaluation.stopping import place_metrics
from catalog_env.evaluation.threads import play_locally, threads_for
from catalog_env.policies.interface import all_parameters
from catalog_env.scenario.no_effect import no_one_hears
from catalog_env.simulation.resources import bytes_needed, require_memory
from catalog_env.simulation.warnings import filter_advice

MAX_EPISODES = 100_000_000
# Results past these limits draw a warning.
MOST_INCONSISTENT = 0.05  # of the tracks
MOST_NEES = 600.0  # That of errors ten times their σ.
MOST_MISSED = 0.25  # of the objects to expect
MOST_EMPTY = 0.02  # of the episodes, that have no unknown object
MOST_EXTINCT = 0.05  # of the episodes, in which every agent fails
OUTLYING = 100  # times the usual error
TRUE_ERROR = "Read worst_error for the true error, and custody for the share within error_cutoff."

MAX_BATCH = 512  # episodes
BATCH_BYTES = 64 * 10**6


def _divide_up(number: int, divisor: int) -> int:
    """Return the quotient, rounded up."""
    return (number + divisor - 1) // divisor


def _batches(trial: Trial, seeds: range, shares: int) -> list[range]:
    """Split seeds into batches of whole blocks for `shares` players, each using little memory."""
    fitting = WIDTH * max(1, BATCH_BYTES // bytes_needed(trial.scenario, WIDTH))
    count = shares * _divide_up(len(seeds), shares * min(MAX_BATCH, fitting))
    size = WIDTH * _divide_up(len(seeds), WIDTH * count)
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


def _jobs(trials: Sequence[Trial], seeds: range, cpus: int) -> list[tuple[int, range]]:
    """Return each batch to play, as a trial's index and seeds. `cpus` is Ray's count, or 0."""
    jobs = []
    for index, trial in enumerate(trials):
        # A few batches for each CPU keep all of them busy to the end.
        shares = _divide_up(4 * cpus, len(trials)) if cpus else threads_for(trial)
        jobs += [(index, batch) for batch in _batches(trial, seeds, shares)]
    return jobs


def result_of(
    trial: Trial,
    metrics: dict[str, Array],
    stopped: Mapping[int, str] = {},
    seeds: range = range(0),
) -> PolicyResult:
    """Return a trial's `PolicyResult`, from each metric's values (episodes,).

    `stopped` has the message of each stopped episode, by its seed among the episodes' `seeds`.
    """
    return PolicyResult(
        trial.label or str(trial.policy),
        all_parameters(trial.policy),
        trial.scenario.action_mode,
        trial.overrides,
        estimates(metrics, survivors_among(seeds, stopped)),
        source=str(trial.policy) if trial.label else None,
        stopped=dict(sorted(stopped.items())),
    )


def _stopped_warning(entry: PolicyResult) -> str:
    """Return a warning that counts a policy's stopped episodes, with the first one's cause."""
    whose = " Its figures are the survivors' only." if entry.metrics else ""
    return f"{stopped_sentence(entry)}{whose} The first: {next(iter(entry.stopped.values()))}"


def _inconsistency_warning(trial: Trial, entry: PolicyResult) -> str:
    """Return a warning if errors are far above what the filter believes, or else ""."""
    errors = entry["position_error"].values
    share = entry["inconsistent"].mean
    nees = np.median(entry["nees"].values)
    if share > MOST_INCONSISTENT:
        found = (
            f"{share:.1%} of tracks are further off than their covariances allow, so the clipped "
            "integral means little"
        )
    elif nees > MOST_NEES:
        found = f"a few tracks have diverged: the median NEES is {nees:.2g}, where 6 is consistent"
    elif errors.max() > OUTLYING * max(np.median(errors), trial.scenario.error_cutoff):
        found = f"a few tracks have diverged: one episode's position_error is {errors.max():.2g} m"
    else:
        return ""
    advice = filter_advice(trial.scenario, trial.functions)
    return f"Under {entry.label}, {found}. {TRUE_ERROR} {advice}"


def _extinction_warning(trial: Trial, entry: PolicyResult) -> str:
    """Return a warning if every agent fails in many of the episodes, or else ""."""
    if "failures" not in entry.metrics:
        return ""
    share = (entry["failures"].values == trial.scenario.n_agents).mean()
    if share <= MOST_EXTINCT:
        return ""
    return (
        f"Every agent fails in {share:.0%} of the episodes. Costs and errors are counted only "
        "until then, so they look better than those of a team that lives. Read working_time."
    )


def _missed_known_object_warning(entry: PolicyResult, first_seed: int) -> str:
    """Return a warning that counts the episodes with a missed object, and names the costliest.

    Every object must be a known one, and at least one episode must have missed an object.
    """
    returns = entry["return"].values
    episodes = np.flatnonzero(entry["missed_objects"].values)
    costliest = int(episodes[returns[episodes].argmin()])
    survived = entry["return"].survived
    place = costliest if survived is None else int(np.flatnonzero(survived)[costliest])
    which = "episodes" if survived is None else "surviving episodes"
    return (
        f"Under {entry.label}, a known object ends with no track within error_cutoff in "
        f"{len(episodes):,} of {len(returns):,} {which}. The costliest of those has seed "
        f"{first_seed + place} and a return of {returns[costliest]:.3g}, where the median of "
        f"all is {entry['return'].median:.3g}. Read missed_objects and false_tracks."
    )


def _incomplete_catalog_warnings(
    trial: Trial, entry: PolicyResult, first_seed: int
) -> Iterator[str]:
    """Yield warnings if unlabelled catalogs miss objects, overflow, or have nothing to find."""
    scenario = trial.scenario
    expected = scenario.n_objects - scenario.n_unknown * (1 - scenario.unknown_probability)
    missed = entry["missed_objects"].mean
    if missed > MOST_MISSED * expected:
        why = ""
        if no_one_hears(scenario):
            why = " One camera gives no range, so tracks stay wider than that."
        elif scenario.max_range:
            why = " Some may have drifted past max_range."
        yield (
            f"Under {entry.label}, {missed:.3g} of {expected:.3g} objects end with no track within "
            f"error_cutoff, and position_error leaves them out. Read missed_objects.{why}"
        )
    elif missed > 0 and scenario.n_unknown == 0:
        # Where agents must also search, a few missed objects are usual.
        yield _missed_known_object_warning(entry, first_seed)
    # `gnn` counts each false alarm that finds no slot, which does no harm.
    most = 0.5 if scenario.tracker == "pmb" else 0.05 * scenario.n_agents * scenario.n_steps
    overflows = entry["overflows"].mean
    if overflows > most:
        other = ', or set tracker="pmb"' if scenario.tracker == "gnn" else ""
        yield (
            f"Under {entry.label}, a catalog's {scenario.n_tracks} slots overflow "
            f"{overflows:,.1f} times in an episode. Raise max_tracks{other}."
        )
    empty = (1 - scenario.unknown_probability) ** scenario.n_unknown
    if scenario.n_unknown and empty > MOST_EMPTY:
        yield (
            f"About {empty:.0%} of episodes have no unknown object. There found is of the known "
            "ones and time_to_find is 0, which flatters both means. Read missed_objects."
        )


def _warnings_of(trials: Sequence[Trial]) -> Iterator[str]:
    """Yield the trials' warnings, naming the policy in any that other action modes lack.

    What has no effect in one action mode may have one on a policy that plays in another.
    """
    modes = {trial.scenario.action_mode: trial for trial in trials}
    for trial in trials:
        others = [other for mode, other in modes.items() if mode != trial.scenario.action_mode]
        for note in trial.warnings:
            shared = all(note in other.warnings for other in others)
            yield note if shared else note.replace(" no effect:", f" no effect on {trial.policy}:")


class Played(NamedTuple):
    """A trial's result before the replay check, and the excerpt that the check needs."""

    trial: Trial
    result: PolicyResult
    excerpt: Excerpt | None

    def checked(self) -> PolicyResult:
        """Make the replay check if a user's code took part, and return the result with it."""
        if self.excerpt is None:
            return self.result
        verdict = self.excerpt.verdict
        if self.excerpt.steps:
            verdict = replay_check(self.trial, self.excerpt)
        return dataclasses.replace(self.result, replay_check=verdict)


def play_and_check(
    trials: Sequence[Trial], *arguments: Any, **keywords: Any
) -> tuple[PolicyResult, ...]:
    """Play every trial as `play_trials` does, and then make their replay checks.

    The checks come last, since they move on any random generator that a user's code holds.
    """
    return tuple(played.checked() for played in play_trials(trials, *arguments, **keywords))


def play_trials(
    trials: Sequence[Trial],
    episodes: int,
    seed: int,
    progress: bool = False,
    workers: int = 1,
    ray: str | None = None,
    title: str = "",
) -> list[Played]:
    """Play every trial on the same episodes, here or on Ray, and warn of unreliable results.

    `seed` is that of the first episode. A `title` names the work in its progress, and is announced
    in a log. The replay checks are left to the caller: see `Played.checked`.
    """
    episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    seed = checked_seed(seed)
    require_memory(200 * episodes * len(trials), f"The results of {episodes:,} episodes")
    warn(_warnings_of(trials))
    values: list[dict[str, Array]] = [{} for _ in trials]
    stopped: list[dict[int, str]] = [{} for _ in trials]
    all_seeds = range(seed, seed + episodes)
    display = progress_shown(
        title or f"Playing {trials[0].scenario.name}",
        episodes * len(trials),
        progress,
        announce=bool(title),
    )
    with cluster(workers, ray) as cpus, display as advance:
        jobs = _jobs(trials, all_seeds, cpus)
        excerpts = {}  # Of each trial's first batch, if the trial needs a replay check.
        for index, seeds in jobs:
            excerpt = Excerpt.if_needed(trials[index], seeds) if seeds.start == seed else None
            if excerpt:
                excerpts[index, seeds] = excerpt
        if cpus:
            finished = play_on_ray(trials, jobs, excerpts)
        else:
            finished = play_locally(trials, jobs, advance, excerpts)
        for index, seeds, outcome in finished:
            advance(len(seeds) if cpus else 0)  # A local batch has counted itself, step by step.
            place_metrics(values[index], all_seeds, outcome.metrics, seeds)
            stopped[index] |= outcome.stopped
    entries = told_apart(
        [result_of(*parts, all_seeds) for parts in zip(trials, values, stopped, strict=True)]
    )
    warn(_stopped_warning(entry) for entry in entries if entry.stopped)
    with_figures = [pair for pair in zip(trials, entries, strict=True) if pair[1].metrics]
    warn(filter(None, (_inconsistency_warning(*pair) for pair in with_figures)))
    warn(filter(None, (_extinction_warning(*pair) for pair in with_figures)))
    warn(
        warning
        for trial, entry in with_figures
        if not trial.scenario.labelled
        for warning in _incomplete_catalog_warnings(trial, entry, seed)
    )
    by_trial = {index: excerpt for (index, _), excerpt in excerpts.items()}
    return [
        Played(trials[index], entry, by_trial.get(index)) for index, entry in enumerate(entries)
    ]
