"""The camera: what is in its cone, what hides an object, and what a measurement is.

`offset` (3,) is a body's position relative to the camera [m]. `sky` (4,) is the unit vector to the
Sun in the Hill frame, and then the chief's distance from the Earth's centre [m].
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.constants import Switch
from catalog_env.compiler.functions import absolute, maximum, minimum, sqrt, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import angle_between, cross, norm, unit, vector
from catalog_env.model.physics import noise
from catalog_env.model.physics.attitude import boresight, frame_rate, to_body, to_hill
from catalog_env.model.physics.orbits import position
from catalog_env.model.state.belief import is_working
from catalog_env.model.state.truth import true_attitude, true_state
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.chief import EARTH_RADIUS
from catalog_env.scenario.subjects.lists import each_agents

MIN_RANGE = 1e-3  # [m] Nearer than this, an object has no direction.
STEADY = 0.8  # of the limit on the image's rate, under which an estimate counts as steady.
ANY_OBJECT = 0  # With no labels all objects are equally bright, so this one stands for any.


def cone_cosine(half_angle_deg: float) -> float:
    """Return the cosine of a cone's half-angle, for `within`.

    An empty cone gives 2 and a full one −2, so that rounding cannot change the test.
    """
    return {0.0: 2.0, 180.0: -2.0}.get(half_angle_deg, math.cos(math.radians(half_angle_deg)))


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the camera's cone, noise and blind spots, in the form that kernels use."""
    limb = scenario.earth_exclusion_deg
    half_angles = each_agents(scenario, "fov_deg") / 2
    sigmas = np.sqrt(each_agents(scenario, "measurement_variance"))
    return {
        "half_fov": np.radians(half_angles),
        "cos_half_fov": [cone_cosine(angle) for angle in half_angles],
        "measurement_sigma": sigmas * scenario.measurement_noise,
        "has_blind_spots": Switch(
            scenario.max_range
            or scenario.brightness_range
            or scenario.sun_exclusion_deg
            or scenario.earth_shadow
            or limb is not None
        ),
        "has_phases": Switch(scenario.brightness_range),
        "cos_sun_exclusion": cone_cosine(scenario.sun_exclusion_deg),
        "avoids_earth": limb is not None,
        "limb_margin": [math.cos(math.radians(limb or 0)), math.sin(math.radians(limb or 0))],
    }


@formula
def within(axis: Lanes, offset: Lanes, cos_angle: Lanes) -> Lanes:
    """Return whether `offset` lies in the cone about the unit vector `axis`.

    `cos_angle` is the cosine of the half-angle. An offset shorter than MIN_RANGE is in no cone.
    """
    along = axis @ offset
    square = offset @ offset
    inside = along * absolute(along) >= cos_angle * absolute(cos_angle) * square
    return inside & (square >= MIN_RANGE**2)


@formula
def _against_earth(down: Lanes, offset: Lanes, model: Block) -> Lanes:
    """Return whether a line of sight is against the Earth's disc, or within the limb's margin.

    `down` runs from the camera to the Earth's centre, so the disc's radius is asin(R/|down|).
    """
    sin = minimum(EARTH_RADIUS / norm(down), 1.0)
    cos = sqrt(1.0 - sin * sin)
    cos_margin, sin_margin = model.limb_margin
    past_zenith = sin * cos_margin + cos * sin_margin < 0.0
    return within(unit(down), offset, where(past_zenith, -2.0, cos * cos_margin - sin * sin_margin))


@formula
def in_shadow(body: Lanes, sky: Lanes) -> Lanes:
    """Return whether a body with this Hill state is in the cylinder of the Earth's shadow."""
    from_earth = body[:3] + vector(sky[3], 0.0, 0.0)
    sunward = from_earth @ sky[:3]
    return (sunward < 0.0) & (from_earth @ from_earth - sunward * sunward < EARTH_RADIUS**2)


@formula
def phase_function(offset: Lanes, sun: Lanes) -> Lanes:
    """Return a Lambertian sphere's brightness, relative to its brightness when fully lit.

    At the phase angle φ between the Sun and the camera, that is (sin φ + (π − φ)·cos φ)/π.
    """
    line = unit(offset)
    return (norm(cross(line, sun)) - angle_between(line, sun) * (line @ sun)) / math.pi


@routine
def reach_of(model: Block, i: int, j: int) -> Lanes:
    """Return the two limits (2,) on the range at which agent i can see body j [m].

    They are that agent's `max_range`, and that body's `brightness_range`.
    """
    return vector(model.max_range[i], model.brightness_range[j])


@formula
def _out_of_range(offset: Lanes, reach: Lanes, sky: Lanes, model: Block) -> Lanes:
    """Return whether a body is beyond `max_range`, or too faint to detect.

    Brightness goes as the phase function over the squared range.
    """
    max_range, brightness_range = reach
    far = ~(offset @ offset <= max_range * max_range)
    if model.has_phases:
        lit = maximum(phase_function(offset, sky[:3]), 0.0)
        return far | (norm(offset) > brightness_range * sqrt(lit))
    return far


