"""From what `score` and `evaluate` are given to labelled policies, each with its training runs."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from catalog_env._support.errors import InputError, brief
from catalog_env.evaluation.patterns import filled, is_pattern, matching, natural, split_settings
from catalog_env.evaluation.results.policy_results import distinct
from catalog_env.policies.interface import Policy
from catalog_env.policies.loading import load_policy
from catalog_env.scenario.tasks import ALL_TASKS, TASK_NAMES, task_of

BY_TASK = "one for each task"  # The name of a run that has such policies.


@dataclass(frozen=True)
class Labelled:
    """One item of a dict of labels, for a list in which other entries have no label."""

    label: str
    runs: Any


@dataclass
class Run:
    """One training run: by task, what `load_policy` takes."""

    name: str
    sources: dict[str, Any] = field(default_factory=dict)
    loaded: Policy | None = None  # The one policy that plays every task, if there is one.


def check_label(label: Any) -> str:
    if not isinstance(label, str) or not label.strip():
        raise InputError(f"A label is {brief(label)}, but must be text.")
    return label


def _matched(pattern: str, tasks: Sequence[str]) -> list[Run]:
    """Files of different tasks belong to one run if their stars stand for the same."""
    path, settings = split_settings(pattern)
    runs: dict[tuple[str, ...], Run] = {}
    for task in tasks:
        own = path.replace("{task}", task)
        for found, stars in (matching(own) if is_pattern(path) else {own: ()}).items():
            rest = filled(settings, stars)
            run = runs.setdefault(stars, Run(filled(path, stars) + rest))
            run.sources[task] = found + rest.replace("{task}", task)
    return sorted(runs.values(), key=lambda run: natural(run.name))


def _listed(given: Any) -> list[Any]:
    if not isinstance(given, list | tuple):
        return [given]
    if not given:
        raise InputError("A list of runs is empty, but must name at least one.")
    return [one for item in given for one in _listed(item)]


def _by_task(given: Mapping[Any, Any], tasks: Sequence[str], suite: int | None) -> list[Run]:
    """The k-th policy of each task makes the k-th run."""
    for name in given:
        if suite is not None or name not in TASK_NAMES:
            task_of(name, suite or 2)
    runs: list[Run] = []
    for task in (task for task in tasks if task in given):
        sources = []
        for one in _listed(given[task]):
            if isinstance(one, Mapping):
                raise InputError(f"Task {task} is given a dict, but needs a policy or a list.")
            found = (
                [r.sources[task] for r in _runs(one, [task], suite)] if is_pattern(one) else [one]
            )
            sources += found
        for k, source in enumerate(sources):
            if k == len(runs):
                runs.append(Run(BY_TASK))
            runs[k].sources[task] = source
    if not runs:
        raise InputError(f"{brief(given)} has no policy for {' or '.join(tasks)}.")
    return runs


def _runs(given: Any, tasks: Sequence[str], suite: int | None) -> list[Run]:
    if isinstance(given, Mapping):
        return _by_task(given, tasks, suite)
    if isinstance(given, list | tuple):
        return [run for one in _listed(given) for run in _runs(one, tasks, suite)]
    if not is_pattern(given):
        policy = load_policy(given)
        return [Run(str(policy), dict.fromkeys(tasks, given), policy)]
    if not (runs := _matched(os.fspath(given).strip(), tasks)):
        which = f", for {' or '.join(tasks)}" if "{task}" in os.fspath(given) else ""
        raise InputError(f"No file matches {os.fspath(given)}{which}.")
    return runs


def submissions(policies: Any, tasks: Sequence[str], suite: int | None) -> dict[str, list[Run]]:
    """Return each label's runs. No two labels are equal, nor two names of one label's runs.

    With no `suite`, a dict by task may name the tasks of either.
    """
    names = {*TASK_NAMES, *ALL_TASKS}
    if isinstance(policies, Mapping) and not (policies and policies.keys() <= names):
        policies = [Labelled(label, runs) for label, runs in policies.items()]
    labels, fields = [], []
    for entry in policies if isinstance(policies, list | tuple) else [policies]:
        if isinstance(entry, Labelled):
            label, runs = check_label(entry.label), _runs(entry.runs, tasks, suite)
        else:
            runs = _runs(entry, tasks, suite)
            label = os.fspath(entry) if is_pattern(entry) else runs[0].name
        for run, name in zip(runs, distinct([run.name for run in runs]), strict=True):
            run.name = name
        labels.append(label)
        fields.append(runs)
    if not labels:
        raise InputError("policies is empty, but must name at least one.")
    return dict(zip(distinct(labels), fields, strict=True))
