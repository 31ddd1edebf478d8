"""The time for which the Sun is in a camera's cone, which `sun_weight` prices.

It is tested after each period of the control loop, so a slew cannot cross the Sun between frames.
"""

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.model.effects.declaration import CostTerm, Effect
from catalog_env.model.physics.attitude import boresight
from catalog_env.model.physics.sensor import in_shadow, within
from catalog_env.model.physics.sun import sky_at
from catalog_env.model.state.truth import true_attitude, true_state

EFFECT = Effect(
    switch="prices_sun",
    is_on=lambda scenario: scenario.sun_weight,
    cost=CostTerm("sun_time", unit="s", price="sun_weight"),
)


@formula
def _is_exposed(state: Lanes, q: Lanes, cos_half_fov: Lanes, sky: Lanes, model: Block) -> Lanes:
    """Return whether the Sun shines into the camera of an agent with this state and attitude."""
    eclipsed = in_shadow(state, sky) & model.earth_shadow
    return within(boresight(q), sky[:3], cos_half_fov) & ~eclipsed


@routine
def charge_sun_exposure(truth: Block, belief: Block, score: Block, model: Block) -> None:
    """Charge one control period to each agent whose camera has the Sun in it.

    The Sun is taken to be where it is at the step's end.
    """
    end = (belief.step + 1) * model.time_step
    sky = sky_at(end, belief.chief if model.real_orbits else 0.0, model)
    for i in range(model.n_agents):
        state = true_state(truth, belief, model, i)
        attitude = true_attitude(truth, belief, model, i)
        exposed = _is_exposed(state, attitude, model.cos_half_fov[i], sky, model)
        score.effect_cost[i, model.sun_time_column] += exposed * model.period
