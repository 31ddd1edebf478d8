"""`score`: policies on the benchmark's tasks, against each task's reference policy."""

import contextlib
import itertools
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from catalog_env._support.errors import InputError, brief, describe_failure, whole_number
from catalog_env._support.warnings import warn
from catalog_env.benchmark.cards import (
    MAX_EPISODES,
    SEED,
    Card,
    card_of,
    card_over_runs,
    most_knowledge,
    runs_on,
)
from catalog_env.benchmark.digests import digest_of
from catalog_env.benchmark.knowledge import claim_of
from catalog_env.benchmark.reference import cached_result
from catalog_env.benchmark.scores import Scores
from catalog_env.envs.seeds import checked_seed
from catalog_env.evaluation.cluster import cluster
from catalog_env.evaluation.episodes import Trial
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.evaluation.runner import Played, play_trials
from catalog_env.evaluation.submissions import Run, submissions
from catalog_env.evaluation.warming import compiling_ahead
from catalog_env.policies.interface import Policy
from catalog_env.policies.loading import is_baseline, load_policy
from catalog_env.scenario import load_scenario
from catalog_env.scenario.tasks import Task, suite_of, task_of
from catalog_env.simulation.beliefs import ObservationFunction


def _chosen_tasks(tasks: str | Iterable[str] | None, suite: int) -> dict[str, Task]:
    """Return the tasks that were asked for, by name, in the suite's own order."""
    known = suite_of(suite)
    names: Any = list(known) if tasks is None else tasks
    is_several = isinstance(names, Iterable) and not isinstance(names, str)
    names = list(names) if is_several else [names]
    if not names:
        raise InputError("tasks is empty, but must name at least one.")
    asked = [task_of(name, suite) for name in names]
    return {name: task for name, task in known.items() if task in asked}


@contextlib.contextmanager
def _warnings_naming(task: str) -> Iterator[None]:
    """Give each warning of the block once, at its end, with "On task ...:" before it."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    finally:
        distinct = dict.fromkeys(
            (str(one.message), one.category, one.filename, one.lineno) for one in caught
        )
        for text, kind, file, line in distinct:
            message = kind.__new__(kind)  # A library's own kind may take other arguments.
            message.args = (f"On task {task}: {text}",)
            warnings.warn_explicit(message, kind, file, line)


@dataclass
class _Scorer:
    """Plays runs on the benchmark's tasks, on common episodes, and scores them."""

    tasks: dict[str, Task]
    episodes: dict[str, int]  # How many, by task.
    seed: int
    action_mode: str | None
    observation_fn: ObservationFunction | None
    progress: bool
    workers: int
    ray: str | None
    references: dict[str, PolicyResult] = field(default_factory=dict)

    def _play_options(self, task: str, player: str) -> dict[str, Any]:
        """Return the keywords with which `play_trials` plays a task. `player` is for its title."""
        return {
            "episodes": self.episodes[task],
            "seed": self.seed,
            "progress": self.progress,
            "workers": self.workers,
            "ray": self.ray,
            "title": f"Playing {task}: {player}",
        }

    def _reference_result(self, task: str) -> PolicyResult:
        """Return the reference policy's result on a task, from the cache if it is there."""
        trial = Trial.of(load_policy(self.tasks[task].unit), load_scenario(self.tasks[task].preset))

        def play_reference() -> PolicyResult:
            options = self._play_options(task, f"{trial.policy}, the reference")
            return play_trials([trial], **options)[0].result

        if self.ray:  # A cluster's processors may round otherwise than those that name the file.
            return play_reference()
        return cached_result(trial, self.episodes[task], self.seed, play_reference)

    def play_references(self) -> None:
        """Fill `references` with the reference policy's result on every task."""
        for task in self.episodes:
            with _warnings_naming(task):
                self.references[task] = self._reference_result(task)

    def _trial(self, policy: Policy, task: str, functions: dict[str, Any]) -> Trial:
        """Return a policy's trial on a task, in the given action mode unless it has its own."""
        changes: dict[str, Any] = {"diverged_filter": "warn"}  # Every policy gets a score.
        if self.action_mode and not policy.action_mode:
            changes["action_mode"] = self.action_mode
        scenario = load_scenario(self.tasks[task].preset, **changes)._as_preset()
        return Trial.of(policy, scenario, {}, functions)

    def score_run(self, run: Run, player: str) -> Card:
        """Play one training run on its tasks, and return its card. `player` names it in progress.

        Whatever goes wrong on a task costs the run that task, and no more.
        """
        outcomes: dict[str, PolicyResult | str] = {}
        claims: list[str] = []
        played: dict[str, Played] = {}
        digests: dict[str, str] = {}
        function_name = None
        for task, source in run.sources.items():
            reference = load_policy(self.tasks[task].unit)
            with _warnings_naming(task):
                try:
                    policy = load_policy(source) if run.loaded is None else run.loaded
                    digests[task] = digest_of(source, policy)
                    if type(policy) is type(reference) and str(policy) == str(reference):
                        outcomes[task] = self.references[task]
                        claims.append(claim_of(reference, load_scenario(self.tasks[task].preset)))
                        continue
                    functions = {}
                    observe = self.observation_fn
                    if observe is not None and not is_baseline(policy):
                        functions["observation_fn"] = observe
                        function_name = getattr(observe, "__name__", type(observe).__name__)
                    trial = self._trial(policy, task, functions)
                    claim = claim_of(trial.policy, trial.scenario, functions)
                    (played[task],) = play_trials([trial], **self._play_options(task, player))
                    outcomes[task] = played[task].result
                    claims.append(claim)
                except FloatingPointError as error:
                    outcomes[task] = str(error)
                except (Exception, SystemExit) as error:
                    outcomes[task] = describe_failure(error)
        for task in played:  # Last, since a check moves on any random generator that a policy has.
            with _warnings_naming(task):
                outcomes[task] = played[task].checked()
        card = card_of(run.name, outcomes, self.references)
        return replace(
            card, observation_fn=function_name, _digests=digests, knowledge=most_knowledge(claims)
        )


