"""The command that fills the cache of compiled code."""

from typing import Annotated

import typer

from catalog_env.cli.options import Assignments, say, scenario_from
from catalog_env.compiler.cache import folder
from catalog_env.evaluation.episodes import PolicyFailure
from catalog_env.evaluation.warming import ahead, warm
from catalog_env.policies.loading import load_policy
from catalog_env.scenario.tasks import TASKS

USUAL = ["cbba", "hysteresis", "learned"]


def compile_ahead(
    policies: Annotated[
        list[str] | None, typer.Argument(help=f"Whose code to add. [default: {' '.join(USUAL)}]")
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(help="A preset's name, or a file. Repeatable. [default: every task]"),
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Compile now what later runs would, for a container image or a shared folder."""
    loaded = [load_policy(policy) for policy in policies or USUAL]
    scenarios = [scenario_from(name, assignments) for name in scenario or TASKS]
    with ahead(scenarios, [None, *loaded]):
        for one in scenarios:
            warm(one)
            for policy in loaded:
                try:
                    warm(one, policy)
                except PolicyFailure as failure:
                    say(f"Left out {policy} on {one.name}. {failure}")
    print(folder())
