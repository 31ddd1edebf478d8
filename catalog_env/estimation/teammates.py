"""Tracks of teammates that burn. A catalog learns of a burn when it hears that teammate.

Each agent carries on the effect of its own burns, and a catalog adds what it has not yet heard of
that to its track. Catalogs may have heard different burns, so they fuse their tracks without any.
"""

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import where
from catalog_env.physics.motion import step_transition


@formula
def _carried(effect: Lanes, belief: Block, model: Block) -> Lanes:
    return step_transition(belief, model) @ effect


@routine
def hear_of_burns(belief: Block, model: Block) -> None:
    """After the prediction: carry each effect through the step, and apply those that are heard."""
    for k in range(model.n_agents):
        effect = belief.burn_effect[k] = _carried(belief.burn_effect[k], belief, model)
        for c in range(model.n_catalogs if model.tracks_burns else 0):
            known = _carried(belief.heard_effect[c, k], belief, model)
            unheard = where(belief.hears[c, k] | (k == c), effect - known, 0.0)
            belief.heard_effect[c, k] = known + unheard
            belief.mean[c, model.own_track[k]] += unheard
            if model.adaptive:
                belief.burned_mean[c, model.own_track[k]] += unheard


@routine
def add_heard_burns(belief: Block, model: Block, sign: float) -> None:
    for c in range(model.n_catalogs):
        for k in range(model.n_agents):
            belief.mean[c, model.own_track[k]] += belief.heard_effect[c, k] * sign
