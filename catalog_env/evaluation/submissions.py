"""From what `score` and `evaluate` are given to labelled policies, each with its training runs."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from catalog_env._support.errors import InputError, brief
from catalog_env.evaluation.patterns import (
    fill_stars,
    is_pattern,
    matching,
    natural_order,
    split_settings,
    steps_matching,
)
from catalog_env.evaluation.results.policy_results import distinct
from catalog_env.policies.interface import Policy
from catalog_env.policies.loading import load_policy
from catalog_env.scenario.tasks import ALL_TASKS, TASK_NAMES, task_of

BY_TASK = "one for each task"  # The name of a run that has a policy for each task.
AT_STEPS = " @ "  # In the label of checkpoints, this stands before their training steps.


@dataclass(frozen=True)
class Labelled:
    """A label with its policy or runs, for a list in which other entries have no label."""

    label: str
    runs: Any


@dataclass
class Run:
    """One training run: its name and, by task, what `load_policy` takes."""

    name: str
    sources: dict[str, Any] = field(default_factory=dict)
    loaded: Policy | None = None  # The one policy that plays every task, if there is one.


def check_label(label: Any) -> str:
    """Return a policy's label, or raise `InputError` if it is not text or is blank."""
    if not isinstance(label, str) or not label.strip():
        raise InputError(f"A label is {brief(label)}, but must be text.")
    return label


def _runs_from_pattern(pattern: str, tasks: Sequence[str]) -> list[Run]:
    """Return the runs whose files match a path with `*` or `{task}`, in natural order.

    Files of different tasks belong to one run if their stars stand for the same text.
    """
    path, settings = split_settings(pattern)
    runs: dict[tuple[str, ...], Run] = {}
    for task in tasks:
        own = path.replace("{task}", task)
        for found, stars in (matching(own) if is_pattern(path) else {own: ()}).items():
            rest = fill_stars(settings, stars)
            run = runs.setdefault(stars, Run(fill_stars(path, stars) + rest))
            run.sources[task] = found + rest.replace("{task}", task)
    return sorted(runs.values(), key=lambda run: natural_order(run.name))


def _flattened(given: Any) -> list[Any]:
    """Return one policy, or nested lists of policies, as a flat list."""
    if not isinstance(given, list | tuple):
        return [given]
    if not given:
        raise InputError("A list of runs is empty, but must name at least one.")
    return [one for item in given for one in _flattened(item)]


def _runs_from_tasks(
    given: Mapping[Any, Any], tasks: Sequence[str], suite: int | None
) -> list[Run]:
    """Return the runs of a dict from tasks to policies. Each task's k-th policy is in run k."""
    for name in given:
        if suite is not None or name not in TASK_NAMES:
            task_of(name, suite or 2)
    runs: list[Run] = []
    for task in (task for task in tasks if task in given):
        sources = []
        for one in _flattened(given[task]):
            if isinstance(one, Mapping):
                raise InputError(f"Task {task} is given a dict, but needs a policy or a list.")
            if is_pattern(one):
                sources += [run.sources[task] for run in _runs_of(one, [task], suite)]
            else:
                sources.append(one)
        for index, source in enumerate(sources):
            if index == len(runs):
                runs.append(Run(BY_TASK))
            runs[index].sources[task] = source
    if not runs:
        raise InputError(f"{brief(given)} has no policy for {' or '.join(tasks)}.")
    return runs


def _runs_of(given: Any, tasks: Sequence[str], suite: int | None) -> list[Run]:
    """Return the training runs that a policy, a path pattern, a list or a dict by task gives."""
    if isinstance(given, Mapping):
        return _runs_from_tasks(given, tasks, suite)
    if isinstance(given, list | tuple):
        return [run for one in _flattened(given) for run in _runs_of(one, tasks, suite)]
    if not is_pattern(given):
        policy = load_policy(given)
        return [Run(str(policy), dict.fromkeys(tasks, given), policy)]
    if "{steps}" in os.fspath(given):
        raise InputError(f"{given} has {{steps}}, so it must be a label's whole value.")
    runs = _runs_from_pattern(os.fspath(given).strip(), tasks)
    if not runs:
        which = f", for {' or '.join(tasks)}" if "{task}" in os.fspath(given) else ""
        raise InputError(f"No file matches {os.fspath(given)}{which}.")
    return runs


def _by_steps(entry: Any, tasks: Sequence[str]) -> list[Any]:
    """Return a path with `{steps}` as one labelled entry for each count, and any other as it is."""
    given = entry.runs if isinstance(entry, Labelled) else entry
    if not (is_pattern(given) and "{steps}" in os.fspath(given)):
        return [entry]
    pattern = os.fspath(given).strip()
    label = check_label(entry.label) if isinstance(entry, Labelled) else pattern
    return [
        Labelled(f"{label}{AT_STEPS}{int(steps)}", pattern.replace("{steps}", steps))
        for steps in steps_matching(pattern, tasks)
    ]


def submissions(policies: Any, tasks: Sequence[str], suite: int | None) -> dict[str, list[Run]]:
    """Return each label's runs. No two labels are equal, nor two names of one label's runs.

    With no `suite`, a dict by task may name the tasks of either.
    """
    names = {*TASK_NAMES, *ALL_TASKS}
    if isinstance(policies, Mapping) and not (policies and policies.keys() <= names):
        policies = [Labelled(label, runs) for label, runs in policies.items()]
    labels, runs_by_label = [], []
    entries = policies if isinstance(policies, list | tuple) else [policies]
    for entry in (one for given in entries for one in _by_steps(given, tasks)):
        if isinstance(entry, Labelled):
            label = check_label(entry.label)
            runs = _runs_of(entry.runs, tasks, suite)
        else:
            runs = _runs_of(entry, tasks, suite)
            label = os.fspath(entry) if is_pattern(entry) else runs[0].name
        for run, name in zip(runs, distinct([run.name for run in runs]), strict=True):
            run.name = name
        labels.append(label)
        runs_by_label.append(runs)
    if not labels:
        raise InputError("policies is empty, but must name at least one.")
    return dict(zip(distinct(labels), runs_by_label, strict=True))
