"""The commands of the standard benchmark."""

from pathlib import Path
from typing import Annotated

import typer

from catalog_env.benchmark import api
from catalog_env.cli.options import POLICY_HELP, AsJson, RayAddress, ResultsFile, Workers, deliver
from catalog_env.scenario import load_scenario
from catalog_env.scenario.tasks import TASKS


def score(
    policies: Annotated[list[str], typer.Argument(help=POLICY_HELP)],
    task: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Play only this task. Repeatable.")
    ] = None,
    action_mode: Annotated[
        str | None, typer.Option(help="For policies that name none. [default: target]")
    ] = None,
    as_json: AsJson = False,
    out: ResultsFile = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the scores, as .png, .pdf or .svg.")
    ] = None,
    workers: Workers = 1,
    ray: RayAddress = None,
) -> None:
    """Score policies on the five tasks. CBBA has 1, and more is better."""
    deliver(
        lambda: api.score(
            policies, task or None, action_mode=action_mode, progress=True, workers=workers, ray=ray
        ),
        as_json,
        False,
        out,
        plot,
    )


def tasks() -> None:
    """List the benchmark's tasks, and what makes each hard."""
    for name, task in TASKS.items():
        s = load_scenario(name)
        print(f"{name}: {task.difficulty}")
        print(
            f"    {s.n_agents} agents, {s.n_objects} objects, {s.n_steps:,} steps; "
            f"scored on {task.episodes:,} episodes"
        )
        print(f"    Gymnasium catalog_env:{task.gymnasium_id}, PettingZoo {task.pettingzoo_id}")
