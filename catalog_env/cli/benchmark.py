"""The commands of the standard benchmark."""

from pathlib import Path
from typing import Annotated

import typer

from catalog_env._support.errors import InputError
from catalog_env.benchmark import api
from catalog_env.benchmark.printing import SUITE_2_ADVICE
from catalog_env.benchmark.scores import Scores
from catalog_env.cli.options import (
    POLICY_HELP,
    AsJson,
    RayAddress,
    ResultsFile,
    Suite,
    Workers,
    deliver,
    hooks_from,
    labelled_policies,
    say,
)
from catalog_env.scenario import load_scenario
from catalog_env.scenario.tasks import suite_of

_RUNS_HELP = (
    " A quoted path may hold {task}, and * for several training runs. LABEL=POLICY gives a label,"
    " and policies of one label are its runs."
)


def score(
    policies: Annotated[list[str], typer.Argument(help=POLICY_HELP + _RUNS_HELP)],
    task: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Play only this task. Repeatable.")
    ] = None,
    action_mode: Annotated[
        str | None, typer.Option(help="For policies that name none. [default: target]")
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(help="Episodes a task, for a quick look. Not the official score.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help="The first of fresh episodes. Not the official score.")
    ] = None,
    merge: Annotated[
        bool, typer.Option("--merge", help="Play nothing: the arguments are score files to join.")
    ] = False,
    as_json: AsJson = False,
    out: ResultsFile = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the scores, as .png, .pdf or .svg.")
    ] = None,
    workers: Workers = 1,
    ray: RayAddress = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A Python file with your observation_fn.")
    ] = None,
    suite: Suite = 1,
) -> None:
    """Score policies on the benchmark. More is better. Use --suite 2 for a new result."""
    usual = (workers, suite, episodes, seed) == (1, 1, None, None)
    if merge and (task or action_mode or model or ray or not usual):
        raise InputError("--merge plays nothing, so it takes only --json, --out and --plot.")

    hooks = hooks_from(model)
    if others := [name for name in hooks if name != "observation_fn"]:
        raise InputError(
            f"{model} defines {others[0]}, but the benchmark's tasks are fixed. Use evaluate."
        )

    def work() -> Scores:
        """Return the scores: merged from files, or else played."""
        if merge:
            return Scores.load(*labelled_policies(policies))
        return api.score(
            labelled_policies(policies),
            task or None,
            suite=suite,
            action_mode=action_mode,
            episodes=episodes,
            seed=seed,
            progress=True,
            workers=workers,
            ray=ray,
            **hooks,
        )

    deliver(work, as_json, everything=False, out=out, plot=plot)


def tasks(suite: Suite = 1) -> None:
    """List the benchmark's tasks, and what makes each hard."""
    for name, task in suite_of(suite).items():
        scenario = load_scenario(task.preset)
        print(f"{name}: {task.difficulty}")
        print(
            f"    {scenario.n_agents} agents, {scenario.n_objects} objects, "
            f"{scenario.n_steps:,} steps; scored on {task.episodes:,} episodes"
        )
        print(f"    Gymnasium catalog_env:{task.gymnasium_id}, PettingZoo {task.pettingzoo_id}")
        if suite > 1:
            print(f"    Train with --scenario {task.preset}. The reference policy is {task.unit}")
    if suite == 1:
        say(SUITE_2_ADVICE)
