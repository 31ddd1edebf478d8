"""catalog-train against release 0.3.0's, for the same number of agent-steps on the same seed."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.speed.release import versions
from tools.speed.timing import report

STEPS = 1_500_000


def _run(environment: dict[str, str], steps: int, mode: str) -> tuple[float, float]:
    """Return agent-steps a second, validation and checkpoints included, and the last return."""
    with tempfile.TemporaryDirectory() as folder:
        command = f"-Pm catalog_env.cli.train --steps {steps} --episodes 2".split()
        command += ["--set", f"action_mode={mode}", "--out"]
        subprocess.run(
            [sys.executable, *command, folder], env=environment, check=True, capture_output=True
        )
        last = json.loads(Path(folder, "run.json").read_text())["curve"][-1]
    return last["steps"] / last["seconds"], last["return"]


def main() -> None:
    with versions() as environments:
        for mode, target in (("target", ""), ("torque", "")):
            for environment in environments:
                _run(environment, 1, mode)  # To compile.
            (ours, learned), (theirs, before) = (_run(e, STEPS, mode) for e in environments)
            report(
                f"agent-steps a second, {mode} mode",
                f"{ours:,.0f} / {theirs:,.0f}",
                ours / theirs,
                target,
            )
            report(
                f"return after {STEPS:,} of them", f"{learned:.2f} / {before:.2f}", before / learned
            )
