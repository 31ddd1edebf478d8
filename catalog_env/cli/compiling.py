"""The command that fills the cache of compiled code."""

from typing import Annotated

import typer

from catalog_env._support.errors import InputError
from catalog_env.cli.options import Assignments, Suite, say, scenario_from
from catalog_env.compiler.cache import failed_writes, folder
from catalog_env.evaluation.episodes import PolicyFailure
from catalog_env.evaluation.warming import compiling_ahead, warm
from catalog_env.policies.loading import load_policy
from catalog_env.scenario.tasks import suite_of

USUAL_POLICIES = ["cbba", "hysteresis", "learned"]


def compile_ahead(
    policies: Annotated[
        list[str] | None,
        typer.Argument(help=f"Whose code to add. [default: {' '.join(USUAL_POLICIES)}]"),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(help="A preset's name, or a file. Repeatable. [default: the suite's tasks]"),
    ] = None,
    assignments: Assignments = None,
    suite: Suite = 1,
) -> None:
    """Compile now what later runs would, for a container image or a shared folder."""
    tasks = suite_of(suite).values()
    references = [task.unit.partition(":")[0] for task in tasks]
    loaded = [
        load_policy(policy) for policy in policies or dict.fromkeys(USUAL_POLICIES + references)
    ]
    names = scenario or [task.preset for task in tasks]
    names = [suite_of(suite)[name].preset if name in suite_of(suite) else name for name in names]
    scenarios = [scenario_from(name, assignments) for name in names]
    with compiling_ahead(scenarios, [None, *loaded]):
        for one in scenarios:
            warm(one)
            for policy in loaded:
                try:
                    warm(one, policy)
                except PolicyFailure as failure:
                    say(f"Left out {policy} on {one.name}. {failure}")
    if failed_writes:
        raise InputError(
            f"Cannot write in {folder()}: {failed_writes[0].strerror}. Later runs will compile "
            "again. Make room there, or set NUMBA_CACHE_DIR."
        )
    print(folder())
