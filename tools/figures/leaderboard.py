"""Tables from `catalog-env score`."""

import functools
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import catalog_env
from catalog_env.benchmark.intervals import Ratio
from catalog_env.evaluation.results.statistics import Estimate
from tools.figures.markdown import table
from tools.figures.measured import Commands, run_program


@functools.cache
def _scores(*command: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        run_program(*command, "--out", path := Path(folder, "scores.json"))
        return json.loads(path.read_text("utf-8"))


def _ratio(found: dict[str, Any] | None, absent: str) -> str:
    return str(Ratio(found["score"], *found["ci95"])) if found and found["score"] else absent


def leaderboard(policies: list[str], commands: Commands) -> str:
    """Every policy's scores with their intervals or, for those named, the scores alone."""
    scores, rows = _scores(*commands[0]), []
    for card in scores["scores"]:
        cells = [_ratio(card["tasks"][task], "cannot play") for task in scores["tasks"]]
        cells.append(_ratio(card["total"], "none"))
        if not policies or card["policy"] in policies:
            cells = [cell.partition(" (")[0] if policies else cell for cell in cells]
            rows.append(
                [
                    f"`{card['policy']}`",
                    card["tasks"]["paper"]["action_mode"],
                    card["knowledge"],
                    *cells,
                ]
            )
    return table(
        ["Policy", "Action mode", "Knows", *(f"`{task}`" for task in scores["tasks"]), "Total"],
        rows,
    )


def costs(policies: list[str], commands: Commands) -> str:
    """Tabulate each task's floor, the named policies' costs, and the last one's lead."""
    scores = _scores(*commands[0])
    cards = {card["policy"]: card["tasks"] for card in scores["scores"]}
    rows: dict[str, list[Any]] = {}
    for task, about in scores["tasks"].items():
        floor = catalog_env.evaluate("idle", about["episodes"], scores["seed"], task, fov_deg=360)[
            0
        ]
        cost = {name: Estimate(-np.array(cards[name][task]["returns"])) for name in policies}
        *others, last = policies
        column = {"Floor": floor["return"] * -1} | {f"`{name}`": cost[name] for name in policies}
        column |= {
            f"`{name}` less `{last}`, paired": f"{cost[name] - cost[last]:+}" for name in others
        }
        for metric, label in (
            ("fuel", "Fuel [N·m·s]"),
            ("gospa", "GOSPA [m]"),
            ("inconsistent", "Inconsistent"),
        ):
            means = (cards[name][task]["means"][metric] for name in (others[0], last))
            column[f"{label}: `{others[0]}`, `{last}`"] = ", ".join(f"{mean:.3g}" for mean in means)
        for label, cell in column.items():
            rows.setdefault(label, []).append(cell)
    return table(
        ["Cost", *(f"`{task}`" for task in scores["tasks"])], ([k, *v] for k, v in rows.items())
    )


MAKERS = {"leaderboard": leaderboard, "costs": costs}
