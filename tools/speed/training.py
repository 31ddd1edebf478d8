"""catalog-train against release 0.3.0's, for the same number of agent-steps on the same seeds."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tools.speed.release import versions
from tools.speed.timing import report

STEPS = 1_500_000
SEEDS = 12


def _run(environment: dict[str, str], steps: int, seed: int) -> tuple[float, float]:
    """Return agent-steps a second, validation and checkpoints included, and the last return."""
    with tempfile.TemporaryDirectory() as folder:
        command = f"-Pm catalog_env.cli.train --steps {steps} --seed {seed} --episodes 2 --out"
        subprocess.run(
            [sys.executable, *command.split(), folder],
            env=environment,
            check=True,
            capture_output=True,
        )
        last = json.loads(Path(folder, "run.json").read_text())["curve"][-1]
    return last["steps"] / last["seconds"], last["return"]


def main() -> None:
    with versions() as environments:
        for environment in environments:
            _run(environment, 1, 0)  # To compile.
        runs = np.array([[_run(e, STEPS, seed) for e in environments] for seed in range(SEEDS)])
    (ours, learned), (theirs, before) = runs.mean(axis=0)
    report("agent-steps a second", f"{ours:,.0f} / {theirs:,.0f}", ours / theirs, "at least 1.5")
    report(f"return after {STEPS:,} of them", f"{learned:.2f} / {before:.2f}", before / learned)
    errors = runs[..., 1].std(axis=0, ddof=1) / np.sqrt(SEEDS)
    report(f"  its standard error over {SEEDS} seeds", f"{errors[0]:.2f} / {errors[1]:.2f}")
