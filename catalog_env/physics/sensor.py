"""The camera: what is in its cone, what hides an object, and what a measurement is."""

import math
from typing import Any

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.constants import Switch
from catalog_env.compiler.functions import cos_sin
from catalog_env.compiler.vectors import norm, unit, vector
from catalog_env.physics import noise
from catalog_env.physics.orbits import EARTH_RADIUS, position
from catalog_env.scenario import Scenario

MIN_RANGE = 1e-3  # [m] Nearer than this, an object has no direction.


def cone_cosine(half_angle_deg: float) -> float:
    """The cosine that bounds a cone, pushed clear of rounding for an empty or a full one."""
    return {0.0: 2.0, 180.0: -2.0}.get(half_angle_deg, math.cos(math.radians(half_angle_deg)))


def constants(s: Scenario) -> dict[str, Any]:
    return {
        "half_fov": math.radians(s.fov_deg / 2),
        "cos_half_fov": cone_cosine(s.fov_deg / 2),
        "measurement_sigma": math.sqrt(s.measurement_variance) * s.measurement_noise,
        "has_blind_spots": Switch(s.max_range or s.sun_exclusion_deg or s.earth_shadow),
        "cos_sun_exclusion": cone_cosine(s.sun_exclusion_deg),
    }


@formula
def within(axis: Lanes, offset: Lanes, cos_angle: Lanes) -> Lanes:
    """Whether `offset` lies in the cone about the unit vector `axis`."""
    distance = norm(offset)
    return (axis @ offset >= cos_angle * distance) & (distance >= MIN_RANGE)


@formula
def sun_direction(time: Lanes, model: Block) -> Lanes:
    """The Sun is fixed among the stars, so in the Hill frame it turns at −η about z."""
    cos, sin = cos_sin(model.sun_phase - model.mean_motion * time)
    cos_beta, sin_beta = cos_sin(model.sun_beta)
    return vector(cos_beta * cos, cos_beta * sin, sin_beta)


@formula
def visible(observer: Lanes, body: Lanes, sun: Lanes, model: Block) -> Lanes:
    """Whether a body is in range, clear of the Sun, and outside the Earth's cylindrical shadow."""
    offset = body[:3] - observer[:3]
    from_earth = body[:3] + vector(model.orbit_radius, 0.0, 0.0)
    sunward = from_earth @ sun
    shaded = (sunward < 0.0) & (from_earth @ from_earth - sunward * sunward < EARTH_RADIUS**2)
    glare = within(sun, offset, model.cos_sun_exclusion)
    return (norm(offset) <= model.max_range) & ~glare & ~(shaded & model.earth_shadow)


@routine
def sense(truth: Block, belief: Block, model: Block) -> None:
    """Measure every body that is truly in an agent's cone: its unit line of sight plus N(0, R)."""
    for i in range(model.n_agents):
        for j in range(model.n_tracks):
            offset = position(truth.body[j] - belief.state[i])
            seen = within(belief.boresight[i], offset, model.cos_half_fov)
            if model.has_blind_spots and anywhere(seen):
                seen &= visible(belief.state[i], truth.body[j], belief.sun, model)
            if model.detection_probability < 1.0 and anywhere(seen):
                chance = noise.uniform(noise.key(truth.seed, noise.DETECTION, belief.step, i, j), 0)
                seen &= chance < model.detection_probability
            belief.detected[i, j] = seen
            if anywhere(seen):
                error = noise.normal3(
                    noise.key(truth.seed, noise.MEASUREMENT, belief.step, i, j), 0
                )
                truth.measurement[i, j] = unit(offset) + error * model.measurement_sigma
