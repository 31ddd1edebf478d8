"""The catalog-train command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from catalog_env import learning
from catalog_env._support.errors import require_training_extra
from catalog_env._support.files.assignments import split_assignments
from catalog_env.cli.memory import out_of_memory_explained
from catalog_env.cli.options import (
    Assignments,
    Everything,
    TaskSuite,
    new_app,
    run,
    say,
    scenario_from,
    show,
)
from catalog_env.evaluation.api import evaluate
from catalog_env.evaluation.results.api import Results

app = new_app("Train a policy with PPO.")


def _after_reference(results: Results) -> Results:
    """Return a run's results with its reference policy first, for the table to compare with."""
    from catalog_env.learning.validation import reference_policy

    reference = reference_policy(results.scenario)
    if reference is None:
        return results
    first = evaluate(reference, results.episodes, results.seed, results.scenario)
    return replace(results, entries=(*first, *results))


@app.command()
def train(
    out: Annotated[Path, typer.Option(help="The run's folder.")],
    minutes: Annotated[
        float | None, typer.Option(help="Train for this long. [default: 10]")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Or for this many agent-steps.")] = None,
    seed: Annotated[int | None, typer.Option(help="The training seed. [default: 0]")] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(help="A preset's name, or a file. Repeat it to train on several."),
    ] = None,
    suite: TaskSuite = None,
    assignments: Assignments = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=RANGE",
            help="Draw a parameter for each episode: 1..5, or a,b,c; "
            "*0.5..2 for factors; +-3..3 for offsets. Repeatable.",
        ),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that run.")] = False,
    start_from: Annotated[
        str | None, typer.Option(metavar="CHECKPOINT", help="Fine-tune a .zip, a .npz, or learned.")
    ] = None,
    episodes: Annotated[int, typer.Option(help="Episodes in the final table.")] = 1000,
    everything: Everything = False,
) -> None:
    """Train a policy with PPO, keep the best as model.zip, and compare it with the baselines."""
    require_training_extra("catalog-train")
    scenarios = None
    if scenario or assignments:
        names = scenario or ["paper"]
        scenarios = [scenario_from(name, assignments, suite=suite) for name in names]
    results = learning.train(
        out,
        minutes=minutes,
        steps=steps,
        seed=seed,
        scenario=scenarios,
        vary=split_assignments(vary or []),
        resume=resume,
        overwrite=overwrite,
        start_from=start_from,
        episodes=episodes,
        say=say,
    )
    show(_after_reference(results), everything)
    say(f"The best policy is {out / 'model.zip'}, and its learning curve {out / 'curve.png'}.")


@out_of_memory_explained()
def main() -> None:
    """Run the catalog-train command."""
    run(app, "catalog-train")


if __name__ == "__main__":
    main()
