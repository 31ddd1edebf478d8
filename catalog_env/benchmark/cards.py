"""Scores as data: a card for each training run, one for each policy, and the sheet of them all."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from catalog_env.benchmark.intervals import (
    OverRuns,
    Ratio,
    over_episodes,
    over_runs,
    over_tasks,
    resampled,
)
from catalog_env.evaluation.results.policy_results import FAILED, PASSED, PolicyResult, place_of
from catalog_env.evaluation.results.statistics import Estimate
from catalog_env.policies.interface import KNOWLEDGE
from catalog_env.scenario.tasks import SUITES, TASK_NAMES

# Far from `evaluate`'s seeds, catalog-train's, and any that a trainer draws as 32 bits.
SEED = 10**12
MAX_EPISODES = 100_000
ABSENT = "no policy was given or found for this task."


@dataclass(frozen=True)
class Card:
    """One policy's `scores` and `results` by task, why it `cannot_play` others, and its `total`.

    `runs` has a card of the same kind for each of its training runs.
    """

    policy: str
    scores: dict[str, Ratio]
    results: dict[str, PolicyResult]
    cannot_play: dict[str, str]
    total: Ratio | None
    runs: tuple["Card", ...] = field(default=(), repr=False)
    observation_fn: str | None = None  # Its name
    official: bool = True
    # By task, what tells a run from any other on any machine, where that is known.
    _digests: dict[str, str] = field(default_factory=dict, repr=False)
    knowledge: str | None = None  # The most that it claims to know on any task, if that is stated.

    @property
    def replay_check(self) -> str | None:
        """Is "failed" if any run failed the replay check on any task; else "passed", or None."""
        return _worst_check(self.results.values())


def _worst_check(results: Iterable[PolicyResult]) -> str | None:
    verdicts = {result.replay_check for result in results}
    if FAILED in verdicts:
        return FAILED
    return PASSED if PASSED in verdicts else None


def most_knowledge(claims: Iterable[str | None]) -> str | None:
    """Where one part states none, nor can the whole."""
    found = set(claims)
    return None if None in found else max(found, key=KNOWLEDGE.index, default=None)


def card_of(
    policy: str, outcomes: Mapping[str, PolicyResult | str], references: Mapping[str, PolicyResult]
) -> Card:
    """One run's card. An outcome that is text says why it cannot play that task."""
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


def _pooled(label: str, results: Sequence[PolicyResult]) -> PolicyResult:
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
    """One policy's card. A run that fails a task fails it for all: the rest would flatter it."""
    ratios, results, refusals = {}, {}, {}
    for task in tasks:
        if failed := next((run for run in runs if task in run.cannot_play), None):
            refusals[task] = f"{failed.policy}: " * (len(runs) > 1) + failed.cannot_play[task]
        elif played := [run for run in runs if task in run.scores]:
            ratios[task] = [run.scores[task] for run in played]
            results[task] = _pooled(label, [run.results[task] for run in played])
        else:
            refusals[task] = ABSENT
    totals, total = [run.total for run in runs if run.total], None
    if not refusals:
        total = over_runs(totals) if len(totals) == len(runs) else over_tasks([*ratios.values()])
    scores = {task: over_runs(found) for task, found in ratios.items()}
    seen = next((run.observation_fn for run in runs if run.observation_fn), None)
    knowledge = most_knowledge(run.knowledge for run in runs if run.scores)
    return Card(label, scores, results, refusals, total, tuple(runs), seen, knowledge=knowledge)


def runs_on(card: Card, task: str) -> list[Card]:
    return [run for run in card.runs if task in run.scores]


def run_count(card: Card) -> int:
    """The most on any task. Runs that were scored task by task are not paired, and so are more."""
    tasks = Counter(task for run in card.runs for task in (*run.scores, *run.cannot_play))
    return max(tasks.values(), default=1)


def why_none(card: Card, task: str) -> str:
    """Two words for a task that has no score."""
    return "not scored" if card.cannot_play.get(task) == ABSENT else "cannot play"


def cost_of(card: Card, task: str) -> float:
    """Over several runs it is their geometric mean, as the score is."""
    costs = [-run.results[task]["return"].mean for run in runs_on(card, task) or [card]]
    return costs[0] if len(costs) == 1 else float(np.exp(np.log(costs).mean()))


@dataclass(frozen=True)
class ScoreData:
    """What `Scores` holds, and what tables, plots and files are made from."""

    seed: int
    cbba: dict[str, PolicyResult]  # `units` under its first name, which fits suite 1 alone.
    cards: tuple[Card, ...]
    episodes: dict[str, int] = field(default_factory=dict)
    suite: int = 1
    units: dict[str, PolicyResult] = field(default_factory=dict)  # The results that score 1.

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", self.cbba or self.units)
        object.__setattr__(self, "cbba", self.units if self.suite == 1 else {})
        played = {task: len(result["return"].values) for task, result in self.units.items()}
        object.__setattr__(self, "episodes", played | self.episodes)

        def marked(card: Card) -> Card:
            return replace(card, official=self.official, runs=tuple(map(marked, card.runs)))

        object.__setattr__(self, "cards", tuple(map(marked, self.cards)))

    def __getitem__(self, key: int | str) -> Card:
        if not isinstance(key, str):
            return self.cards[key]
        labels = [card.policy for card in self]
        return self.cards[place_of(key, labels, lambda k: self.cards[k].scores)]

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
