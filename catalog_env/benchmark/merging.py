"""Joining scores that were made apart: more policies, more tasks, or more runs of one label."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from catalog_env._support.errors import InputError
from catalog_env._support.warnings import warn
from catalog_env.benchmark.cards import (
    Card,
    Sheet,
    card_of,
    card_over,
    episodes_played,
    most_knowledge,
    runs_on,
)
from catalog_env.benchmark.intervals import Ratio, over_tasks
from catalog_env.benchmark.reading import REFERENCE_TOLERANCE
from catalog_env.evaluation.results.policy_results import PolicyResult, distinct
from catalog_env.evaluation.submissions import BY_TASK


def _check_comparable(name: str, sheet: Sheet, other_name: str, other: Sheet) -> None:
    shared = [task for task in sheet.units if task in other.units]
    refusal = f"{other_name} and {name} cannot be merged:"
    if sheet.suite != other.suite:
        raise InputError(
            f"{refusal} one is of suite {other.suite}, and the other of {sheet.suite}."
        )
    if (sheet.seed, sheet.official) != (other.seed, other.official) or any(
        sheet.episodes[task] != other.episodes[task] for task in shared
    ):
        raise InputError(
            f"{refusal} one has {episodes_played(other)}, and the other {episodes_played(sheet)}."
        )
    for task in shared:
        ours, theirs = (-s.units[task]["return"].mean for s in (sheet, other))
        if abs(ours / theirs - 1) > REFERENCE_TOLERANCE:
            raise InputError(
                f"{refusal} the reference costs {theirs:.5g} on {task} in one and {ours:.5g} in "
                "the other, so they did not play the same task."
            )


def _tasks(run: Card) -> set[str]:
    return {*run.scores, *run.cannot_play}


def _one_is_rounded(first: float, second: float) -> bool:
    """Return whether one cost is the other as a spreadsheet shows it, to three digits or more."""
    return any(
        float(f"{exact:.{digits}g}") == shown
        for exact, shown in ((first, second), (second, first))
        for digits in range(3, 10)
    )


def _same_digest(run: Card, known: Card, task: str) -> bool:
    return bool(run._digests.get(task)) and run._digests[task] == known._digests.get(task)


def _repeats(run: Card, known: Card, task: str) -> bool:
    """Return whether both are one run on this task. Two whose costs differ never are."""
    if task not in _tasks(known):
        return False
    same_digest = _same_digest(run, known, task)
    if task in run.scores and task in known.scores:
        ours, theirs = run.results[task], known.results[task]
        if ours.action_mode != theirs.action_mode:
            return False
        costs = ours["return"].mean, theirs["return"].mean
        alike = math.isclose(*costs, rel_tol=1e-8) or (same_digest and _one_is_rounded(*costs))
    else:
        alike = run.policy == known.policy and run.cannot_play.get(task) == known.cannot_play.get(
            task
        )
        alike |= same_digest and run.observation_fn == known.observation_fn
    # Two files of weights are two runs, even if both learned to sit still.
    files = {part._digests.get(task, "").partition("sha256:")[2][:32] for part in (run, known)}
    return alike and ("" in files or len(files) == 1)


def _warn_of_changed_costs(label: str, run: Card, earlier: Sequence[Card]) -> None:
    for known in earlier:
        tasks = [
            task
            for task in run.scores
            if task in known.scores
            and _same_digest(run, known, task)
            and not _repeats(run, known, task)
        ]
        if tasks:
            warn([
                f"{label} has two runs of {run.policy} whose costs differ on {', '.join(tasks)}, "
                "so both count. If they had different observation_fn or statistics, give them "
                "different labels. If they are one run on two machines, leave one out."
            ])  # fmt: skip
            return


def _joined(known: Card, run: Card) -> Card:
    """One run, from two parts of it. A score takes the place of a failure."""
    scores = run.scores | known.scores
    refusals = {
        t: why for t, why in (run.cannot_play | known.cannot_play).items() if t not in scores
    }
    return replace(
        known,
        scores=scores,
        results=run.results | known.results,
        cannot_play=refusals,
        knowledge=most_knowledge(part.knowledge for part in (known, run) if part.scores),
        total=next((part.total for part in (known, run) if _same_scores(part, scores)), None),
        _digests=run._digests | {task: d for task, d in known._digests.items() if d},
    )


def _same_scores(run: Card, scores: dict[str, Ratio]) -> bool:
    return run.total is not None and run.scores == scores


def _add(label: str, runs: list[Card], new: Sequence[Card]) -> None:
    """Add one file's runs to those of the files before it."""
    earlier = range(len(runs))
    for run in new:
        _warn_of_changed_costs(label, run, runs[: len(earlier)])
        same = [k for k in earlier if any(_repeats(run, runs[k], task) for task in _tasks(run))]
        if same and runs[same[0]].policy != run.policy:
            warn([f"{run.policy} repeats {runs[same[0]].policy}, so {label} counts it once."])
        whole = [
            k for k in same if all(_repeats(run, runs[k], t) for t in _tasks(run) & _tasks(runs[k]))
        ]
        apart = [
            k
            for k in earlier
            if not _tasks(run) & _tasks(runs[k]) and run.observation_fn == runs[k].observation_fn
        ]
        digests = set(run._digests.values()) - {""}
        places = [
            *whole,
            *(k for k in apart if digests & set(runs[k]._digests.values())),
            *(k for k in apart if runs[k].policy == run.policy),
        ]
        if places:
            runs[places[0]] = _joined(runs[places[0]], run)
        else:
            fresh = {t for t in _tasks(run) if not any(_repeats(run, runs[k], t) for k in same)}
            runs += [_only(run, fresh)] if fresh else []


