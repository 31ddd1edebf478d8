"""What keeps each body out of each frame, by the camera's own tests. For replays."""

from catalog_env.compiler import Array, Block, Lanes, block, formula, kernel, write
from catalog_env.compiler.batches import blocks_of
from catalog_env.compiler.functions import where
from catalog_env.compiler.vectors import vector
from catalog_env.model.hidden_stores import TRUTH
from catalog_env.model.physics.attitude import boresight, frame_rate, to_hill
from catalog_env.model.physics.sensor import blind_spots, image_rate, reach_of, within
from catalog_env.model.physics.sun import sky_now
from catalog_env.model.state.truth import true_attitude, true_state
from catalog_env.model.stores import BELIEF
from catalog_env.model.visibility import LEAST_DETECTABLE

# By their bits, from the lowest.
OBSTACLES = (
    "too far, or too faint for its range",
    "too near the Sun",
    "against the Earth",
    "in the Earth's shadow",
    "outside the cone",
    "crossing the image too fast",
    "too faint, by detection_fn",
)


@formula
def _obstacle_bits(
    own: Lanes, body: Lanes, q: Lanes, rate: Lanes, sky: Lanes, camera: Lanes, model: Block
) -> Lanes:
    """Return the OBSTACLES that hide a body from a camera, as the bits of one number.

    `own` and q are the agent's state and attitude, and `rate` its angular velocity in body axes.
    `camera` (4,) is the `reach_of` the pair, the cone's cosine, and the result of `detection_fn`.
    """
    cos_half_fov, factor = camera[2:]
    inside = within(boresight(q), (body - own)[:3], cos_half_fov)
    fast = inside & (image_rate(body - own, to_hill(q, rate)) > model.max_image_rate)
    hidden = blind_spots(own, body, camera[:2], sky, model)
    found = *hidden, ~inside, fast, inside & (factor < LEAST_DETECTABLE)
    return sum(where(there, 2.0**bit, 0.0) for bit, there in enumerate(found))


@kernel
def find_obstacles(truths: Array, beliefs: Array, model: Block, out: Array) -> None:
    """Write what hides each body from each camera to `out` (W, 4 + N·bodies).

    A row has the Sun's direction, the orbit's radius, and then the bits of OBSTACLES for each pair.
    """
    for b in blocks_of(len(out)):
        truth = block(TRUTH, truths, b)
        belief = block(BELIEF, beliefs, b)
        sky = sky_now(belief, model)
        write(out, b, 0, sky)
        for i in range(model.n_agents):
            own = true_state(truth, belief, model, i)
            q = true_attitude(truth, belief, model, i)
            rate = belief.spin[i] - frame_rate(q, belief, model)
            for j in range(model.n_bodies):
                factor = truth.detectability[i, j] if model.has_detection_fn else 1.0
                camera = vector(reach_of(model, i, j), model.cos_half_fov[i], factor)
                bits = _obstacle_bits(own, truth.body[j], q, rate, sky, camera, model)
                write(out, b, 4 + i * model.n_bodies + j, bits)
