"""The baselines as they were tuned for each task of suite 2."""

import json
from pathlib import Path

from catalog_env._support.errors import InputError, brief

TUNED = Path(__file__).with_name("tuned-2.json")


def tuned(name: str) -> dict[str, str]:
    """Return a rival of the leaderboard, as a dict from suite 2's tasks to its tuned policies.

    Args:
        name: "cbba", "hysteresis", "round_robin", "lookahead", "glide" or "greedy";
            "greedy_all" for `greedy` with all of its weights; or "blind" for `greedy` with none on
            its teammates.

    Example:
        print(catalog_env.score({"rival": tuned("greedy_all")}, tasks="paper", suite=2))
    """
    rivals: dict[str, dict[str, str]] = json.loads(TUNED.read_text("utf-8"))
    if not isinstance(name, str) or name not in rivals:
        raise InputError(f"No rival {brief(name)} is tuned. They are {', '.join(rivals)}.")
    return rivals[name]
