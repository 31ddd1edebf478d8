"""Tracks of teammates that burn. A catalog learns of a burn from that teammate, or one who has.

Each agent carries on the effect of its own burns, and a catalog adds what it has not yet heard of
that to its track. Catalogs may have heard different burns, so they fuse their tracks without any.
"""

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import where
from catalog_env.model.physics.motion import step_transition


@formula
def _propagate_effect(effect: Lanes, belief: Block, model: Block) -> Lanes:
    return step_transition(belief, model) @ effect


@routine
def _learn_effect(belief: Block, model: Block, c: int, k: int, effect: Lanes, step: Lanes) -> None:
    """Catalog c is told agent k's effect as of `step`, and takes it if that is news."""
    newer = step > belief.heard_step[c, k]
    unheard = where(newer, effect - belief.heard_effect[c, k], 0.0)
    belief.heard_step[c, k] = where(newer, step, belief.heard_step[c, k])
    belief.heard_effect[c, k] += unheard
    belief.mean[c, model.own_track[k]] += unheard
    if model.adaptive:
        belief.burned_mean[c, model.own_track[k]] += unheard


@routine
def _relay_effect(signals: Block, belief: Block, model: Block, k: int) -> None:
    """News of k goes as far in a step as estimates of k do, which would otherwise outrun it."""
    for c in range(model.n_catalogs):
        signals.sent_effect[c] = belief.heard_effect[c, k]
        signals.sent_effect_step[c] = belief.heard_step[c, k]
    for c in range(model.n_catalogs):
        for m in range(model.n_catalogs):
            step = where(belief.hears[c, m], signals.sent_effect_step[m], 0)
            if anywhere(step > belief.heard_step[c, k]):
                _learn_effect(belief, model, c, k, signals.sent_effect[m], step)


@routine
def hear_of_burns(signals: Block, belief: Block, model: Block) -> None:
    """After the prediction: carry each effect through the step, and apply those that are heard."""
    for k in range(model.n_agents):
        effect = belief.burn_effect[k] = _propagate_effect(belief.burn_effect[k], belief, model)
        if model.tracks_burns:
            for c in range(model.n_catalogs):
                belief.heard_effect[c, k] = _propagate_effect(
                    belief.heard_effect[c, k], belief, model
                )
                step = where(belief.hears[c, k] | (k == c), belief.step, 0)
                _learn_effect(belief, model, c, k, effect, step)
            _relay_effect(signals, belief, model, k)


@routine
def add_heard_burns(belief: Block, model: Block, sign: float) -> None:
    for c in range(model.n_catalogs):
        for k in range(model.n_agents):
            belief.mean[c, model.own_track[k]] += belief.heard_effect[c, k] * sign
