"""Where to look for what has not been found.

Particles of the unknown objects' distribution each have a weight, the chance that an object there
is still unseen. A look thins those in its cone, and all slowly recover, since objects stray and
tracks get lost. An empty slot points at a heavy particle, and has an entropy above ε by its
promise. So a policy that looks at uncertain tracks searches too.
"""

import math

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.assignment import NONE
from catalog_env.compiler.functions import where
from catalog_env.compiler.vectors import cross, norm
from catalog_env.estimation.entropy import entropy
from catalog_env.estimation.filter import predicted_covariance
from catalog_env.physics import noise
from catalog_env.physics.attitude import to_hill
from catalog_env.physics.motion import step_transition
from catalog_env.physics.orbits import position
from catalog_env.physics.sensor import visible, within
from catalog_env.state import NEVER
from catalog_env.state.model import PARTICLES
from catalog_env.tracking.tracks import forget_looks, is_targeted

THINNING = (
    0.6  # of the chance of detection, since it takes more than one detection to hold an object
)
RECOVERY = 10.0  # times `miss_memory`
CANDIDATES = 4  # particles, of which a slot takes the heaviest
URGENCY = 4.0  # An empty slot's entropy over ε, at full promise.


@formula
def _carried_on(belief: Block, model: Block) -> Lanes:
    return step_transition(belief, model) @ belief.carried


@routine
def carry_population(belief: Block, model: Block) -> None:
    belief.population = predicted_covariance(belief.population, belief, model)
    belief.carried = _carried_on(belief, model)


@routine
def thin(belief: Block, model: Block) -> None:
    recovered, total = -math.expm1(-model.time_step / (RECOVERY * model.miss_memory)), 0.0
    for i in range(model.n_agents):
        turning = norm(cross(to_hill(belief.attitude[i], belief.rate[i]), belief.boresight[i]))
        for p in range(PARTICLES):
            x = belief.carried @ model.particle[p]
            looked = within(belief.boresight[i], position(x - belief.state[i]), model.cos_half_fov)
            looked &= turning <= model.max_image_rate
            if anywhere(looked):
                looked &= visible(belief.state[i], x, belief.sky, model)
                belief.unseen[p] *= where(looked, 1.0 - THINNING * model.detection_probability, 1.0)
    for p in range(PARTICLES):
        belief.unseen[p] += (1.0 - belief.unseen[p]) * recovered
        total += belief.unseen[p]
    belief.mean_unseen = total / PARTICLES


@routine
def _is_spent(belief: Block, model: Block, j: int) -> bool:
    """Whether an empty slot needs a new place: it has been searched, or thinned in passing."""
    if belief.place[j] == NONE:
        return True
    for i in range(model.n_agents):
        if belief.since_miss[i, j] == 0.0:
            return True
    thinned = belief.unseen[belief.place[j]] < 0.5 * belief.mean_unseen
    return thinned and not is_targeted(belief, model, j)


@routine
def offer_places(belief: Block, model: Block) -> None:
    """Point one world's empty slots at parts of the sky that are worth a look."""
    for j in range(model.n_tracks):
        if belief.live[j]:
            belief.promise[j] = 0.0
            continue
        if _is_spent(belief, model, j):
            key, heaviest = noise.key(belief.policy_seed, noise.SEARCH, belief.step, 0, j), -1.0
            for n in range(CANDIDATES):
                p = int(noise.uniform(key, n) * PARTICLES)
                if belief.unseen[p] > heaviest:
                    belief.place[j], heaviest = p, belief.unseen[p]
            forget_looks(belief, model, j)
        share = min(belief.unseen[belief.place[j]] / belief.mean_unseen, 1.0)
        belief.promise[j] = share * (belief.missing > 0)
        wanted = model.entropy_threshold + URGENCY * belief.promise[j]
        scale = math.exp(min(max((wanted - entropy(model.initial_covariance)) / 6, -40.0), 40.0))
        belief.mean[0, j] = belief.carried @ model.particle[belief.place[j]]
        belief.covariance[0, j], belief.since_seen[0, j] = model.initial_covariance * scale, NEVER


@routine
def is_offered(belief: Block, model: Block, j: int) -> Lanes:
    """Whether slot j is worth a look: not a first detection among clutter, nor a vain search."""
    repeated = (belief.evidence[j] > 0.0) | belief.confirmed[j] | (model.clutter_rate == 0.0)
    return where(belief.live[j], repeated, belief.missing > 0.0)
