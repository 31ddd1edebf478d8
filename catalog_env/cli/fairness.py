"""The commands that make a comparison fair: tuning a policy, and checking what it knows."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from catalog_env.benchmark import knowledge, tuning
from catalog_env.benchmark.entrants import check_task
from catalog_env.cli.options import POLICY_HELP, Assignments, ModelFile, hooks_from, scenario_from
from catalog_env.errors import InputError
from catalog_env.files.assignments import split_assignments
from catalog_env.scenario import Scenario

OnePolicy = Annotated[str, typer.Argument(help=POLICY_HELP)]
Task = Annotated[list[str] | None, typer.Option(metavar="NAME", help="A task. [default: paper]")]
OwnScenario = Annotated[str | None, typer.Option(help="In its place, a preset's name or a file.")]


def _scenario(
    policy: str, tasks: list[str] | None, name: str | None, changes: list[str] | None
) -> Scenario:
    for task in tasks or []:
        check_task(task)
    if len(names := [*(tasks or []), *filter(None, [name])]) > 1:
        raise InputError(f"Give one --task or --scenario, not {' and '.join(names)}.")
    return scenario_from(names[0] if names else "paper", changes, [policy])


def tune(
    policy: OnePolicy,
    task: Task = None,
    scenario: OwnScenario = None,
    assignments: Assignments = None,
    over: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=RANGE", help="Tune this, over LOW..HIGH or A,B,C. Repeatable."),
    ] = None,
    trials: Annotated[int, typer.Option(help="The most settings to try.")] = tuning.TRIALS,
    episodes: Annotated[
        int | None, typer.Option(help="For each trial. [default: 16 to 128, by their length]")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the search and its episodes.")] = 0,
    model: ModelFile = None,
) -> None:
    """Fit a policy's parameters on episodes that no score uses, and print the tuned policy."""
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        tuned = tuning.tune(
            policy,
            _scenario(policy, task, scenario, assignments),
            split_assignments(over or []),
            trials=trials,
            episodes=episodes,
            seed=seed,
            progress=True,
            **hooks_from(model, assignments),
        )
    print(tuned)


def check(
    policy: OnePolicy,
    task: Task = None,
    scenario: OwnScenario = None,
    assignments: Assignments = None,
    claim: Annotated[
        str | None, typer.Option(help="observation or messages. [default: the policy's own]")
    ] = None,
    episodes: Annotated[int, typer.Option(help="Each tries one change.")] = 128,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A Python file with your observation_fn.")
    ] = None,
) -> None:
    """Check that no agent's action depends on what it cannot have heard."""
    hooks = hooks_from(model)
    if others := [name for name in hooks if name != "observation_fn"]:
        raise InputError(f"{model} defines {others[0]}, but check takes only observation_fn.")
    with contextlib.redirect_stdout(sys.stderr):
        played = _scenario(policy, task, scenario, assignments)
        count = knowledge.check_knowledge(policy, played, claim, episodes=episodes, **hooks)
    print(f"{policy} kept to its claim in all {count:,} decisions that were compared.")
