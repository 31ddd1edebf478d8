"""Which detection is which track's: a gate, and then the global nearest neighbour.

A pair costs −ln(pd·N(ν; S)/λ), with λ the density on the sky of detections that are false or new.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.assignment import assigner
from catalog_env.compiler.functions import maximum
from catalog_env.compiler.vectors import cross, unit, vector
from catalog_env.model.estimation.entropy import sky_variance
from catalog_env.model.estimation.inflation import assumed_variance
from catalog_env.model.estimation.updates import innovation
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import MIN_RANGE
from catalog_env.model.tracking.slots import position_variance
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.lists import each_agents

GATE = 23.0  # χ² with two degrees, which a track's own detection passes one time in 100,000.
NEW_DETECTIONS = 0.05  # in a frame, expected from objects that have no track
UNPROVEN = 2.0  # Added to a tentative track's cost, so that a confirmed one has the first claim.
WIDE = 0.03  # [rad] A tentative track with more σ on the sky is triangulated, not linearised.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the constant part of a pair's cost, ln(2π·λ/pd), as `stray_cost`."""
    cones = 4 * math.pi * np.sin(np.radians(each_agents(scenario, "fov_deg") / 4)) ** 2
    in_frame = scenario.clutter_rate + NEW_DETECTIONS * (scenario.n_unknown > 0) + 1e-12
    others = in_frame / np.maximum(cones, 1e-300)
    return {
        "stray_cost": np.log(math.tau * others / each_agents(scenario, "detection_probability"))
    }


@routine
def is_wide(belief: Block, k: int, j: int) -> bool:
    """Return whether track j is tentative, and too wide on agent k's sky to linearise about."""
    r = position(belief.mean[0, j] - belief.state[k])
    return not belief.confirmed[0, j] and sky_variance(belief.covariance[0, j], r)[0] > WIDE**2


@routine
def rough_gate(belief: Block, model: Block, k: int, j: int) -> Lanes:
    """Return a quick gate (4,) for track j in agent k's frame.

    It holds the track's direction, and the most variance that the track adds to a detection's.
    """
    x, P = belief.mean[0, j], belief.covariance[0, j]
    r = position(x - belief.state[k])
    spread = sky_variance(P, r)[0]
    if not belief.confirmed[0, j] and spread > WIDE**2:
        spread = position_variance(P) / max(r @ r, MIN_RANGE**2)
    return vector(unit(r), spread + assumed_variance(belief, model, k, j, x, model.bias_variance))


@formula
def may_pass(gate: Lanes, z: Lanes, R: Lanes) -> Lanes:
    """Return whether a detection z of variance R passes a rough gate, and so may pass the real.

    The misfit is at least the squared angle over the whole variance, which is quick to test.
    """
    across = cross(gate[:3], z)
    return across @ across <= 1.01 * GATE * (gate[3] + R) * maximum(z @ z, 1.0)


@routine
def pair_cost(context: Any, detection: int, n: int) -> float:
    """Return the cost of pairing a detection in agent k's frame with the n-th listed track.

    The cost is 0 outside the gate, so that no such pair is made.
    """
    signals, belief, scratch, model, k = context
    z = signals.measurement[k, detection]
    if not may_pass(scratch.gate[n], z, signals.variance[k, detection]):
        return 0.0
    j = scratch.in_frame[n]
    x = belief.mean[0, j]
    r = position(x - belief.state[k])
    R = assumed_variance(belief, model, k, j, x, signals.variance[k, detection])
    R += model.bias_variance
    misfit, spread = innovation(r, belief.covariance[0, j], z, R, is_wide(belief, k, j))
    if misfit > GATE or r @ z <= 0.0:
        return 0.0
    penalty = 0.0 if belief.confirmed[0, j] else UNPROVEN
    return 0.5 * misfit + spread + model.stray_cost[k] + penalty


assign_detections = assigner(pair_cost)
