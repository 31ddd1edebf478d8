"""The commands of catalog-env."""

import contextlib
import inspect
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from catalog_env._version import __version__
from catalog_env.cli.options import (
    Assignments,
    Episodes,
    ScenarioName,
    Seed,
    new_app,
    say,
    scenario_from,
)
from catalog_env.evaluation import api, storage, table
from catalog_env.evaluation.results import Results
from catalog_env.outputs import check_output
from catalog_env.policies.interface import value_text
from catalog_env.policies.loading import describe_failure, installed_policies

app = new_app("Compare policies for satellite catalog maintenance.")

POLICY_HELP = (
    "A name such as hysteresis:dwell=5, a file's function such as mine.py:act, or model.zip."
)
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
ResultsFile = Annotated[Path | None, typer.Option(help="Save the results, as .json or .csv.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _deliver(work: Callable[[], Results], as_json: bool, out: Path | None) -> None:
    """Check the outputs, do the work, and print and save its results."""
    if out:
        check_output(out, storage.SUFFIXES)
    with contextlib.redirect_stdout(sys.stderr):  # A user's policy may print.
        results = work()
    if as_json:
        print(json.dumps(results.to_dict()))
    else:
        table.show(results, Console(width=None if sys.stdout.isatty() else 100))
    if out:
        results.save(out)
        say(f"Saved {out}")


@app.command()
def evaluate(
    policies: Annotated[list[str] | None, typer.Argument(help=POLICY_HELP)] = None,
    episodes: Episodes = 100,
    seed: Seed = 0,
    scenario: ScenarioName = "paper",
    assignments: Assignments = None,
    as_json: AsJson = False,
    out: ResultsFile = None,
) -> None:
    """Compare policies on common episodes. With none named: the paper's comparison."""
    problem, chosen = scenario_from(scenario, assignments), policies or api.PAPER_COMPARISON
    _deliver(lambda: api.evaluate(chosen, episodes, seed, problem, progress=True), as_json, out)


@app.command()
def policies() -> None:
    """List the installed policies and their parameters."""
    for name, point in sorted(installed_policies().items()):
        try:
            policy = point.load()
        except Exception as error:
            say(f"Warning: {name} cannot be loaded. {describe_failure(error)}")
            continue
        print(f"{name}: {(inspect.getdoc(policy) or '').partition(chr(10))[0]}")
        for key, field in getattr(getattr(policy, "Parameters", None), "model_fields", {}).items():
            print(f"    {key + '=' + value_text(field.default):20}{field.description or ''}")
