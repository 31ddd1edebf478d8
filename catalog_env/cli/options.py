"""Options that several commands take, and how every command starts and ends."""

import contextlib
import json
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from catalog_env._support.errors import InputError
from catalog_env._support.files.assignments import parse_assignments
from catalog_env._support.files.outputs import PICTURE_SUFFIXES, check_output
from catalog_env._support.files.results import SUFFIXES
from catalog_env.benchmark.scores import Scores
from catalog_env.evaluation.episodes import scenario_for
from catalog_env.evaluation.patterns import matching
from catalog_env.evaluation.progress import log
from catalog_env.evaluation.results import table
from catalog_env.evaluation.results.api import Results
from catalog_env.evaluation.submissions import Labelled
from catalog_env.scenario import Scenario
from catalog_env.simulation.hooks.identity import read_model

POLICY_HELP = (
    "A name such as hysteresis:dwell=5, a file's function such as mine.py:act, or model.zip."
)
_LABELLED = re.compile(r"([^:=/\\]+)=(.+)")
Suite = Annotated[int, typer.Option(help="The benchmark's suite of tasks: 1, or the newer 2.")]
TaskSuite = Annotated[
    int | None, typer.Option("--suite", help="Take the scenario's name as a task of this suite.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
ResultsFile = Annotated[Path | None, typer.Option(help="Save the results, as .json or .csv.")]
ScenarioName = Annotated[str, typer.Option("--scenario", help="A preset's name, or a file.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a scenario parameter. Repeatable."),
]
ModelFile = Annotated[
    Path | None,
    typer.Option(
        "--model", metavar="FILE", help="A Python file of your own hooks, such as detection_fn."
    ),
]
Episodes = Annotated[int, typer.Option(help="How many common episodes to play.")]
Seed = Annotated[int, typer.Option(help="The first episode's seed.")]
Everything = Annotated[bool, typer.Option("--all", help="Print every metric, not the main four.")]
Workers = Annotated[int, typer.Option(help="Processes on this machine. More than one needs Ray.")]
RayAddress = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Play on a Ray cluster.")]
OnFailure = Annotated[
    str,
    typer.Option(
        metavar="raise|count",
        help="If the simulation stops an episode: end the run, or count it and report survivors.",
    ),
]
PlotMetric = Annotated[
    str | None, typer.Option("--metric", metavar="NAME", help="The metric that --plot draws.")
]
PlotAgainst = Annotated[
    str | None,
    typer.Option(
        "--against", metavar="NAME", help="The swept number or the metric to plot it against."
    ),
]


def new_app(description: str) -> typer.Typer:
    """Return a Typer application with plain help and plain tracebacks."""
    return typer.Typer(
        help=description,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def scenario_from(
    name: Any, assignments: list[str] | None, policies: Any = ("cbba",), suite: int | None = None
) -> Scenario:
    """Load a scenario by name or file, with the changes of --set, for these policies to play."""
    return scenario_for(policies, name, {"suite": suite} | parse_assignments(assignments or []))


def labelled_policies(arguments: list[str]) -> list[str | Labelled]:
    """Return the policy arguments, with each LABEL=POLICY gathered under its label.

    A path that exists, such as lr=0.1/model.zip, has no label.
    """
    entries: list[str | Labelled] = []
    runs: dict[str, list[str]] = {}
    for text in arguments:
        match = _LABELLED.fullmatch(text)
        start = text.partition(":")[0].replace("{task}", "*")
        if not match or matching(start):
            entries.append(text)
            continue
        label, policy = match.groups()
        if label not in runs:
            runs[label] = []
            entries.append(Labelled(label, runs[label]))
        runs[label].append(policy)
    return entries


def hooks_from(model: Path | None, assignments: list[str] | None = None) -> dict[str, Any]:
    """Return the hooks that a `--model` file defines, by keyword."""
    if model is None:
        return {}
    with contextlib.redirect_stdout(sys.stderr):  # The user's file may print.
        hooks = read_model(model)
    changed = {name.rpartition(".")[2] for name in parse_assignments(assignments or [])}
    if "network" in hooks and "network" in changed:
        raise InputError(f"network is given twice: by --set, and by {model}.")
    return hooks


def say(message: str) -> None:
    """Tell the user something on standard error, since standard output is kept for results."""
    log(message)


def show(results: Results, everything: bool) -> None:
    """Print the results' tables to standard output. With `everything`, they have every metric."""
    table.show(results, Console(width=None if sys.stdout.isatty() else 100), everything)


def deliver(
    work: Callable[[], Results | Scores],
    as_json: bool,
    everything: bool,
    out: Path | None,
    plot: Path | None,
    **axes: str | None,
) -> None:
    """Check the output paths, call `work`, and then save, plot and print what it returns.

    `axes` are the `metric` and `against` of `Results.plot`.
    """
    chosen = {option: name for option, name in axes.items() if name is not None}
    if chosen and not plot:
        raise InputError(f"--{next(iter(chosen))} chooses an axis of the plot, so it needs --plot.")
    if out:
        check_output(out, SUFFIXES)
    if plot:
        check_output(plot, PICTURE_SUFFIXES)
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        results = work()
    # Files first, since a closed pipe ends the program; and the results are printed come what may.
    try:
        if out:
            results.save(out)
            say(f"Saved {out}")
        if plot:
            results.plot(plot, **chosen)
            say(f"Saved {plot}")
    finally:
        if as_json:
            print(json.dumps(results.to_dict()))
        elif isinstance(results, Scores):
            print(results)
        else:
            show(results, everything)


def run(app: typer.Typer, program: str) -> None:
    """Run a command. A user's mistake exits with status 2 and one message."""
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        # Click would expand a quoted * on Windows, and each match would then lose its label.
        app(prog_name=program, windows_expand_args=False)
    except (InputError, FloatingPointError, OSError) as error:
        say(f"Error: {error}")
        sys.exit(2)
