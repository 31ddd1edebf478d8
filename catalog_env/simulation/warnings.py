"""Warnings about a scenario that runs, but perhaps not as its user thinks."""

import math
from collections.abc import Container, Iterator, Mapping
from typing import Any

from catalog_env._support.files.assignments import value_text
from catalog_env.model.costs.terms import erased_prices
from catalog_env.model.effects.solar_pressure import pressure_noise
from catalog_env.model.physics.gravity import drag_noise
from catalog_env.model.physics.validity import camera_warnings, orbit_warnings
from catalog_env.scenario import Scenario
from catalog_env.scenario.no_effect import without_effect
from catalog_env.simulation.shared_transition import needs_own_transitions, transition_warnings

# [s] Errors that last up to this long are ordinary, however short the episode is made.
USUAL_CORRELATION = 300.0


def no_effect(name: str, value: object, reason: str, on: object = "") -> str:
    """Return the warning that a parameter's value has no effect, `on` a policy or at all."""
    return f"{name}={value_text(value)[:60]} has no effect{f' on {on}' if on else ''}: {reason}."


def _own_error_warnings(scenario: Scenario, hooks: Container[str]) -> Iterator[str]:
    """Yield warnings where a filter would not treat an agent's constant error as a constant."""
    drifts = scenario.attitude_error_deg or scenario.navigation_error
    if drifts and scenario.error_correlation_time > max(scenario.duration, USUAL_CORRELATION):
        factor = 1 / math.tanh(scenario.time_step / (2 * scenario.error_correlation_time))
        remedy = (
            "For a constant misalignment, set attitude_bias_deg in place of attitude_error_deg."
        )
        if not scenario.attitude_error_deg:
            remedy = "A constant navigation_error is not modelled, as attitude_bias_deg is."
        yield (
            f"error_correlation_time={scenario.error_correlation_time:g} s is longer than the "
            f"episode. The filter then takes a repeated look's own errors as {factor:.2g} times "
            f"their variance, and so all but ignores the camera. {remedy}"
        )
    if scenario.attitude_bias_deg and "filter_fn" in hooks:
        yield (
            "filter_fn takes the place of the filter that allows for attitude_bias_deg. Its "
            "frames' variances include the bias, but a bias does not average out as noise does."
        )


def warnings_about(scenario: Scenario, hooks: Mapping[str, Any] = {}) -> list[str]:
    """Return every warning about a scenario with these hooks: idle settings, and invalid models."""
    idle = without_effect(scenario, hooks).items()
    return [
        *(no_effect(name, getattr(scenario, name), why) for name, why in idle),
        *orbit_warnings(scenario),
        *transition_warnings(scenario),
        *camera_warnings(scenario),
        *_own_error_warnings(scenario, hooks),
        *erased_prices(scenario, hooks.get("reward_fn")),
    ]


def filter_advice(scenario: Scenario, hooks: Container[str] = ()) -> str:
    """Return, as a sentence, the remedies for a diverging filter that are not yet in use."""
    own, real = "filter_fn" in hooks, scenario.dynamics != "cwh"
    if needs_own_transitions(scenario):
        return 'Try filter_dynamics="per_track", since these objects are too far for "matched".'
    unknown_force = "acceleration_fn" in hooks or scenario.object_acceleration**2 > (
        1.01 * scenario.velocity_process_noise
    )
    objects_burn = bool(
        scenario.object_burn_rate * scenario.object_burn_size or scenario.object_burns
    )
    remedies = {
        "checking the means and covariances that filter_fn returns": own,
        'estimator="robust"': scenario.estimator == "ekf" and not own,
        'estimator="adaptive"': objects_burn
        and scenario.estimator != "adaptive"
        and scenario.labelled > own,
        "an object_burn_size near that of the burns": objects_burn
        and scenario.estimator == "adaptive",
        'filter_dynamics="matched"': real and scenario.filter_dynamics == "cwh",
        'filter_dynamics="per_track"': real and scenario.filter_dynamics != "per_track",
        "a velocity_process_noise that covers the forces on objects": unknown_force,
        "less ballistic_spread or thinner air": drag_noise(scenario)
        > 0.1 * scenario.velocity_process_noise,
        "less area_to_mass_spread": pressure_noise(scenario)
        > 0.1 * scenario.velocity_process_noise,
        "less clutter_rate": not scenario.labelled and scenario.clutter_rate > 0,
        "a second camera or less attitude_bias_deg, to make the range surer": bool(
            scenario.attitude_bias_deg and scenario.n_agents == 1
        ),
        "smaller initial variances": scenario.initial_error and not own,
        "a shorter duration, in which unseen tracks drift less": True,
    }
    *first, last = (remedy for remedy, fits in remedies.items() if fits)
    return f"Try {''.join(f'{remedy}, ' for remedy in first)}{'or ' if first else ''}{last}."
