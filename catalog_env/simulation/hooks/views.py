"""Small kernels that carry arrays between the stores and a user's hooks."""

from catalog_env.compiler import Array, Block, Lanes, block, formula, kernel, read, write
from catalog_env.compiler.batches import blocks_of
from catalog_env.compiler.vectors import angle_between, norm, unit, vector
from catalog_env.model.estimation.inflation import assumed_variance
from catalog_env.model.hidden_stores import TRUTH
from catalog_env.model.physics.attitude import boresight, frame_rate, to_hill
from catalog_env.model.physics.forces import fly_with_acceleration
from catalog_env.model.physics.motion import object_forces
from catalog_env.model.physics.sensor import image_rate, in_shadow
from catalog_env.model.physics.sun import sky_now
from catalog_env.model.state import catalog_of
from catalog_env.model.state.truth import true_attitude, true_state
from catalog_env.model.stores import BELIEF
from catalog_env.model.visibility import predict_view

OWN_CATALOG = -1
OFF_AXIS, IMAGE_RATE = 1, 3  # Their places in a `_sight`.


@formula
def _sight(relative: Lanes, q: Lanes, rate: Lanes, sky: Lanes) -> Lanes:
    """Return a camera's view (7,) of a body with this `relative` state, for the `Sight` record.

    In order: range, angle off the boresight, phase angle, image rate and direction (3). `rate` is
    the agent's angular velocity in body axes.
    """
    r = relative[:3]
    angles = angle_between(boresight(q), r), angle_between(sky[:3], -r)
    return vector(norm(r), *angles, image_rate(relative, to_hill(q, rate)), unit(r))


@kernel
def true_sights(truths: Array, beliefs: Array, model: Block, out: Array) -> None:
    """Write each camera's true view of each body to `out` (W, N, bodies, 7). See `_sight`."""
    for b in blocks_of(len(out)):
        truth = block(TRUTH, truths, b)
        belief = block(BELIEF, beliefs, b)
        sky = sky_now(belief, model)
        for i in range(model.n_agents):
            own = true_state(truth, belief, model, i)
            q = true_attitude(truth, belief, model, i)
            rate = belief.spin[i] - frame_rate(q, belief, model)
            for j in range(model.n_bodies):
                sight = _sight(truth.body[j] - own, q, rate, sky)
                write(out, b, 7 * (i * model.n_bodies + j), sight)


@kernel
def predicted_sights(beliefs: Array, model: Block, catalog: int, out: Array) -> None:
    """Write each camera's view of a catalog's estimates to `out` (W, N, T, 7). See `_sight`.

    With the `catalog` OWN_CATALOG, each camera has the view of its own agent's estimates.
    """
    for b in blocks_of(len(out)):
        belief = block(BELIEF, beliefs, b)
        sky = sky_now(belief, model)
        for i in range(model.n_agents):
            c = catalog_of(i, model) if catalog == OWN_CATALOG else catalog
            for j in range(model.n_tracks):
                relative = belief.mean[c, j] - belief.state[i]
                sight = _sight(relative, belief.attitude[i], belief.rate[i], sky)
                write(out, b, 7 * (i * model.n_tracks + j), sight)


@kernel
def lighting(truths: Array, beliefs: Array, model: Block, out: Array) -> None:
    """Write `out` (W, 3 + O): the Sun's direction, and whether each object is in shadow."""
    for b in blocks_of(len(out)):
        truth = block(TRUTH, truths, b)
        sky = sky_now(block(BELIEF, beliefs, b), model)
        write(out, b, 0, _sun(sky))
        for j in range(model.n_objects):
            write(out, b, 3 + j, in_shadow(truth.body[j], sky))


@formula
def _sun(sky: Lanes) -> Lanes:
    """Return the unit vector (3,) to the Sun, which is the first part of `sky`."""
    return sky[:3]


@kernel
def push_on_real_orbits(truths: Array, beliefs: Array, model: Block, given: Array) -> None:
    """Set `truth.push`, what `acceleration_fn` adds to each object's state in this step.

    `given` (W, O, 3) has the accelerations [m/s²]. Each object is flown with and without its own.
    """
    for b in blocks_of(len(given)):
        truth = block(TRUTH, truths, b)
        belief = block(BELIEF, beliefs, b)
        for j in range(model.n_objects):
            a = vector(read(given, b, 3 * j), read(given, b, 3 * j + 1), read(given, b, 3 * j + 2))
            x = truth.body[j]
            forces = object_forces(truth, belief, model, j)
            free = fly_with_acceleration(x, 0.0 * a, forces, belief, model)
            truth.push[j] = fly_with_acceleration(x, a, forces, belief, model) - free


@kernel
def inflations(beliefs: Array, model: Block, out: Array) -> None:
    """Write `out` (W, N, T): what each agent's own errors add to its measurements' variance."""
    for b in blocks_of(len(out)):
        belief = block(BELIEF, beliefs, b)
        for i in range(model.n_agents):
            for j in range(model.n_tracks):
                x = belief.mean[catalog_of(i, model), j]
                added = assumed_variance(belief, model, i, j, x, model.bias_variance)
                write(out, b, i * model.n_tracks + j, added)


@kernel
def refresh_visibility(beliefs: Array, model: Block, n_blocks: int) -> None:
    """Predict again which tracks each agent could see, in every world, without a step."""
    for b in range(n_blocks):
        predict_view(block(BELIEF, beliefs, b), model)
