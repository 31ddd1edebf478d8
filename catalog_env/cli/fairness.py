"""The commands that make a comparison fair: tuning a policy, and checking what it knows."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from catalog_env._support.errors import InputError
from catalog_env._support.files.assignments import split_assignments
from catalog_env.benchmark import knowledge, tuning
from catalog_env.cli.options import (
    POLICY_HELP,
    Assignments,
    ModelFile,
    Suite,
    hooks_from,
    say,
    scenario_from,
)
from catalog_env.scenario import Scenario
from catalog_env.scenario.tasks import task_of

OnePolicy = Annotated[str, typer.Argument(help=POLICY_HELP)]
Task = Annotated[list[str] | None, typer.Option(metavar="NAME", help="A task. [default: paper]")]
OwnScenario = Annotated[str | None, typer.Option(help="In its place, a preset's name or a file.")]


def _chosen_scenario(
    policy: str, tasks: list[str] | None, suite: int, name: str | None, changes: list[str] | None
) -> Scenario:
    """Return the one scenario that --task or --scenario names, with the changes of --set."""
    names = [task_of(task, suite).preset for task in tasks or []]
    if name:
        names.append(name)
    if not names:
        names.append(task_of("paper", suite).preset)
    if len(names) > 1:
        raise InputError(f"Give one --task or --scenario, not {' and '.join(names)}.")
    if tasks and suite == 1 and names[0] != "paper":
        say(f"This is suite 1's {names[0]}. For a new result use --suite 2.")
    return scenario_from(names[0], changes, [policy], None if suite == 1 else suite)


def tune(
    policy: OnePolicy,
    task: Task = None,
    suite: Suite = 1,
    scenario: OwnScenario = None,
    assignments: Assignments = None,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=RANGE",
            help="Tune this, over LOW..HIGH or A,B,C. Repeatable. Or all, for every parameter.",
        ),
    ] = None,
    trials: Annotated[int, typer.Option(help="The most settings to try.")] = tuning.TRIALS,
    episodes: Annotated[
        int | None, typer.Option(help="For each trial. [default: 8 to 32, by their length]")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the search and its episodes.")] = 0,
    model: ModelFile = None,
) -> None:
    """Fit a policy's parameters on episodes that no score uses, and print the tuned policy."""
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        tuned = tuning.tune(
            policy,
            _chosen_scenario(policy, task, suite, scenario, assignments),
            "all" if over == ["all"] else split_assignments(over or []),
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
    suite: Suite = 1,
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
        played = _chosen_scenario(policy, task, suite, scenario, assignments)
        count = knowledge.check_knowledge(policy, played, claim, episodes=episodes, **hooks)
    print(f"{policy} kept to its claim in all {count:,} decisions that were compared.")
    say("That is no proof: links are not changed, nor agents' own orbits where those are exact.")
