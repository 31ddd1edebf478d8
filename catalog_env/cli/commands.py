"""The commands of catalog-env."""

import contextlib
import inspect
import sys
from pathlib import Path
from typing import Annotated

import typer

from catalog_env._support.errors import describe_failure
from catalog_env._support.files.assignments import (
    parse_value,
    split_assignments,
    split_commas,
    value_text,
)
from catalog_env._support.files.outputs import check_folder, check_output, staged
from catalog_env._version import __version__
from catalog_env.cli import benchmark, compiling, fairness
from catalog_env.cli.options import (
    POLICY_HELP,
    AsJson,
    Assignments,
    Episodes,
    Everything,
    ModelFile,
    OnFailure,
    PlotAgainst,
    PlotMetric,
    RayAddress,
    ResultsFile,
    ScenarioName,
    Seed,
    TaskSuite,
    Workers,
    deliver,
    hooks_from,
    labelled_policies,
    new_app,
    say,
    scenario_from,
)
from catalog_env.evaluation import api
from catalog_env.evaluation.cluster import cluster
from catalog_env.evaluation.history import record
from catalog_env.evaluation.patterns import matching
from catalog_env.evaluation.results.api import Results
from catalog_env.missions import WITHIN, import_mission
from catalog_env.policies.loading import installed_policies, load_policy
from catalog_env.rendering.recording import check_episode_file
from catalog_env.scenario.files import scenario_text
from catalog_env.scenario.presets import PRESETS

app = new_app("Compare policies for satellite catalog maintenance.")

PlotFile = Annotated[
    Path | None, typer.Option(help="Draw the frontier, or --metric, as .png, .pdf or .svg.")
]


