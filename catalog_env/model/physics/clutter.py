"""A frame with no labels: detections and false alarms, in an order that tells nothing."""

import math

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import cos_sin, maximum, sqrt
from catalog_env.compiler.vectors import vector
from catalog_env.model.physics import noise
from catalog_env.model.physics.attitude import to_hill
from catalog_env.model.state.belief import is_working
from catalog_env.model.state.signals import NO_LABEL


@formula
def _draw_false_alarm(key: Lanes, cos_half_fov: Lanes, sigma: Lanes) -> Lanes:
    """Draw a false alarm's direction (3,) in body axes: uniform in the cone, plus noise."""
    along = 1.0 - noise.uniform(key, 0) * (1.0 - maximum(cos_half_fov, -1.0))
    around = vector(*cos_sin(math.tau * noise.uniform(key, 1))) * sqrt(1.0 - along * along)
    return vector(along, around) + noise.normal3(key, 2) * sigma


@formula
def _sort_key(direction: Lanes) -> Lanes:
    """Return the number that detections are sorted by: a projection on an arbitrary fixed axis."""
    return direction @ vector(0.3, 0.5, 0.8)


@routine
def insert_sorted(signals: Block, i: int, n: int, direction: Lanes, variance: float) -> None:
    """Insert a detection among the first n of agent i's frame, and keep them sorted."""
    while n > 0 and _sort_key(signals.measurement[i, n - 1]) > _sort_key(direction):
        signals.measurement[i, n] = signals.measurement[i, n - 1]
        signals.variance[i, n] = signals.variance[i, n - 1]
        n -= 1
    signals.measurement[i, n], signals.variance[i, n] = direction, variance


@routine
def add_clutter(truth: Block, signals: Block, belief: Block, model: Block, i: int) -> None:
    """Add false alarms to agent i's frame in one world, drop its labels, and sort it."""
    count = signals.n_detections[i]
    for n in range(count):
        insert_sorted(signals, i, n, signals.measurement[i, n], signals.variance[i, n])
    for n in range(model.n_bodies):
        signals.label[i, n] = NO_LABEL
    # The Poisson count, by walking its distribution.
    left = noise.uniform(noise.key(truth.seed, noise.CLUTTER, belief.step, i, 0), 0)
    probability = math.exp(-model.clutter_rate)
    for n in range(model.n_false_alarms):
        left -= probability
        probability *= model.clutter_rate / (n + 1)
        truth.false_alarm[i, n] = 0.0
        if left > 0.0 and is_working(belief, model, i):
            key = noise.key(truth.seed, noise.CLUTTER, belief.step, i, n + 1)
            line = _draw_false_alarm(key, model.cos_half_fov[i], model.measurement_sigma[i])
            truth.false_alarm[i, n] = to_hill(belief.attitude[i], line)
            insert_sorted(signals, i, count, truth.false_alarm[i, n], model.measurement_variance[i])
            count += 1
    signals.n_detections[i] = count
