"""Scores as users see them: a `Card` of scores by task, for each policy and each of its runs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from catalog_env._support.pickling import RebuiltWhenUnpickled
from catalog_env.benchmark.intervals import (
    OverRuns,
    Ratio,
    over_episodes,
    over_runs,
    over_tasks,
    resampled,
)
from catalog_env.evaluation.results.policy_results import (
    FAILED,
    PASSED,
    PolicyResult,
    index_of_label,
)
from catalog_env.evaluation.results.statistics import Estimate
from catalog_env.policies.interface import KNOWLEDGE
from catalog_env.scenario.tasks import SUITES, TASK_NAMES

# Far from `evaluate`'s seeds, catalog-train's, and any that a trainer draws as 32 bits.
SEED = 10**12
MAX_EPISODES = 100_000
ABSENT = "no policy was given or found for this task."


@dataclass(frozen=True)
class Card(RebuiltWhenUnpickled):
    """One policy's `scores` and `results` by task, why it `cannot_play` others, and its `total`.

    `runs` has a card of the same kind for each of its training runs.
    """

    policy: str  # The row's label.
    scores: dict[str, Ratio]
    results: dict[str, PolicyResult]
    cannot_play: dict[str, str]
    total: Ratio | None
    runs: tuple["Card", ...] = field(default=(), repr=False)
    observation_fn: str | None = None  # The name of the user's observation function, if any.
    official: bool = True  # Whether it played the benchmark's own episodes.
    # By task, what tells a run from any other on any machine, where that is known.
    _digests: dict[str, str] = field(default_factory=dict, repr=False)
    knowledge: str | None = None  # The most that the policy claims to know on any task, if stated.

    @property
    def replay_check(self) -> str | None:
        """The replay check's verdict: "failed" if any run failed, else "passed" or None."""
        return _worst_check(self.results.values())


def _worst_check(results: Iterable[PolicyResult]) -> str | None:
    """Return FAILED if any result failed the replay check, PASSED if any passed, or else None."""
    verdicts = {result.replay_check for result in results}
    if FAILED in verdicts:
        return FAILED
    return PASSED if PASSED in verdicts else None


def most_knowledge(claims: Iterable[str | None]) -> str | None:
    """Return the most that any of these claims knows, or None if one of them is not stated."""
    found = set(claims)
    return None if None in found else max(found, key=KNOWLEDGE.index, default=None)


def card_of(
    policy: str, outcomes: Mapping[str, PolicyResult | str], references: Mapping[str, PolicyResult]
) -> Card:
    """Score one run's outcomes against the reference policy's results, and return its card.

    Both are by task. An outcome that is text says why the run cannot play that task.
    """
    results = {task: found for task, found in outcomes.items() if not isinstance(found, str)}
    refusals = {task: found for task, found in outcomes.items() if isinstance(found, str)}
    ratios = {
        task: resampled(
            references[task]["return"].values, found["return"].values, TASK_NAMES.index(task)
        )
        for task, found in results.items()
    }
    total = None
    if len(results) == len(references):
        total = over_episodes(np.exp(np.log(list(ratios.values())).mean(axis=0)))
    scores = {task: over_episodes(found) for task, found in ratios.items()}
    return Card(policy, scores, results, refusals, total)


def _pooled_over_runs(label: str, results: Sequence[PolicyResult]) -> PolicyResult:
    """Return one result from several runs' results on a task, with the metrics that all have."""
    if len(results) == 1:
        return results[0]
    metrics: dict[str, Estimate] = {
        name: OverRuns.of([result[name] for result in results])
        for name in results[0].metrics
        if all(name in result.metrics for result in results)
    }
    modes = " and ".join(dict.fromkeys(result.action_mode for result in results))
    return PolicyResult(label, {}, modes, {}, metrics, replay_check=_worst_check(results))


