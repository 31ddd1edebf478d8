"""Tracks of teammates that burn. A catalog learns of a burn from that teammate, or one who has.

Each agent carries on the effect of its own burns, and a catalog adds what it has not yet heard of
that to its track. Catalogs may have heard different burns, so they fuse their tracks without any.

An `effect` (6,) is the sum of the changes that an agent's burns have made to its present state.
"""

from catalog_env.compiler import Block, Lanes, anywhere, formula, routine
from catalog_env.compiler.functions import where
from catalog_env.model.physics.motion import step_transition


@formula
def _propagate_effect(effect: Lanes, belief: Block, model: Block) -> Lanes:
    """Return the effect (6,) of past burns on a state, one step later: F·effect."""
    return step_transition(belief, model) @ effect


@routine
def _learn_effect(belief: Block, model: Block, c: int, k: int, effect: Lanes, step: Lanes) -> None:
    """Tell catalog c the effect of agent k's burns up to `step`, and apply any news of it."""
    newer = step > belief.heard_step[c, k]
    unheard = where(newer, effect - belief.heard_effect[c, k], 0.0)
    belief.heard_step[c, k] = where(newer, step, belief.heard_step[c, k])
    belief.heard_effect[c, k] += unheard
    belief.mean[c, model.own_track[k]] += unheard
    if model.adaptive:
        belief.burned_mean[c, model.own_track[k]] += unheard


@routine
def _relay_effect(signals: Block, belief: Block, model: Block, k: int) -> None:
    """Pass each catalog's news of agent k's burns over one more link.

    News of k then goes as far in a step as estimates of k do, which would otherwise outrun it.
    """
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
    """Propagate the effects of agents' burns, and add to each catalog those that it hears of.

    Call it after the prediction.
    """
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
    """Add the effects of heard burns to teammates' tracks (`sign` 1), or take them out (−1)."""
    for c in range(model.n_catalogs):
        for k in range(model.n_agents):
            belief.mean[c, model.own_track[k]] += belief.heard_effect[c, k] * sign
