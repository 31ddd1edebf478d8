"""What a look at each track would save, for each of several times at which it could be taken.

The catalog is predicted to a few future nodes, with any look that a teammate has announced. A
measurement z at node n then lowers the entropy at a later node m by

    ΔE = ln|S| − ln|S − Cᵀ·P⁻¹·C|      with S = Cov(z), C = Cov(x at m, z) and P = Cov(x at m),

so one pass prices every time. A look's worth is the clipped entropy that it saves, discounted.

Worth is not scaled down for a track that may have left the cone. That track is the most urgent:
put off, it is lost for good.

A planner's unit of time is its slew time: the steps that it takes to turn one radian and look.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Block, Field, Lanes, Schema, Store, anywhere, formula, routine
from catalog_env.compiler.functions import (
    clip,
    exp,
    floor,
    integer,
    log,
    maximum,
    minimum,
    sqrt,
    where,
)
from catalog_env.compiler.matrices import ldl, solve_lower, symmetric
from catalog_env.compiler.vectors import norm, tangents, unit, vector
from catalog_env.model.estimation.entropy import entropy
from catalog_env.model.estimation.filter import process_noise
from catalog_env.model.estimation.inflation import assumed_variance, fresh_variance
from catalog_env.model.physics.gravity import inertial, propagate_inertial, relative
from catalog_env.model.physics.motion import COARSE, nominal_forces, transition
from catalog_env.model.physics.orbits import position, sparse, transition_matrix
from catalog_env.model.physics.sensor import ANY_OBJECT, MIN_RANGE, reach_of, visible
from catalog_env.model.physics.sun import sky_at
from catalog_env.model.physics.variations import propagate_with_transition
from catalog_env.model.sizes import optional_stages
from catalog_env.model.state import catalog_of
from catalog_env.model.state.belief import camera_variance, detection_probability
from catalog_env.model.state.model import UNLIMITED
from catalog_env.scenario import Scenario

# What `tune` tries as a planner's price of fuel. Its cost is smooth in that, and its trials slow.
FUEL_PRICES = [0.1, 0.2, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 5.0, 10.0]
LOOKS = 7  # Evenly spaced nodes at which a look is priced,
LATER = (7.5, 10, 13)  # and more, in the same spacing, at which only its effect is counted.
NODES = LOOKS + len(LATER)
SIZES = {"looks": LOOKS, "nodes": NODES}
NO_NODE = -1
PATIENCE = 2.0  # [slew times] in which a saving's worth fades by e, since later looks take over.
NEGLECT = 6.0  # [slew times] Past this age, a track's worth grows with its age.
SLOW_DECAY = 8.0  # [slew times] About as far as the nodes reach.
SOFTNESS = 2.0  # How far in entropy the forecast may be off.
LATE_FADE = 0.2  # per spacing, of a look after the last one that is priced.
SAFELY_UNDER = 0.7  # of the limit on an image's rate
INSIDE = 0.1  # The share of the forecast's time that an intruder spends in the zone.
MOST_SMEAR = 4.0  # times the camera's own variance

OUTLOOK = Schema(
    "outlook",
    slew_time=Field(),  # [steps] to turn one radian and look
    spacing=Field(),  # [steps] between the looks that are priced
    price=Field(),  # of fuel, in one catalog's clipped integral
    error_price=Field(),  # of a metre of one track's error, in the same
    threat_price=Field(),  # and of a metre more, if it is sure to enter the keep-out zone
    frames=Field(),  # that a look lasts
    look_rate=Field(),  # [rad/s] The fastest that an image should move in a look,
    smear=Field(),  # and the variance to expect from that.
    inertia=Field(),
    top_rate=Field(),
    max_rate=Field(),  # [rad/s] The agent's own limit,
    half_fov=Field(),  # and its cone's half-angle [rad].
    acceleration=Field(),  # [rad/s²] that an action can ask for and get
    steps=Field("nodes"),
    before=Field("nodes"),  # The discounted time that a node stands for, before it
    after=Field("nodes"),  # and after it [s].
    transition=Field("nodes", (6, 6)),
    noise=Field("nodes", (6, 6), symmetric=True),
)

# A planner's memory includes these.
FIELDS = {
    "worth": Field("agents tracks looks"),
    "mate_node": Field("tracks", kind=int),  # When a teammate will look at it, or NO_NODE,
    "mate_place": Field("tracks", (3,)),  # from where,
    "mate": Field("tracks", kind=int),  # and which teammate that is.
    "cross": Field("looks", (6, 2)),
    "innovation": Field("looks", (2, 2), symmetric=True),
    "weight": Field("looks"),
    "sky": Field("nodes", (4,)),  # At each node,
    "transition": Field("nodes", (6, 6), when="real_orbits"),  # and from the one before.
    "chief": Field("nodes", (6,), when="real_orbits"),  # Its inertial state at each node.
}


def _steps_to_threshold(scenario: Scenario) -> float:
    """Return the steps that process noise alone takes to lift a perfectly known track over ε."""
    times = np.geomspace(scenario.time_step, scenario.duration, 200)
    position = scenario.position_process_noise
    velocity = scenario.velocity_process_noise
    per_axis = position * velocity * times**2 + velocity**2 * times**4 / 12
    over = per_axis > math.exp(min(scenario.entropy_threshold / 3 - 1 - math.log(math.tau), 700))
    return float(times[over.argmax() if over.any() else -1] / scenario.time_step)


def look_rate(scenario: Any) -> float:
    """Return the fastest that an image should move during a look [rad/s].

    The rate is safely under the camera's limit, and its smear is not far above the camera's noise.
    """
    sharp = UNLIMITED
    if scenario.exposure:
        sharp = math.sqrt(12 * MOST_SMEAR * scenario.measurement_variance) / scenario.exposure
    return min(sharp, SAFELY_UNDER * math.radians(scenario.max_image_rate_deg or UNLIMITED))


def top_acceleration(scenario: Any) -> float:
    """Return the most angular acceleration that an action gets, across the boresight [rad/s²]."""
    return min(scenario.torque_scale, scenario.max_torque or math.inf) / max(
        scenario.inertia[1][1], scenario.inertia[2][2]
    )


def outlook_of(
    scenario: Any, slew_time: float, spacing: float, fuel_weight: float, stays: bool = False
) -> Store:
    """Return the forecast's constants for one of `agent_types`: its nodes, models and prices.

    `slew_time` is the steps that the planner takes to turn one radian and look. Looks are priced
    `spacing` slew times apart, and fuel at `fuel_weight` times the reward's price. `stays` says
    whether the planner stays on a target, or sweeps through.
    """
    dt = scenario.time_step
    outlook = Store(OUTLOOK, 1, SIZES)
    gap = max(1, round(spacing * slew_time))
    steps = 1 + np.round(gap * np.array([*range(LOOKS), *LATER])).astype(int)
    Q = np.diag(process_noise(scenario))
    transitions = []
    noises = []
    for count in np.diff(steps, prepend=0):
        *powers, whole = (transition_matrix(scenario.mean_motion, k * dt) for k in range(count + 1))
        transitions.append(whole)
        noises.append(sum(power @ Q @ power.T for power in powers))
    outlook["transition"] = np.array(transitions)
    outlook["noise"] = np.array(noises)
    outlook["spacing"] = gap
    outlook["steps"] = steps
    outlook["slew_time"] = slew_time
    halves = np.diff(steps) * dt / 2
    fade = np.exp(-steps / (PATIENCE * slew_time))
    outlook["before"] = fade * np.append(0, halves)
    outlook["after"] = fade * np.append(halves, halves[-1])
    entropy_weight = max(scenario.entropy_weight, 1e-12)
    # A look helps all N catalogs, but the larger the team, the sooner another would have taken it.
    price = fuel_weight * scenario.fuel_weight / entropy_weight / scenario.n_agents**0.5
    # Where tracks decay far more slowly than the body turns, most of a saving lies past the nodes.
    leisure = max(1, _steps_to_threshold(scenario) / (SLOW_DECAY * slew_time)) ** 2
    outlook["price"] = price / leisure
    # With its own errors drifting, an agent gains little from one frame, but has time for many.
    outlook["frames"] = leisure if stays and optional_stages(scenario)["drifts"] else 1
    outlook["error_price"] = scenario.error_weight / entropy_weight / scenario.n_tracks
    if scenario.keep_out:
        outlook["threat_price"] = (
            INSIDE * scenario.keep_out_weight / entropy_weight / scenario.keep_out
        )
    outlook["look_rate"] = look_rate(scenario)
    outlook["smear"] = (look_rate(scenario) * scenario.exposure) ** 2 / 24
    outlook["inertia"] = (scenario.inertia[1][1] + scenario.inertia[2][2]) / 2
    outlook["acceleration"] = top_acceleration(scenario)
    outlook["max_rate"] = math.radians(scenario.max_rate_deg or UNLIMITED)
    outlook["half_fov"] = math.radians(scenario.fov_deg / 2)
    return outlook


def side_by_side(outlooks: list[Store]) -> Store:
    """Return one store of these outlooks, which a kernel opens at an agent's `type_of`."""
    joined = Store(OUTLOOK, len(outlooks), SIZES)
    for name in OUTLOOK.fields:
        joined[name] = np.concatenate([outlook[name] for outlook in outlooks])
    return joined