def card_over_runs(label: str, runs: Sequence[Card], tasks: Sequence[str]) -> Card:
    """Return one policy's card, from the cards of its training runs.

    A run that fails a task fails it for all, since the remaining runs would flatter the policy.
    """
    ratios, results, refusals = {}, {}, {}
    for task in tasks:
        failed = next((run for run in runs if task in run.cannot_play), None)
        played = [run for run in runs if task in run.scores]
        if failed:
            reason = failed.cannot_play[task]
            refusals[task] = f"{failed.policy}: {reason}" if len(runs) > 1 else reason
        elif played:
            ratios[task] = [run.scores[task] for run in played]
            results[task] = _pooled_over_runs(label, [run.results[task] for run in played])
        else:
            refusals[task] = ABSENT
    totals = [run.total for run in runs if run.total]
    total = None
    if not refusals:
        total = over_runs(totals) if len(totals) == len(runs) else over_tasks([*ratios.values()])
    scores = {task: over_runs(found) for task, found in ratios.items()}
    function = next((run.observation_fn for run in runs if run.observation_fn), None)
    knowledge = most_knowledge(run.knowledge for run in runs if run.scores)
    return Card(label, scores, results, refusals, total, tuple(runs), function, knowledge=knowledge)


def runs_on(card: Card, task: str) -> list[Card]:
    """Return the cards of the policy's training runs that have a score on this task."""
    return [run for run in card.runs if task in run.scores]


def run_count(card: Card) -> int:
    """Return a policy's number of training runs: the most that it has on any one task.

    `card.runs` can be longer, since runs that were scored task by task are not paired.
    """
    tasks = Counter(task for run in card.runs for task in (*run.scores, *run.cannot_play))
    return max(tasks.values(), default=1)


def why_no_score(card: Card, task: str) -> str:
    """Return "not scored" or "cannot play", for a task on which a policy has no score."""
    return "not scored" if card.cannot_play.get(task) == ABSENT else "cannot play"


def cost_of(card: Card, task: str) -> float:
    """Return a policy's mean cost on a task: over several runs, their geometric mean."""
    costs = [-run.results[task]["return"].mean for run in runs_on(card, task) or [card]]
    return costs[0] if len(costs) == 1 else float(np.exp(np.log(costs).mean()))


@dataclass(frozen=True)
class ScoreData(RebuiltWhenUnpickled):
    """The data of `Scores`: every policy's card, their episodes, and the reference results.

    Tables, plots and files are made from this class, so that they need not import `Scores`.
    """

    seed: int  # The first episode's seed on each task.
    cbba: dict[str, PolicyResult]  # `units` under its first name, which fits suite 1 alone.
    cards: tuple[Card, ...]  # A row for each label.
    episodes: dict[str, int] = field(default_factory=dict)  # How many were played, by task.
    suite: int = 1  # The number of the benchmark's suite.
    units: dict[str, PolicyResult] = field(default_factory=dict)  # Each reference policy's results.

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", self.cbba or self.units)
        object.__setattr__(self, "cbba", self.units if self.suite == 1 else {})
        played = {task: len(result["return"].values) for task, result in self.units.items()}
        object.__setattr__(self, "episodes", played | self.episodes)

        def with_official(card: Card) -> Card:
            """Return the card and its runs, marked as official or not, as these scores are."""
            return replace(card, official=self.official, runs=tuple(map(with_official, card.runs)))

        object.__setattr__(self, "cards", tuple(map(with_official, self.cards)))

    def __getitem__(self, key: int | str) -> Card:
        if not isinstance(key, str):
            return self.cards[key]
        labels = [card.policy for card in self]
        return self.cards[index_of_label(key, labels, lambda index: self.cards[index].scores)]

    def __iter__(self) -> Iterator[Card]:
        return iter(self.cards)

    def __len__(self) -> int:
        return len(self.cards)

    @property
    def official(self) -> bool:
        """True if these scores are of the benchmark's own episodes."""
        return is_official(self.seed, self.suite, self.episodes)

    @property
    def total_name(self) -> str:
        """The heading of the total: "total" or, over only some tasks, "total of 2 of 5"."""
        return name_of_total(len(self.units), self.suite)


def is_official(seed: int, suite: int, episodes: Mapping[str, int]) -> bool:
    """Return whether a first seed and the episode counts by task are the benchmark's own."""
    usual = all(SUITES[suite][task].episodes == count for task, count in episodes.items())
    return seed == SEED and usual


def name_of_total(n_tasks: int, suite: int) -> str:
    """Return the heading of a total. One over some tasks must not pass for the benchmark's."""
    in_suite = len(SUITES[suite])
    return "total" if n_tasks == in_suite else f"total of {n_tasks} of {in_suite}"


def episodes_played(seed: int, episodes: Mapping[str, int]) -> str:
    """Describe the episodes for a message, as in "1,000, 128 episodes from seed 7"."""
    counts = ", ".join(f"{count:,}" for count in dict.fromkeys(episodes.values()))
    return f"{counts} episodes from seed {seed}"
