"""The tables of the design trade on `geo`, from the code of examples/design_trade.py."""

import itertools
import runpy
from pathlib import Path

import catalog_env
from tools.figures.markdown import table
from tools.figures.measured import Commands

EXAMPLE = Path(__file__).parents[2] / "examples/design_trade.py"
THRESHOLD_ERRORS = (40, 20, 10, 5, 2.5, 1.25)  # [m]
PICTURE = "design-trade.png"


def thresholds(_: list[str], __: Commands) -> str:
    """What the threshold alone does to CBBA on `geo`, on the days that choose, with a picture."""
    example = runpy.run_path(str(EXAMPLE))
    values = [round(example["threshold_for"](error)) for error in THRESHOLD_ERRORS]
    grid = {"n_agents": [4, 2], "entropy_threshold": values}
    results = catalog_env.sweep("cbba", grid, 200, example["CHOOSING_SEED"], "geo")
    results.plot(EXAMPLE.parents[1] / "docs" / PICTURE, metric="worst_error")
    rows = []
    for k, error in enumerate(THRESHOLD_ERRORS):
        four, two = results[k], results[len(values) + k]
        percentiles = [f"{example['error_on_most_days'](team):.1f}" for team in (four, two)]
        rows.append([f"{error:g}", values[k], four["position_error"], four["fuel"], *percentiles])
    header = [
        "r [m]",
        "ε",
        "Position error [m]",
        "Fuel [N·m·s]",
        "95th percentile of `worst_error` [m]",
        "The same with two inspectors",
    ]
    caption = "The mean worst error against the threshold, for two and four inspectors"
    picture = f"![{caption}](docs/{PICTURE})"
    return f"{table(header, rows)}\n\n{picture}"


def designs(_: list[str], __: Commands) -> str:
    """A row for each design that the example judges."""
    example = runpy.run_path(str(EXAMPLE))
    rows = []
    for n_agents, fov_deg in itertools.product(example["INSPECTORS"], example["CONES"]):
        verdict = example["judge"](n_agents, fov_deg)
        low, high = verdict.interval
        rows.append(
            [
                n_agents,
                f"{fov_deg:g}°",
                verdict.threshold,
                f"{verdict.error:,.1f}",
                f"{verdict.share:.1%} ({low:.1%} to {high:.1%})",
                verdict.meets,
                verdict.result["longest_gap"] * (1 / 3600),
                verdict.result["fuel"],
                len(verdict.result.stopped),
            ]
        )
    header = [
        "Inspectors",
        "Cone",
        "ε",
        "95th percentile of `worst_error` [m]",
        "Days within 20 m",
        "Meets it",
        "Longest gap [h]",
        "Fuel [N·m·s]",
        "Days stopped",
    ]
    return table(header, rows)


MAKERS = {"thresholds": thresholds, "designs": designs}