def _print_version(wanted: bool) -> None:
    """Print the version and exit, if --version was given."""
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _declare_version_option(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def evaluate(
    policies: Annotated[list[str] | None, typer.Argument(help=POLICY_HELP)] = None,
    episodes: Episodes = 100,
    seed: Seed = 0,
    scenario: ScenarioName = "paper",
    suite: TaskSuite = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
    everything: Everything = False,
    out: ResultsFile = None,
    plot: PlotFile = None,
    metric: PlotMetric = None,
    against: PlotAgainst = None,
    workers: Workers = 1,
    ray: RayAddress = None,
    model: ModelFile = None,
    on_failure: OnFailure = "raise",
) -> None:
    """Compare policies on common episodes. With none named: the paper's comparison."""
    chosen = labelled_policies(policies) if policies else api.PAPER_COMPARISON
    problem = scenario_from(scenario, assignments, chosen, suite)
    hooks = hooks_from(model, assignments)
    deliver(
        lambda: api.evaluate(
            chosen,
            episodes,
            seed,
            problem,
            progress=True,
            workers=workers,
            ray=ray,
            on_failure=on_failure,
            **hooks,
        ),
        as_json,
        everything,
        out,
        plot,
        metric=metric,
        against=against,
    )


app.command()(benchmark.score)
app.command()(benchmark.tasks)
app.command()(fairness.tune)
app.command()(fairness.check)
app.command("compile")(compiling.compile_ahead)


@app.command()
def sweep(
    policies: Annotated[list[str], typer.Argument(help=POLICY_HELP)],
    over: Annotated[
        list[str], typer.Option(metavar="NAME=A,B,...", help="One axis of the grid. Repeatable.")
    ],
    episodes: Episodes = 100,
    seed: Seed = 0,
    scenario: ScenarioName = "paper",
    suite: TaskSuite = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
    everything: Everything = False,
    out: ResultsFile = None,
    plot: PlotFile = None,
    metric: PlotMetric = None,
    against: PlotAgainst = None,
    workers: Workers = 1,
    ray: RayAddress = None,
    model: ModelFile = None,
    on_failure: OnFailure = "raise",
) -> None:
    """Evaluate policies over a grid of their own or the scenario's parameters."""
    problem = scenario_from(scenario, assignments, policies, suite)
    axes = split_assignments(over)
    grid = {name: [parse_value(part) for part in split_commas(text)] for name, text in axes.items()}
    hooks = hooks_from(model, assignments)
    deliver(
        lambda: api.sweep(
            labelled_policies(policies),
            grid,
            episodes,
            seed,
            problem,
            progress=True,
            workers=workers,
            ray=ray,
            on_failure=on_failure,
            **hooks,
        ),
        as_json,
        everything,
        out,
        plot,
        metric=metric,
        against=against,
    )


@app.command()
def rerun(
    results: Annotated[Path, typer.Argument(help="A results file, .json or .csv.")],
    as_json: AsJson = False,
    everything: Everything = False,
    out: ResultsFile = None,
    plot: PlotFile = None,
    metric: PlotMetric = None,
    against: PlotAgainst = None,
    workers: Workers = 1,
    ray: RayAddress = None,
    model: ModelFile = None,
) -> None:
    """Run a saved evaluation again. This runs any policy files that it names."""
    deliver(
        lambda: api.rerun(
            Results.load(results), hooks_from(model), progress=True, workers=workers, ray=ray
        ),
        as_json,
        everything,
        out,
        plot,
        metric=metric,
        against=against,
    )


@app.command()
def reproduce(
    out: Annotated[Path, typer.Option(help="The report's folder.")] = Path("report"),
    episodes: Annotated[
        int | None, typer.Option(help="Common episodes. [default: 3,000, and 100 for side studies]")
    ] = None,
    seed: Seed = 0,
    scenario: ScenarioName = "paper",
    suite: TaskSuite = None,
    assignments: Assignments = None,
    workers: Workers = 1,
    ray: RayAddress = None,
) -> None:
    """Run the paper's studies, and write a report with a verdict on each of its claims."""
    from catalog_env.evaluation.reproduction.page import write_report
    from catalog_env.evaluation.reproduction.studies import investigate

    check_output(check_folder(out) / "index.html", [".html"])
    problem = scenario_from(scenario, assignments, suite=suite)
    with cluster(workers, ray), contextlib.redirect_stdout(sys.stderr):
        findings = investigate(problem, say, episodes=episodes, seed=seed, workers=workers, ray=ray)
    with staged(out) as draft:
        verdicts = write_report(findings, draft)
    for verdict in verdicts:
        print(f"{verdict.outcome:15}{verdict.claim}")
    say(f"Saved {out / 'index.html'}")


@app.command()
def render(
    policy: Annotated[
        list[str], typer.Argument(help=f"One, or two to play side by side. {POLICY_HELP}")
    ],
    out: Annotated[
        Path,
        typer.Option(
            help="An .html replay; a .gif or .mp4; a .png, .pdf or .svg summary; a .csv table; or "
            "a CCSDS .oem, .aem or .tdm."
        ),
    ],
    seed: Annotated[int, typer.Option(help="The episode's seed.")] = 0,
    scenario: ScenarioName = "paper",
    suite: TaskSuite = None,
    assignments: Assignments = None,
    every: Annotated[int | None, typer.Option(min=1, help="Steps from frame to frame.")] = None,
    agent: Annotated[
        int | None, typer.Option(help="Whose data go in a table or a CCSDS message, from 0.")
    ] = None,
    model: ModelFile = None,
) -> None:
    """Show one episode, or export it."""
    problem = scenario_from(scenario, assignments, policy, suite)
    check_episode_file(out, len(policy), problem, agent)
    loaded = list(map(load_policy, policy))
    first, *others = (
        record(one, seed, problem, **hooks_from(model, assignments)) for one in loaded
    )
    first.save(out, others[0] if others else None, every, agent=agent)
    say(f"Saved {out}")


@app.command("scenario")
def print_scenario(
    scenario: Annotated[str, typer.Argument(help=f"{', '.join(PRESETS)}, or a file.")] = "paper",
    suite: TaskSuite = None,
    assignments: Assignments = None,
) -> None:
    """Print a complete, commented scenario file."""
    sys.stdout.buffer.write(
        scenario_text(scenario_from(scenario, assignments, suite=suite)).encode()
    )


@app.command("import")
def import_orbits(
    files: Annotated[list[Path], typer.Argument(help="TLE, OMM, OEM or OPM files.")],
    agent: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A name or a catalog number. Repeatable."),
    ] = None,
    within: Annotated[
        float, typer.Option(metavar="METRES", help="Bodies this near the first agent are objects.")
    ] = WITHIN,
    epoch: Annotated[
        str | None, typer.Option(metavar="TIME", help="In UTC. [default: the first agent's own]")
    ] = None,
    covariances: Annotated[
        bool, typer.Option("--covariances", help="Start the tracks from the files' covariances.")
    ] = False,
) -> None:
    """Print a scenario file made from orbit files. With no --agent, list their close clusters."""
    from catalog_env.missions.listing import close_clusters

    # No shell on Windows expands a star.
    files = [Path(match) for file in files for match in matching(str(file)) or [file]]
    if agent:
        mission = import_mission(files, agent, within, epoch, covariances)
        sys.stdout.buffer.write(scenario_text(mission).encode())
    else:
        print(close_clusters(files, within, epoch, covariances))


@app.command()
def policies() -> None:
    """List the installed policies and their parameters."""
    for name, point in sorted(installed_policies().items()):
        try:
            policy = point.load()
        except Exception as error:
            say(f"Warning: {name} cannot be loaded. {describe_failure(error)}")
            continue
        summary = (inspect.getdoc(policy) or "").partition("\n")[0]
        print(f"{name}: {summary}")
        fields = getattr(getattr(policy, "Parameters", None), "model_fields", {})
        for key, field in fields.items():
            print(f"    {key + '=' + value_text(field.default):19} {field.description or ''}")
