"""What a user's hooks add to a step, and what a planner pays to go back to a state."""

from typing import Any

import gymnasium
import numpy as np

import catalog_env
from tools.speed.timing import Workload, batch, best_of, report

ID, WORLDS, TIMES = "catalog_env:CatalogMaintenance-v0", 1024, 150
TRIVIAL = {
    "acceleration_fn": lambda bodies: np.zeros((*bodies.states.shape[:2], 3)),
    "detection_fn": lambda sight: np.ones(sight.range.shape),
    "variance_fn": lambda sight: np.full(sight.range.shape, 1e-4),
    "filter_fn": lambda prior, frames: (prior.means, prior.covariances),
}


def planning(env: Any, per_step: int = 1) -> dict[str, Workload]:
    env.reset()
    action, state = catalog_env.baselines.Idle()(env), env.clone_state()

    def repeated(call: Any, times: int = TIMES) -> int:
        env.restore_state(state)
        for _ in range(times):
            call()
        return TIMES

    return {
        "step": lambda: repeated(lambda: env.step(action), TIMES * per_step),
        "clone_state": lambda: repeated(env.clone_state),
        "restore_state": lambda: repeated(lambda: env.restore_state(state)),
    }


def main() -> None:
    from catalog_env.learning import CatalogVecEnv

    hooked = {name: batch(WORLDS, **{name: hook}) for name, hook in TRIVIAL.items()}
    us = best_of(3, plain=batch(WORLDS), **hooked)
    for name in TRIVIAL:
        target = "at most 3" if name in ("acceleration_fn", "detection_fn") else ""
        times = f"{us[name]:.2f} / {us['plain']:.2f} µs"
        report(f"a trivial {name} / the plain step", times, us[name] / us["plain"], target)
    for name, work in {
        "parallel": planning(catalog_env.parallel_env()),
        "AEC": planning(catalog_env.env(), 2),
        "Gymnasium": planning(gymnasium.make(ID).unwrapped),
        "1,024 worlds": planning(gymnasium.make_vec(ID, WORLDS)),
        "SB3, 64 worlds": planning(CatalogVecEnv(64)),
    }.items():
        us = best_of(5, **work)
        for call in ("clone_state", "restore_state"):
            times = f"{us[call]:.1f} / {us['step']:.1f} µs"
            report(f"{name}: {call} / a step", times, us[call] / us["step"], "at most 5")
