"""How well the filter navigates on `starling`, and what a camera's bias costs on `geo`."""

import warnings
from typing import NamedTuple

import numpy as np

import catalog_env
from tools.figures.markdown import table
from tools.figures.measured import Commands

ALONG_THE_TRACK = {"action_mode": "pointing"}
AHEAD = [[0.0] * 6, [-3575, 260_150, 0, 0, -3.0056, 1.4]]  # Two observers, the targets between.
BEHIND = [[0.0] * 6, [-800, -65_000, 0, 0, 1.1205, -0.55]]  # Two, on one side of the targets.
# `starling` with a good first catalog, a true camera and no drag.
PLAIN = {"initial_covariances": None, "attitude_bias_deg": 0, "ballistic_coefficient": None}
PLAIN |= {"initial_position_variance": 1e4, "initial_velocity_variance": 1e-2}


class Navigation(NamedTuple):
    """The first agent's catalog at every tenth step, as arrays (times, episodes, targets)."""

    nees: np.ndarray
    errors: np.ndarray  # in position, as a share of the target's range from that agent
    sigmas: np.ndarray  # the same for the filter's own σ

    @property
    def inconsistent(self):
        return float((self.nees > 22.46).mean())


def navigate(episodes, **changes):
    """Play `starling` from seed 0, with every camera held along the track towards the targets."""
    envs = catalog_env.parallel_vec_env(episodes, "starling", **ALONG_THE_TRACK, **changes)
    envs.reset(seed=0)
    towards = np.sign(1e5 - envs.beliefs.agent_states[..., 1:2])
    actions = np.concatenate([-0.01 + 0 * towards, towards, 0 * towards], axis=-1)
    rows = []
    for step in range(1, envs.scenario.n_steps):  # The last step would start the next episode.
        envs.step(actions)
        if step % 10 == 9:
            now = envs.snapshot()
            gaps, P = now.means[:, 0] - now.object_states, now.covariances[:, 0]
            ranges = np.linalg.norm((now.object_states - now.agent_states[:, :1])[..., :3], axis=-1)
            nees = (gaps * np.linalg.solve(P, gaps[..., None])[..., 0]).sum(axis=-1)
            sigmas = np.sqrt(np.einsum("wjaa->wj", P[..., :3, :3]))
            rows.append([nees, np.linalg.norm(gaps[..., :3], axis=-1) / ranges, sigmas / ranges])
    return Navigation(*np.swapaxes(rows, 0, 1))


def transitions(_: list[str], __: Commands) -> str:
    rows = []
    for dynamics in ("per_track", "matched"):
        with warnings.catch_warnings(action="ignore"):
            run = navigate(256, filter_dynamics=dynamics, diverged_filter="warn", **PLAIN)
        medians = ", ".join(f"{nees:.1f}" for nees in np.median(run.nees, axis=(0, 1)))
        worst = np.percentile(run.errors, 95, axis=(0, 1)).max()
        rows.append([f'`"{dynamics}"`', medians, f"{run.inconsistent:.1%}", f"{worst:.2%}"])
    heads = ["Median NEES of each target", "Inconsistent", "95th percentile of the worst's error"]
    return table(["`filter_dynamics`", *heads], rows)


def starling(_: list[str], __: Commands) -> str:
    rows = []
    for name, flight, changes in (
        ("One", "1.3%", {}),
        ("Two, with the second 260 km ahead", "0.6%", {"agent_states": AHEAD}),
        ("Two, with the second 65 km behind", "", {"agent_states": BEHIND}),
    ):
        run = navigate(256, **changes)
        error = np.sqrt((run.errors[-1] ** 2).mean(axis=0)).mean()
        figures = f"{run.sigmas[-1].mean():.2%}", f"{error:.2%}", f"{run.inconsistent:.1%}"
        rows.append([name, *figures, flight])
    return table(
        ["Observers", "σ after a day", "RMS error then", "Inconsistent", "Flight's σ"], rows
    )


def bias(_: list[str], __: Commands) -> str:
    rows = []
    for name, changes in (
        ("None", {"attitude_bias_deg": 0}),
        ("20″ as `attitude_bias_deg`", {}),
        (
            "20″ as `attitude_error_deg`, with a correlation time of 10⁹ s",
            {"attitude_bias_deg": 0, "attitude_error_deg": 1 / 180, "error_correlation_time": 1e9},
        ),
    ):
        with warnings.catch_warnings(action="ignore"):
            run = catalog_env.evaluate("round_robin:dwell=180", scenario="geo", **changes)[0]
        figures = run["position_error"].mean, run["nees"].mean
        rows.append([name, f"{figures[0]:.1f} m", f"{figures[1]:.1f}"])
    return table(["Misalignment", "Position error", "NEES"], rows)


MAKERS = {"transitions": transitions, "starling": starling, "bias": bias}