def _warnings_about_runs(card: Card) -> Iterator[str]:
    """Yield a warning for each task on which runs are missing, mix action modes, or play alike."""
    for task, result in card.results.items():
        runs = runs_on(card, task)
        if len(runs) < len(card.runs):
            yield f"On task {task}: {card.policy} has {len(runs)} of its {len(card.runs)} runs."
        if " and " in result.action_mode:
            yield f"On task {task}: the runs of {card.policy} mix {result.action_mode} modes."
        for one, other in itertools.combinations(runs, 2):
            if one.scores[task] == other.scores[task]:
                yield (
                    f"On task {task}: {one.policy} and {other.policy} play exactly alike. If they "
                    f"are one run, the interval of {card.policy} is too narrow."
                )
                break


def score(
    policies: Any,
    tasks: str | Iterable[str] | None = None,
    *,
    suite: int = 1,
    action_mode: str | None = None,
    observation_fn: ObservationFunction | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    progress: bool = False,
    workers: int = 1,
    ray: str | None = None,
) -> Scores:
    """Score policies on the benchmark. A task's score is the reference's cost over the policy's.

    Args:
        policies: What `load_policy` takes, a list of such, or a dict from labels. A label's value
            is a policy, a list of its training runs, or a dict from tasks to either. In a path,
            `{task}` is each task's name, and each match of `*` is a run. Each number that
            `{steps}` matches gets a label of its own, for `Scores.plot_curves`.
        tasks: One name or several. The default is all.
        suite: 1, whose reference policy is the paper's CBBA, or 2, where it is the best tuned
            classical scheduler of each task. Use 2 for a new result.
        action_mode: The action mode of the policies that name none.
        observation_fn: What your policies observe, as in `evaluate`. The baselines ignore it.
        episodes: How many to play on each task, for a quick look. The score is then not official.
        seed: The first seed of fresh episodes, for an audit. The score is then not official.
        progress: Whether to show progress on standard error.
        workers: Processes on this machine, as for `cluster`.
        ray: The address of a Ray cluster to play on.

    Example:
        scores = score({"mine": "runs/{task}/seed*/model.zip", "rival": "greedy"}, suite=2)
        print(scores, scores["mine"].total)
    """
    chosen = _chosen_tasks(tasks, suite)
    load_scenario(action_mode=action_mode or "target")  # This refuses an unknown mode early.
    if observation_fn is not None and not callable(observation_fn):
        raise InputError(f"observation_fn is {brief(observation_fn)}, but must be a function.")
    count = None if episodes is None else whole_number("episodes", episodes, 2, MAX_EPISODES)
    counts = {name: count or task.episodes for name, task in chosen.items()}
    first_seed = SEED if seed is None else checked_seed(seed)
    submitted = submissions(policies, list(chosen), suite)
    scorer = _Scorer(
        chosen, counts, first_seed, action_mode, observation_fn, progress, workers, ray
    )
    playing = [runs[0].loaded for runs in submitted.values()]
    playing += [load_policy(task.unit) for task in chosen.values()]
    scenarios = [load_scenario(task.preset) for task in chosen.values()]
    cards = []
    with cluster(workers, ray), compiling_ahead(scenarios, playing):
        scorer.play_references()
        for label, runs in submitted.items():
            run_cards = []
            for number, run in enumerate(runs, start=1):
                player = f"{label}, run {number} of {len(runs)}" if len(runs) > 1 else label
                run_cards.append(scorer.score_run(run, player))
            cards.append(card_over_runs(label, run_cards, list(chosen)))
    warn(warning for card in cards for warning in _warnings_about_runs(card))
    return Scores(first_seed, scorer.references, tuple(cards), suite=int(suite))
