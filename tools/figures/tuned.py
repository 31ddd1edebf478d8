"""The classical policies, each tuned for each task with `tune`'s own budget."""

import json
from pathlib import Path

import catalog_env
from catalog_env._support.files.outputs import write_text
from catalog_env.scenario.tasks import SUITES
from tools.figures.markdown import table
from tools.figures.measured import Commands

TASKS = SUITES[1]
FOUND = Path(__file__).with_suffix(".json")  # Delete a line of it to tune that one again.


def tuned_once(path: Path, label: str, policy: str, task: str, suite: int) -> str:
    """The tuned policy that the file keeps under this label and task. It is tuned if need be."""
    found = json.loads(path.read_text("utf-8")) if path.exists() else {}
    if task not in found.setdefault(label, {}):
        found[label][task] = str(catalog_env.tune(policy, task, suite=suite))
        write_text(path, json.dumps(found, indent=1) + "\n")
    return found[label][task]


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
