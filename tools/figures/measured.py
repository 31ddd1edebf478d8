"""Tables and pictures that come from running the commands that the docs give."""

import csv
import functools
import itertools
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from catalog_env import Results
from catalog_env.evaluation.results.statistics import Estimate
from catalog_env.evaluation.results.table import title
from tools.figures.markdown import table
from tools.figures.timings import for_readers

Commands = list[list[str]]
_MODULES = {"catalog-env": "catalog_env", "catalog-train": "catalog_env.cli.train"}


def run_program(program: str, *arguments: object) -> str:
    command = [sys.executable, "-m", _MODULES.get(program, program), *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


@functools.cache
def _results(*command: str) -> Results:
    with tempfile.TemporaryDirectory() as folder:
        run_program(*command, "--out", path := Path(folder, "results.json"))
        return Results.load(path)


def _heading(metric: str) -> str:
    return title(metric)[0].upper() + title(metric)[1:]


def _options(command: list[str], among: Commands | None = None) -> str:
    """The scenario that a command plays, in its own words, less what all of `among` share."""
    given = [b for a, b in itertools.pairwise(command) if a in ("--scenario", "--set")]
    given = (
        [value for value in given if not all(value in other for other in among)] if among else given
    )
    return " ".join(f"`{value}`" for value in given) or ("–" if among else "`paper`")


def _played(commands: Commands) -> Commands:
    return [command for command in commands if command[1:2] in (["evaluate"], ["sweep"])]


def results(metrics: list[str], commands: Commands) -> str:
    """A row for each policy. With several commands, a first column tells them apart."""
    commands = _played(commands)
    several = len(commands) > 1
    rows = (
        [_options(command, commands)] * several
        + [f"`{entry.label}`", *(entry.metrics.get(name, "–") for name in metrics)]
        for command in commands
        for entry in _results(*command)
    )
    return table(["Scenario"] * several + ["Policy", *map(_heading, metrics)], rows)


def across(metrics: list[str], commands: Commands) -> str:
    """One metric, with a row for each command and a column for each policy."""
    runs = {_options(command): _results(*command) for command in _played(commands)}
    labels = [f"`{entry.label}`" for entry in next(iter(runs.values()))]
    rows = ([name, *(entry[metrics[0]] for entry in run)] for name, run in runs.items())
    return table([_heading(metrics[0]), *labels], rows)


def coverage(words: list[str], commands: Commands) -> str:
    """The share of samples of 100 episodes whose interval holds the whole run's value."""
    runs = {_options(command): _results(*command)[0] for command in _played(commands)}
    rows: dict[str, dict[str, str]] = {}
    for label, run in runs.items():
        for name, whole in run.metrics.items():
            if whole.values.std() == 0:
                continue
            draws = np.random.default_rng(0).choice(whole.values, (4000, 100))
            samples = [Estimate(values) for values in draws]
            held = {f"`{name}`": [abs(s.mean - whole.mean) <= s.ci95 for s in samples]}
            if whole.heavy_tailed:
                ends = np.array([sample.median_ci95 for sample in samples]) - whole.median
                held[f"`{name}`, its median"] = list(ends.prod(axis=1) <= 0)
            for what, outcomes in held.items():
                rows.setdefault(what, {})[label] = f"{np.mean(outcomes):.0%}"
    return table(
        ["Coverage", *runs], ([k, *(v.get(r, "–") for r in runs)] for k, v in rows.items())
    )


@functools.cache
def _verdicts(*command: str) -> list[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        run_program(*command, "--out", folder)
        with open(Path(folder, "verdicts.csv"), encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))


def verdicts(words: list[str], commands: Commands) -> str:
    given = [row for row in _verdicts(*commands[0]) if row["constants"] == "as given"]
    rows = ([row["claim"], f"**{row['verdict']}**", row["evidence"]] for row in given)
    return table(["Claim", "Verdict", "Evidence"], rows)


def sensitivity(words: list[str], commands: Commands) -> str:
    varied = [row for row in _verdicts(*commands[0]) if row["constants"] != "as given"]
    claims: dict[str, list[str]] = {}
    for row in varied:
        claims.setdefault(row["claim"], []).append(row["verdict"])
    columns = dict.fromkeys(f"`{row['constants']}`" for row in varied)
    return table(["Claim", *columns], ([claim, *found] for claim, found in claims.items()))


def picture(words: list[str], commands: Commands) -> str:
    """The command draws the picture that its last word names, and `words` describe it."""
    run_program(*commands[0])
    return f"![{' '.join(words)}]({commands[0][-1]})"


def benchmark(names: list[str], commands: Commands) -> str:
    """Run these speed benchmarks, and quote their figures."""
    lines = [
        for_readers(line[2:], name)
        for name in names
        for line in run_program("tools.speed", name).splitlines()
        if line.startswith("  ")
    ]
    return "\n".join(["```text", *lines, "```"])


def basilisk(_: list[str], __: Commands) -> str:
    """Quote the table of costs that `make basilisk` prints last."""
    command = ["make", "-C", Path(__file__).parents[2], "basilisk"]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    table = printed[printed.index("Mean costs") :].splitlines()
    return "\n".join(["```text", *(line[2:] for line in table if line.startswith("  ")), "```"])


def training(metrics: list[str], commands: Commands) -> str:
    """Tabulate each run's policy and its lead over `lookahead`. A finished run is not repeated."""
    rows, lookahead = [], _results("catalog-env", "evaluate", "lookahead", "--episodes", "1000")[0]
    for command in commands:
        folder = Path(command[command.index("--out") + 1])
        if not (folder / "results.json").exists():
            run_program(*command, "--overwrite")
        learned, run = (
            Results.load(folder / "results.json")[-1],
            json.loads((folder / "run.json").read_text()),
        )
        passed = [p for p in run["curve"] if p["return"] > run["baselines"]["cbba"]["return"]]
        rows.append(
            [
                f"`{folder.name}`",
                f"{run['curve'][-1]['steps'] / 1e6:.1f} million",
                f"{passed[0]['seconds']:.0f} s" if passed else "never",
                *(learned[name] for name in metrics),
                f"{(learned - lookahead)['return']:+}",
            ]
        )
        if len(rows) == 1 and learned.action_mode == "target":
            shutil.copy(folder / "curve.png", "docs/curve.png")
    header = [
        "Run",
        "Agent-steps",
        "Past CBBA by",
        *map(_heading, metrics),
        "Return less `lookahead`'s",
    ]
    return table(header, rows)


MAKERS = {
    maker.__name__: maker
    for maker in (
        results,
        across,
        coverage,
        verdicts,
        sensitivity,
        picture,
        benchmark,
        basilisk,
        training,
    )
}
