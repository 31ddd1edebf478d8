"""The classical policies, each tuned for each task with `tune`'s own budget."""

import json
from pathlib import Path
from typing import Any

import catalog_env
from catalog_env._support.files.outputs import write_text
from catalog_env.scenario.tasks import SUITES
from tools.figures.markdown import table
from tools.figures.measured import Commands

TASKS = SUITES[1]
FOUND = Path(__file__).with_suffix(".json")  # Delete a line of it to tune that one again.


def tuned_once(path: Path, label: str, policy: str, task: str, **options: Any) -> str:
    """The tuned policy that the file keeps under this label and task. It is tuned if need be."""
    if task not in json.loads(path.read_text("utf-8")).get(label, {}):
        best = str(catalog_env.tune(policy, task, **options))
        found = json.loads(path.read_text("utf-8"))  # Another process may have added to it.
        found.setdefault(label, {})[task] = best
        write_text(path, json.dumps(found, indent=1) + "\n")
    return json.loads(path.read_text("utf-8"))[label][task]


def tunings(policy: str) -> dict[str, str]:
    return {task: tuned_once(FOUND, policy, policy, task, suite=1) for task in TASKS}


def tuned(policies: list[str], _: Commands) -> str:
    scores = catalog_env.score({policy: tunings(policy) for policy in policies})
    rows = (
        [f"`{card.policy}`, tuned", "target", card.knowledge, *card.scores.values(), card.total]
        for card in scores
    )
    return table(["Policy", "Action mode", "Knows", *(f"`{t}`" for t in TASKS), "Total"], rows)


MAKERS = {"tuned": tuned}
