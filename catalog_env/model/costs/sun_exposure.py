"""The time for which the Sun is in a camera's cone, which `sun_weight` prices.

It is tested after each period of the control loop, so a slew cannot cross the Sun between frames.
"""

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.model.physics.attitude import boresight
from catalog_env.model.physics.sensor import in_shadow, within
from catalog_env.model.physics.sun import sky_at
from catalog_env.model.state.truth import true_attitude, true_state


@formula
def _is_exposed(state: Lanes, q: Lanes, sky: Lanes, model: Block) -> Lanes:
    eclipsed = in_shadow(state, sky) & model.earth_shadow
    return within(boresight(q), sky[:3], model.cos_half_fov) & ~eclipsed


@routine
def note_sun_exposure(truth: Block, belief: Block, score: Block, model: Block, period: int) -> None:
    """The Sun is taken to be where it is at the step's end."""
    end = (belief.step + 1) * model.time_step
    sky = sky_at(end, belief.chief if model.real_orbits else 0.0, model)
    for i in range(model.n_agents):
        own, q = true_state(truth, belief, model, i), true_attitude(truth, belief, model, i)
        time = _is_exposed(own, q, sky, model) * model.period
        score.step_sun_time[i] = score.step_sun_time[i] * (period > 0) + time
        score.sun_time += time
