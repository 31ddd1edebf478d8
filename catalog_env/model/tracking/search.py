"""Where to look for what has not been found.

Particles of the unknown objects' distribution each have the probability that an object there is
still unseen. A look thins those in its cone, and all slowly recover, since objects stray and tracks
get lost. An empty slot points at a heavy particle, and has an entropy above ε by its promise. So a
policy that looks at uncertain tracks searches too.
"""

import math
from typing import Any

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.batches import first_lane
from catalog_env.compiler.functions import where
from catalog_env.compiler.linking import stage
from catalog_env.model.estimation.entropy import entropy
from catalog_env.model.estimation.filter import predicted_covariance
from catalog_env.model.physics import noise
from catalog_env.model.physics.motion import step_transition
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import ANY_OBJECT, reach_of, visible, within
from catalog_env.model.state import NEVER
from catalog_env.model.state.model import PARTICLES
from catalog_env.model.tracking.slots import (
    forget_looks,
    has_frame,
    holders,
    is_targeted,
    turning_rate,
)
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.lists import each_agents

THINNING = 0.6  # of the probability of detection, since one detection does not hold an object
HALVING = 10.0  # false alarms in a frame, at which it takes twice as many
RECOVERY = 10.0  # times `miss_memory`
CANDIDATES = 4  # particles, of which a slot takes the heaviest
URGENCY = 4.0  # An empty slot's entropy over ε, at full promise.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the search's constants: how much a look thins a particle, and a step restores it."""
    crowding = 1.0
    if scenario.tracker == "pmb":
        crowding += scenario.clutter_rate / HALVING
    return {
        "thinning": THINNING * each_agents(scenario, "detection_probability") / crowding,
        "recovery": -math.expm1(-scenario.time_step / (RECOVERY * scenario.miss_memory)),
    }


@formula
def _carried_on(belief: Block, model: Block) -> Lanes:
    """Return the transition matrix from the episode's start, advanced by one more step."""
    return step_transition(belief, model) @ belief.carried


@routine
def carry_population(belief: Block, model: Block) -> None:
    """Predict the unknown objects' covariance, and the particles' transition, by one step."""
    belief.population = predicted_covariance(belief.population, belief, model)
    belief.carried = _carried_on(belief, model)
    if model.pmb:
        belief.tail = predicted_covariance(belief.tail, belief, model)


@routine
def _mass(belief: Block, model: Block, c: int, p: int) -> Lanes:
    """Return particle p's weight, times the probability that an object there is still unseen."""
    return belief.unseen[c, p] * model.particle_weight[p]


@routine
def _list_looked_at(belief: Block, scratch: Block, model: Block, k: int) -> int:
    """List the particles that agent k's steady camera can see in any world, and count them."""
    steady = turning_rate(belief, k) <= model.max_image_rate
    own, axis, sky = belief.state[k], belief.boresight[k], belief.sky
    count = 0
    for p in range(model.n_particles if anywhere(steady) else 0):
        offset = position(belief.carried @ model.particle[p] - own)
        looked = steady & within(axis, offset, model.cos_half_fov[k])
        scratch.looked_particle[count], scratch.looked[count] = p, looked
        count += anywhere(looked)
    for n in range(count if model.has_blind_spots else 0):
        x = belief.carried @ model.particle[first_lane(scratch.looked_particle[n])]
        scratch.looked[n] &= visible(own, x, reach_of(model, k, ANY_OBJECT), sky, model)
    return count


@stage
def thin(belief: Block, scratch: Block, model: Block) -> None:
    """Lower the unseen probability of the particles in each camera's cone, and let all recover.

    For `pmb`, `scratch.in_cone` gets the share of the particles' mass that each frame held.
    """
    for k in range(model.n_agents):
        count = _list_looked_at(belief, scratch, model, k)
        for c in range(model.n_catalogs):
            received = has_frame(belief, model, c, k)
            in_cone = tail_in_cone = 0.0
            for n in range(count if anywhere(received) else 0):
                p = first_lane(scratch.looked_particle[n])
                taken = scratch.looked[n] & received
                mass = where(taken, _mass(belief, model, c, p), 0.0)
                in_cone += mass
                tail_in_cone += mass * (p >= PARTICLES)
                belief.unseen[c, p] *= where(taken, 1.0 - model.thinning[k], 1.0)
            if model.pmb:
                scratch.in_cone[c, k] = in_cone / belief.mean_unseen[c]
                scratch.tail_in_cone[c, k] = tail_in_cone / belief.mean_unseen[c]
    for c in range(model.n_catalogs):
        total = 0.0
        for p in range(model.n_particles):
            belief.unseen[c, p] += (1.0 - belief.unseen[c, p]) * model.recovery
            total += _mass(belief, model, c, p)
        belief.mean_unseen[c] = total


@routine
def _relative_mass(belief: Block, model: Block, c: int, p: int) -> float:
    """Return particle p's mass over the mean. For `pmb` it is 0 while no holder could see it."""
    clear = True
    if model.pmb and model.has_blind_spots:
        clear = False
        x = belief.carried @ model.particle[p]
        for i in holders(model, c):
            reach = reach_of(model, i, ANY_OBJECT)
            clear = clear or visible(belief.state[i], x, reach, belief.sky, model)
    return clear * _mass(belief, model, c, p) * model.n_particles / belief.mean_unseen[c]


@routine
def _is_spent(belief: Block, model: Block, c: int, j: int, mass: float) -> bool:
    """Return whether empty slot j needs a new place: it was searched, or thinned in passing.

    `mass` is the `_relative_mass` of its present place.
    """
    if belief.place[c, j] == NONE:
        return True
    for i in holders(model, c):
        if belief.since_miss[i, j] == 0.0:
            return True
    return mass < 0.5 and not is_targeted(belief, model, c, j)


@stage
def offer_places(belief: Block, model: Block, c: int) -> None:
    """Point one catalog's empty slots at parts of the sky that are worth a look."""
    first_entropy = entropy(model.initial_covariance)
    for j in range(model.n_tracks):
        if belief.live[c, j]:
            belief.promise[c, j] = 0.0
            continue
        mass = _relative_mass(belief, model, c, max(belief.place[c, j], 0))
        if _is_spent(belief, model, c, j, mass):
            key = noise.key(belief.policy_seed, noise.SEARCH, belief.step, c, j)
            mass = -1.0
            for n in range(CANDIDATES):
                p = int(noise.uniform(key, n) * model.n_particles)
                worth = _relative_mass(belief, model, c, p)
                if worth > mass:
                    belief.place[c, j] = p
                    mass = worth
            forget_looks(belief, model, c, j)
        belief.promise[c, j] = min(mass, 1.0) * min(belief.missing[c], 1.0)
        wanted = model.entropy_threshold + URGENCY * belief.promise[c, j]
        scale = math.exp(min(max((wanted - first_entropy) / 6, -40.0), 40.0))
        belief.mean[c, j] = belief.carried @ model.particle[belief.place[c, j]]
        belief.covariance[c, j] = model.initial_covariance * scale
        belief.since_seen[c, j] = NEVER