def _only(run: Card, tasks: set[str]) -> Card:
    parts: dict[str, Any] = {
        part: {task: found for task, found in getattr(run, part).items() if task in tasks}
        for part in ("scores", "results", "cannot_play", "_digests")
    }
    return replace(run, **parts, total=run.total if tasks == _tasks(run) else None)


def _totalled(run: Card, references: dict[str, PolicyResult]) -> Card:
    """Give a run the total over these tasks: from its episodes, if the files held them."""
    if run.scores.keys() != references.keys():
        return replace(run, total=None)
    if run.total:
        return run
    results = {task: run.results[task] for task in references}
    if all(len(result["return"].values) for result in (*results.values(), *references.values())):
        again = card_of(run.policy, results, references)
        if again.scores == run.scores:
            return replace(run, total=again.total)
    return replace(run, total=over_tasks([[ratio] for ratio in run.scores.values()]))


def _as_one(runs: list[Card]) -> list[Card]:
    """Where no two share a task, they are one run that has a policy for each."""
    tasks = [task for run in runs for task in _tasks(run)]
    if len(runs) < 2 or len(set(tasks)) < len(tasks):
        return runs
    seen = next((run.observation_fn for run in runs if run.scores), None)
    return [replace(functools.reduce(_joined, runs), policy=BY_TASK, observation_fn=seen)]


def _doubt_label(label: str, runs: list[Card], cards: list[Card]) -> None:
    """A baseline takes its name as its label, so files may share one that nobody chose."""
    own = (f"{label} of ", f"{label}:")
    for task in dict.fromkeys(task for run in runs for task in run.scores):
        played = [run for run in runs if task in run.scores]
        grew = len(played) > max(len(runs_on(card, task)) for card in cards)
        if grew and any(run._digests.get(task, "").startswith(own) for run in played):
            warn([
                f"The files have different policies called {label}, among them that baseline. They "
                f"are averaged as {len(played)} training runs. If they are not, score them under "
                "different labels."
            ])  # fmt: skip
            return


def _card(label: str, runs: list[Card], references: dict[str, PolicyResult]) -> Card:
    kinds = [
        {f"action_mode={run.results[task].action_mode}" for run in runs if task in run.results}
        for task in references
    ]
    for found in [*kinds, {f"observation_fn={run.observation_fn}" for run in runs if run.scores}]:
        if len(found) > 1:
            raise InputError(
                f"The runs of {label} cannot be merged: they have {' and '.join(sorted(found))}. "
                "Give them different labels."
            )
    if label.startswith("<lambda>") and len(runs) > 1:
        warn([f"{len(runs)} functions with no name count as runs of one policy. Give them labels."])
    runs = _as_one(runs)
    names = distinct([run.policy for run in runs])
    runs = [replace(_totalled(r, references), policy=n) for r, n in zip(runs, names, strict=True)]
    return card_over(label, runs, list(references))


def relabelled(name: str, sheet: Sheet, label: str) -> Sheet:
    if len(sheet) != 1:
        raise InputError(f"{name} has {len(sheet)} policies, so it cannot take the label {label}.")
    return replace(sheet, cards=(replace(sheet[0], policy=label),))


def merge(sheets: Sequence[tuple[str, Sheet]]) -> Sheet:
    """Join sheets, each given with its name for messages."""
    if len(sheets) == 1:
        return sheets[0][1]
    runs: dict[str, list[Card]] = {}
    for k, (name, sheet) in enumerate(sheets):
        for before in sheets[:k]:
            _check_comparable(name, sheet, *before)
        for card in sheet:
            _add(card.policy, runs.setdefault(card.policy, []), card.runs or [card])
    references, episodes = {}, {}
    first = sheets[0][1]
    for task in first._tasks:
        if having := [sheet for _, sheet in sheets if task in sheet.units]:
            episodes[task] = having[0].episodes[task]
            references[task] = max(
                (sheet.units[task] for sheet in having),
                key=lambda found: (len(found["return"].values), found["return"].mean < 0),
            )
    cards = tuple(_card(label, own, references) for label, own in runs.items())
    for label, own in runs.items():
        _doubt_label(label, own, [c for _, sheet in sheets for c in sheet if c.policy == label])
    return Sheet(first.seed, references, cards, episodes, first.suite)