@formula
def _apply_transition(F: Lanes, operand: Lanes, model: Block) -> Lanes:
    """Return F·operand, skipping the zeros of F where it is the linear orbit model's."""
    return (F if model.real_filter else sparse(F)) @ operand


@formula
def _predicted_covariance(F: Lanes, Q: Lanes, P: Lanes, model: Block) -> Lanes:
    """Return F·P·Fᵀ + Q."""
    return symmetric(_apply_transition(F, _apply_transition(F, P, model).T, model) + Q)


@formula
def _look_covariances(P: Lanes, r: Lanes, R: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return Hᵀ (6, 2), C = P·Hᵀ and the innovation covariance S (2, 2) of one look.

    The look measures the position across the line of sight r, with an angular variance R [rad²].
    """
    H = np.array([vector(across, 0.0, 0.0, 0.0) for across in tangents(unit(r))])
    variance = R * maximum(r @ r, MIN_RANGE**2)
    variance = maximum(variance, 1e-9 * np.trace(P[:3, :3]))
    return H.T, P @ H.T, symmetric(H @ P @ H.T + np.eye(2) * variance)


def _determinant(S: Lanes) -> Lanes:
    """Return the determinant of a symmetric 2×2 matrix."""
    return S[0, 0] * S[1, 1] - S[0, 1] * S[0, 1]


@formula
def _after_teammates_look(P: Lanes, C: Lanes, S: Lanes, happens: Lanes) -> tuple[Lanes, Lanes]:
    """Return the covariance P after a teammate's look, and the S⁻¹ of that look.

    In worlds where the look does not happen, S⁻¹ is zero and P stays as it was.
    """
    inverse = np.array([[S[1, 1], -S[0, 1]], [-S[0, 1], S[0, 0]]]) * (1.0 / _determinant(S))
    inverse = where(happens, inverse, 0.0)
    return symmetric(P - C @ inverse @ C.T), inverse


@formula
def _conditioned(
    C: Lanes, S: Lanes, Ht: Lanes, their_C: Lanes, inverse: Lanes
) -> tuple[Lanes, Lanes]:
    """Return an earlier look's cross covariance C and innovation S, given a teammate's look."""
    shared = Ht.T @ C
    return C - their_C @ (inverse @ shared), symmetric(S - shared.T @ inverse @ shared)


@formula
def _entropy_reduction(lower: Lanes, pivots: Lanes, C: Lanes, S: Lanes) -> Lanes:
    """Return the entropy that a look saves, ΔE = ln|S| − ln|S − Cᵀ·P⁻¹·C| [nat].

    `lower` and `pivots` are the LDLᵀ factors of P.
    """
    whitened = solve_lower(lower, C)
    rest = S - (whitened.T * (1.0 / pivots)) @ whitened
    return -log(clip(_determinant(rest) / _determinant(S), 1e-18, 1.0))


@formula
def _error_saved(P: Lanes, C: Lanes, S: Lanes, model: Block) -> Lanes:
    """Return how much a look lowers the position's RMS error, short of the cutoff [m]."""
    adjugate = np.array([[S[1, 1], -S[0, 1]], [-S[0, 1], S[0, 0]]])
    before = np.trace(P[:3, :3])
    after = maximum(before - np.trace(C[:3] @ adjugate @ C[:3].T) / _determinant(S), 0.0)
    return minimum(sqrt(before), model.error_cutoff) - minimum(sqrt(after), model.error_cutoff)


@formula
def _threat(approach: Lanes, model: Block) -> Lanes:
    """Return how likely a track is to enter the keep-out zone, from 0 to 1.

    This is the likelihood of the zone's nearest point, against that of the predicted miss.
    """
    gap = maximum(norm(approach[:3]) - model.keep_out, 0.0) / (approach[3] + 0.1 * model.keep_out)
    return exp(-0.5 * minimum(gap * gap, 100.0))


@formula
def _excess(margin: Lanes) -> Lanes:
    """Return max(0, E − ε), with its corner rounded since the forecast of E is not exact."""
    return 0.5 * (margin + sqrt(margin * margin + SOFTNESS**2))


@routine
def look_ahead(memory: Block, belief: Block, model: Block, outlook: Block) -> None:
    """Fill in the Sun and Earth at each of the forecast's nodes, and the transition to each.

    The transition matrix is left out where it is the same at every step, or each track has its own.
    """
    chief = belief.chief if model.real_orbits else 0.0
    before = 0.0
    for m in range(NODES):
        if model.real_orbits:
            time = (outlook.steps[m] - before) * model.time_step
            earlier = chief
            coarseness = COARSE if model.per_track else 1.0
            forces = nominal_forces(belief, model)
            chief = propagate_inertial(earlier, time, forces, model, coarseness)
            before = outlook.steps[m]
            if model.per_track:
                memory.chief[m] = chief
            elif model.real_filter:
                memory.transition[m] = transition(earlier, chief, time, belief, model)
        if model.has_blind_spots:
            memory.sky[m] = sky_at((belief.step + outlook.steps[m]) * model.time_step, chief, model)


@routine
def _fly_to_node(
    memory: Block, belief: Block, model: Block, outlook: Block, m: int, x: Lanes, own: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Fly a track x and an agent's `own` state to node m from the one before, on real orbits.

    Return both states, and the track's own transition matrix.
    """
    earlier = memory.chief[m - 1] if m else belief.chief
    time = (outlook.steps[m] - (outlook.steps[m - 1] if m else 0.0)) * model.time_step
    forces = nominal_forces(belief, model)
    x, F = propagate_with_transition(x, earlier, memory.chief[m], time, forces, model, COARSE)
    agent = propagate_inertial(inertial(own, earlier), time, forces, model, COARSE)
    return x, relative(agent, memory.chief[m]), F


@routine
def forecast(memory: Block, belief: Block, model: Block, outlook: Block, i: int, j: int) -> None:
    """Fill `worth[i, j]` with what agent i would save by looking at track j at each node.

    The forecast starts from agent i's catalog, and counts the teammate's look in `mate_node[j]`.
    """
    c = catalog_of(i, model)
    x = belief.mean[c, j]
    P = belief.covariance[c, j]
    own = belief.state[i]
    # A track that has long gone without a look will likely go long without the next one too.
    age = minimum(belief.since_seen[c, j] / model.time_step, belief.step)
    weight = maximum(age / (NEGLECT * outlook.slew_time), 1.0) * (j != model.own_track[i])
    camera = camera_variance(belief, model, i, i, j) + outlook.smear
    weight *= detection_probability(belief, model, i, j)
    reach = reach_of(model, i, ANY_OBJECT if model.unlabelled else j)
    error_price = outlook.error_price + 0.0 * weight
    prices_error = model.error_weight > 0.0
    if model.manoeuvres and model.has_zone:
        error_price += outlook.threat_price * _threat(belief.approach[i, j], model)
        prices_error = True
    for m in range(NODES):
        if model.per_track:
            x, own, F = _fly_to_node(memory, belief, model, outlook, m, x, own)
        else:
            F = memory.transition[m] if model.real_filter else outlook.transition[m]
            x = _apply_transition(F, x, model)
            own = _apply_transition(F, own, model)
        P = _predicted_covariance(F, outlook.noise[m], P, model)
        for n in range(min(m, LOOKS)):
            memory.cross[n] = _apply_transition(F, memory.cross[n], model)
        if m < LOOKS:
            ahead = outlook.steps[m] * model.time_step
            R = assumed_variance(belief, model, i, j, belief.mean[c, j], camera, ahead)
            _, memory.cross[m], memory.innovation[m] = _look_covariances(
                P, position(x - own), R / outlook.frames + model.bias_variance
            )
            memory.weight[m] = weight
            memory.worth[i, j, m] = 0.0
            if model.has_blind_spots:
                memory.weight[m] *= visible(own, x, reach, memory.sky[m], model)
        if anywhere(memory.mate_node[j] == m):
            theirs = position(x) - memory.mate_place[j]
            their_camera = camera_variance(belief, model, i, memory.mate[j], j) + outlook.smear
            Ht, C, S = _look_covariances(P, theirs, fresh_variance(theirs, their_camera, model))
            P, inverse = _after_teammates_look(P, C, S, memory.mate_node[j] == m)
            for n in range(min(m + 1, LOOKS)):
                memory.cross[n], memory.innovation[n] = _conditioned(
                    memory.cross[n], memory.innovation[n], Ht, C, inverse
                )
        lower, pivots = ldl(P)
        margin = entropy(P) - model.entropy_threshold
        for n in range(min(m + 1, LOOKS)):
            lowered = margin - _entropy_reduction(
                lower, pivots, memory.cross[n], memory.innovation[n]
            )
            time = outlook.after[m] + (outlook.before[m] if n < m else 0.0)
            saved = _excess(margin) - _excess(lowered)
            if prices_error:
                saved += error_price * _error_saved(P, memory.cross[n], memory.innovation[n], model)
            memory.worth[i, j, n] += saved * time * memory.weight[n]


@routine
def worth_at(memory: Block, outlook: Block, i: int, j: Lanes, steps: Lanes) -> Lanes:
    """Return the worth of agent i's look at track j, `steps` from now.

    The worth is linear between nodes, and fades past the last one.
    """
    place = (steps - 1.0) / outlook.spacing
    low = minimum(floor(place), LOOKS - 2.0)
    first = memory.worth[i, j, integer(low)]
    second = memory.worth[i, j, integer(low) + 1]
    beyond = maximum(place - (LOOKS - 1), 0.0)
    return (first + (second - first) * minimum(place - low, 1.0)) / (1.0 + LATE_FADE * beyond)
