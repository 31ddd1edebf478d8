"""A frame with no labels: the objects' dots and the false ones, in an order that tells nothing."""

import math

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import cos_sin, maximum, sqrt
from catalog_env.compiler.vectors import vector
from catalog_env.physics import noise
from catalog_env.physics.attitude import to_hill


@formula
def _in_cone(key: Lanes, model: Block) -> Lanes:
    """A direction in body axes, uniform in the cone, with a measurement's noise."""
    along = 1.0 - noise.uniform(key, 0) * (1.0 - maximum(model.cos_half_fov, -1.0))
    around = vector(*cos_sin(math.tau * noise.uniform(key, 1))) * sqrt(1.0 - along * along)
    return vector(along, around) + noise.normal3(key, 2) * model.measurement_sigma


@formula
def _height(dot: Lanes) -> Lanes:
    return dot @ vector(0.3, 0.5, 0.8)


@routine
def _insert(belief: Block, count: int, dot: Lanes, smear: float) -> None:
    while count > 0 and _height(belief.dot[count - 1]) > _height(dot):
        belief.dot[count], belief.dot_smear[count] = (
            belief.dot[count - 1],
            belief.dot_smear[count - 1],
        )
        count -= 1
    belief.dot[count], belief.dot_smear[count] = dot, smear


@routine
def expose(truth: Block, belief: Block, model: Block, i: int) -> int:
    """Put agent i's frame of one world in `belief.dot`, sorted by direction. Return its length."""
    count = truth.n_detections[i]
    for n in range(count):
        smear = truth.smear[i, truth.detection[i, n]] if model.blurs else 0.0
        _insert(belief, n, truth.measurement[i, n], smear)
    # The Poisson count, by walking its distribution.
    left = noise.uniform(noise.key(truth.seed, noise.CLUTTER, belief.step, i, 0), 0)
    chance = math.exp(-model.clutter_rate)
    for n in range(model.n_false_dots):
        left -= chance
        chance *= model.clutter_rate / (n + 1)
        truth.false_dot[i, n] = 0.0
        if left > 0.0:
            key = noise.key(truth.seed, noise.CLUTTER, belief.step, i, n + 1)
            truth.false_dot[i, n] = to_hill(belief.attitude[i], _in_cone(key, model))
            _insert(belief, count, truth.false_dot[i, n], 0.0)
            count += 1
    return count
