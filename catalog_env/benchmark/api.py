"""`score`: policies on the benchmark's tasks, against CBBA."""

from collections.abc import Iterable
from typing import Any

from catalog_env.benchmark.scores import Scores, card_of
from catalog_env.errors import InputError, brief, did_you_mean
from catalog_env.evaluation.cluster import cluster
from catalog_env.evaluation.episodes import PolicyFailure, Trial
from catalog_env.evaluation.records import PolicyResult
from catalog_env.evaluation.runner import run
from catalog_env.policies.interface import Policy
from catalog_env.policies.loading import load_policy
from catalog_env.scenario import load_scenario
from catalog_env.scenario.tasks import TASKS, Task

# Far from `evaluate`'s seeds, catalog-train's, and any that a trainer draws as 32 bits.
SEED = 10**12


def _chosen(tasks: str | Iterable[str] | None) -> list[Task]:
    names: Any = list(TASKS) if tasks is None else tasks
    names = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not names:
        raise InputError("tasks is empty, but must name at least one.")
    for name in names:
        if not isinstance(name, str) or name not in TASKS:
            raise InputError(
                f"Unknown task {brief(name)}.{did_you_mean(str(name), TASKS)} "
                f"The tasks are {', '.join(TASKS)}."
            )
    return [task for name, task in TASKS.items() if name in names]


def _played(policy: Policy, task: Task, mode: str | None, **options: Any) -> PolicyResult | str:
    """Return its result, or why it cannot play."""
    changes = {"action_mode": mode} if mode and not policy.action_mode else {}
    try:
        trial = Trial.of(policy, load_scenario(task.name, **changes)._as_preset())
    except InputError as error:
        return str(error)
    try:
        return run([trial], task.episodes, SEED, **options)[0]
    except (PolicyFailure, FloatingPointError) as error:
        return str(error)


def score(
    policies: Any,
    tasks: str | Iterable[str] | None = None,
    *,
    action_mode: str | None = None,
    progress: bool = False,
    workers: int = 1,
    ray: str | None = None,
) -> Scores:
    """Play one policy or a list on all five tasks, or on those named, on the benchmark's seeds.

    A task's score is CBBA's cost over the policy's. `action_mode` is for policies that name none.
    """
    chosen = _chosen(tasks)
    load_scenario(action_mode=action_mode or "target")
    loaded = [
        load_policy(p) for p in (policies if isinstance(policies, list | tuple) else [policies])
    ]
    if not loaded:
        raise InputError("policies is empty, but must name at least one.")
    cbba, options = load_policy("cbba"), {"progress": progress, "workers": workers, "ray": ray}
    references: dict[str, PolicyResult] = {}
    outcomes: list[dict[str, PolicyResult | str]] = [{} for _ in loaded]
    with cluster(workers, ray):
        for task in chosen:
            trial = Trial.of(cbba, load_scenario(task.name))
            (references[task.name],) = run([trial], task.episodes, SEED, progress, workers, ray)
            for policy, own in zip(loaded, outcomes, strict=True):
                same = type(policy) is type(cbba) and str(policy) == str(cbba)
                own[task.name] = (
                    references[task.name] if same else _played(policy, task, action_mode, **options)
                )
    cards = (card_of(str(p), own, references) for p, own in zip(loaded, outcomes, strict=True))
    return Scores(SEED, references, tuple(cards))