@formula
def blind_spots(
    observer: Lanes, body: Lanes, reach: Lanes, sky: Lanes, model: Block
) -> tuple[Lanes, ...]:
    """Return four flags for what hides a body from an observer, given both states.

    In order: it is out of range, near the Sun, against the Earth, and in the Earth's shadow.
    `reach` is from `reach_of`.
    """
    offset = body[:3] - observer[:3]
    down = -(observer[:3] + vector(sky[3], 0.0, 0.0))
    return (
        _out_of_range(offset, reach, sky, model),
        within(sky[:3], offset, model.cos_sun_exclusion),
        _against_earth(down, offset, model) & model.avoids_earth,
        in_shadow(body, sky) & model.earth_shadow,
    )


@formula
def visible(observer: Lanes, body: Lanes, reach: Lanes, sky: Lanes, model: Block) -> Lanes:
    """Return whether a body is in none of the observer's `blind_spots`. The cone is not tested."""
    far, sun, earth, shadow = blind_spots(observer, body, reach, sky, model)
    return ~(far | sun | earth | shadow)


@formula
def sky_rate(relative: Lanes) -> Lanes:
    """Return a target's apparent angular velocity (3,), at which its line of sight turns [rad/s].

        ω_t = (r × v)/|r|²      Eq. (14)

    `relative` (6,) is the target's position r and velocity v relative to the agent. |r| counts as
    at least MIN_RANGE.
    """
    r = relative[:3]
    return cross(r, relative[3:]) * (1.0 / maximum(r @ r, MIN_RANGE**2))


@formula
def image_rate(relative: Lanes, hill_rate: Lanes) -> Lanes:
    """Return how fast a target's image moves across the camera [rad/s].

    `relative` (6,) is the target's relative state, and `hill_rate` (3,) the body's angular
    velocity, both in the Hill frame.
    """
    return norm(cross(sky_rate(relative) - hill_rate, unit(relative[:3])))


@formula
def smear_variance(rate: Lanes, model: Block) -> Lanes:
    """Return the variance [rad²] that motion blur adds to each axis of a measurement.

    An image that moves at `rate` [rad/s] is a streak, and a point anywhere along it has the
    variance (rate·exposure)²/12.
    """
    return rate * rate * (model.exposure * model.exposure / 12)


@routine
def _detect(truth: Block, signals: Block, belief: Block, model: Block, i: int) -> None:
    """List in `signals` the bodies that agent i detects in this step, each with its variance."""
    own = true_state(truth, belief, model, i)
    q = true_attitude(truth, belief, model, i)
    axis = boresight(q) if model.drifts else belief.boresight[i]
    count = 0 * belief.step
    for j in range(model.n_bodies):
        seen = within(axis, position(truth.body[j] - own), model.cos_half_fov[i])
        if model.fails:
            seen &= is_working(belief, model, i)
        if model.pmb:
            seen &= truth.exists[j]
        if anywhere(seen):
            variance = (
                truth.variance[i, j] if model.has_variance_fn else model.measurement_variance[i]
            )
            if model.has_blind_spots:
                seen &= visible(own, truth.body[j], reach_of(model, i, j), belief.sky, model)
            if model.blurs:
                turning = to_hill(q, belief.spin[i] - frame_rate(q, belief, model))
                rate = image_rate(truth.body[j] - own, turning)
                seen &= rate <= model.max_image_rate
                variance += smear_variance(rate, model)
            if model.detection_probability[i] < 1.0 or model.has_detection_fn:
                draw = noise.uniform(noise.key(truth.seed, noise.DETECTION, belief.step, i, j), 0)
                factor = truth.detectability[i, j] if model.has_detection_fn else 1.0
                seen &= draw < model.detection_probability[i] * factor
            signals.label[i, count], signals.variance[i, count] = j, variance
            count += seen
        if not model.unlabelled:
            belief.detected[i, j] = seen
    signals.n_detections[i] = count


@routine
def _measure(truth: Block, belief: Block, model: Block, i: int, j: Lanes, R: Lanes) -> Lanes:
    """Return agent i's measurement (3,) of body j: the unit line of sight plus N(0, R).

    The line is turned by any error in the agent's attitude. `measurement_noise` can switch the
    noise off.
    """
    line = unit(position(truth.body[j] - true_state(truth, belief, model, i)))
    if model.drifts:  # The camera measures in body axes, which the agent misplaces.
        line = to_hill(belief.attitude[i], to_body(truth.attitude[i], line))
    key = noise.key(truth.seed, noise.MEASUREMENT, belief.step, i, j)
    return line + noise.normal3(key, 0) * (sqrt(R) * model.measurement_noise)


@stage
def sense(truth: Block, signals: Block, belief: Block, model: Block) -> None:
    """Measure every body that is detected. Each world works through its own list of them."""
    for i in range(model.n_agents):
        _detect(truth, signals, belief, model, i)
        n = 0
        while anywhere(signals.n_detections[i] > n):
            j = maximum(signals.label[i, n], 0)
            R = signals.variance[i, n]
            signals.measurement[i, n] = _measure(truth, belief, model, i, j, R)
            n += 1
