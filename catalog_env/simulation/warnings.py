"""Warnings about a scenario that runs, but perhaps not as its user thinks."""

from collections.abc import Container, Mapping
from typing import Any

from catalog_env._support.files.assignments import value_text
from catalog_env.model.costs.terms import erased_prices
from catalog_env.model.physics.gravity import drag_noise
from catalog_env.model.physics.validity import blindness, doubts
from catalog_env.scenario import Scenario
from catalog_env.scenario.no_effect import without_effect


def no_effect(name: str, value: object, reason: str, on: object = "") -> str:
    return f"{name}={value_text(value)[:60]} has no effect{f' on {on}' if on else ''}: {reason}."


def warnings_about(scenario: Scenario, hooks: Mapping[str, Any] = {}) -> list[str]:
    idle = without_effect(scenario, hooks).items()
    return [
        *(no_effect(name, getattr(scenario, name), why) for name, why in idle),
        *doubts(scenario),
        *blindness(scenario),
        *erased_prices(scenario, hooks.get("reward_fn")),
    ]


def filter_advice(s: Scenario, hooks: Container[str] = ()) -> str:
    """What may keep this scenario's estimates near the truth. Nothing that is so already."""
    own, real = "filter_fn" in hooks, s.dynamics != "cwh"
    unknown_force = "acceleration_fn" in hooks or s.object_acceleration**2 > (
        1.01 * s.velocity_process_noise
    )
    objects_burn = bool(s.object_burn_rate * s.object_burn_size or s.object_burns)
    remedies = {
        "checking the means and covariances that filter_fn returns": own,
        'estimator="robust"': s.estimator == "ekf" and not own,
        'estimator="adaptive"': objects_burn and s.estimator != "adaptive" and s.labelled > own,
        "an object_burn_size near that of the burns": objects_burn and s.estimator == "adaptive",
        'filter_dynamics="matched"': real and s.filter_dynamics != "matched",
        "a velocity_process_noise that covers the forces on objects": unknown_force,
        "less ballistic_spread or thinner air": drag_noise(s) > 0.1 * s.velocity_process_noise,
        "less clutter_rate": not s.labelled and s.clutter_rate > 0,
        "smaller initial variances": s.initial_error and not own,
        "a shorter duration, in which unseen tracks drift less": True,
    }
    *first, last = (remedy for remedy, fits in remedies.items() if fits)
    return f"Try {''.join(f'{remedy}, ' for remedy in first)}{'or ' if first else ''}{last}."
