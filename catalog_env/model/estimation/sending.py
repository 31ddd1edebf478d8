"""Which tracks an agent sends, where links are limited or priced.

At the end of a step the scenario's rule gives each track a priority. The next step's message has
the tracks of highest priority, each with its estimate and its measurement of that step.

For the rule "information", an agent keeps a shared estimate of each track: the covariance that was
last sent or heard, predicted to now. That is what it takes its teammates to hold. With E its own
entropy, E′ the shared one and h the excess over ε, sending a track is worth

    listeners · entropy_weight · (h(E′) − h(E)) · τ

in the units of the reward, and the error that it saves is priced likewise. The gain is taken to
last as long as it took to build up, so τ is the age of the shared estimate. Among the tracks
that are worth their price, those that save most in a second go first.
"""

import math
from typing import Any, get_args

import numpy as np

from catalog_env.compiler import Array, Block, Lanes, anywhere, formula, read, routine
from catalog_env.compiler.functions import floor, integer, maximum, minimum, sqrt, where
from catalog_env.compiler.linking import stage
from catalog_env.model.estimation.entropy import entropy
from catalog_env.model.estimation.filter import predicted_covariance
from catalog_env.model.state.belief import is_working
from catalog_env.scenario import Scenario
from catalog_env.scenario.no_effect import no_one_hears

_RULES = get_args(Scenario.model_fields["send_rule"].annotation)
NEWEST, ROUND_ROBIN = _RULES.index("newest"), _RULES.index("round_robin")
UNSENT = -math.inf  # The priority of a track that is not to be sent.
SOFTNESS = 2.0  # [nat] The corner of h is rounded, since a track just under ε will soon be over.
BURN_NEWS = 10.0  # [nat] Teammates that have not heard of a burn count as this far over ε.


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the most tracks in a message, which is 0 where no one could hear them."""
    capacity = min(scenario.link_capacity or scenario.n_tracks, scenario.n_tracks)
    return {"capacity": 0 if no_one_hears(scenario) else capacity}


@routine
def _is_in_touch(belief: Block, model: Block, i: int, k: int) -> Lanes:
    """Return whether agent i has heard agent k lately. A message lists those of its sender."""
    return belief.heard_age[i, k] < model.miss_memory


@routine
def _reached_everyone(belief: Block, model: Block, i: int, k: int) -> Lanes:
    """Return whether agent k is in touch with agent i, and with all that i is in touch with.

    If not, agent i has to pass on what it hears from k.
    """
    reached = _is_in_touch(belief, model, k, i)
    for other in range(model.n_agents):
        if other != k and other != i:
            reached &= _is_in_touch(belief, model, k, other) | ~_is_in_touch(
                belief, model, i, other
            )
    return reached


@stage
def predict_shared(belief: Block, model: Block) -> None:
    """Predict every agent's shared estimates by one step."""
    for i in range(model.n_catalogs):
        for j in range(model.n_tracks):
            P = belief.shared_covariance[i, j]
            belief.shared_covariance[i, j] = predicted_covariance(P, belief, model)


@routine
def _share(belief: Block, i: int, k: int, j: int, worlds: Lanes) -> None:
    """Make agent k's present estimate of track j into agent i's shared one, in these worlds."""
    if anywhere(worlds):
        before = belief.shared_covariance[i, j]
        belief.shared_covariance[i, j] = where(worlds, belief.covariance[k, j], before)
        belief.shared_step[i, j] = where(worlds, belief.step, belief.shared_step[i, j])


@stage
def note_heard(belief: Block, model: Block) -> None:
    """Count the tracks that each agent hears as shared. Call it before fusion changes them."""
    for i in range(model.n_catalogs):
        for k in range(model.n_catalogs):
            if k != i and anywhere(belief.hears[i, k]):
                heard_by_all = belief.hears[i, k] & _reached_everyone(belief, model, i, k)
                for j in range(model.n_tracks):
                    _share(belief, i, k, j, heard_by_all & belief.sent[k, j])


@stage
def note_sent(belief: Block, model: Block) -> None:
    """Count the tracks that each agent sent as shared. Call it after fusion.

    Teammates have then fused the agent's estimate with any other that was sent, as it has itself.
    """
    for i in range(model.n_catalogs):
        for j in range(model.n_tracks):
            _share(belief, i, i, j, belief.sent[i, j])


@formula
def _cost_rate(P: Lanes, E: Lanes, model: Block) -> Lanes:
    """Return what a track with covariance P and entropy E costs its catalog in a second."""
    margin = E - model.entropy_threshold
    excess = 0.5 * (margin + sqrt(margin * margin + SOFTNESS**2))
    error = minimum(sqrt(np.trace(P[:3, :3])), model.error_cutoff)
    return model.entropy_weight * excess + model.error_weight * error / model.n_tracks


@routine
def _rank_by_information(belief: Block, model: Block, i: int) -> None:
    """Rank agent i's tracks by what teammates would gain, if that is worth the price."""
    listeners = 0.0
    for k in range(model.n_agents):
        listeners += _is_in_touch(belief, model, i, k)
    # On a one-way link, an agent may be heard by a teammate that it never hears.
    listeners = maximum(listeners, 1.0)
    steps_left = where(model.endless > 0, math.inf, model.n_steps - belief.step)
    for j in range(model.n_tracks):
        P = belief.shared_covariance[i, j]
        E = entropy(P)
        if model.adaptive:
            is_news = belief.noticed[i, j] > belief.shared_step[i, j]
            sure = maximum(belief.entropy[i, j], model.entropy_threshold)
            E = where(is_news, maximum(E, sure + BURN_NEWS), E)
        own = _cost_rate(belief.covariance[i, j], belief.entropy[i, j], model)
        saved = maximum(_cost_rate(P, E, model) - own, 0.0) * listeners
        lasting = minimum(belief.step + 1 - belief.shared_step[i, j], steps_left)
        worth = saved * lasting * model.time_step
        belief.shared_entropy[i, j] = E
        belief.send_worth[i, j] = worth
        belief.priority[i, j] = where(worth >= model.message_weight, saved, UNSENT)


@routine
def _rank_by_age(belief: Block, model: Block, i: int) -> None:
    """Rank agent i's tracks by their newest measurement, the youngest first.

    Among those of one age its own detections go first, and then those unshared for longest.
    """
    for j in range(model.n_tracks):
        age = minimum(floor(belief.since_seen[i, j] / model.time_step + 0.5), belief.step + 1)
        unshared = (belief.step - belief.shared_step[i, j]) / (belief.step + 1)
        belief.priority[i, j] = 0.5 * belief.detected[i, j] + 0.5 * unshared - age


@routine
def _rank_in_turn(belief: Block, model: Block, i: int) -> None:
    """Rank agent i's tracks in a fixed cycle, which agents start at evenly spaced tracks."""
    first = (belief.step * model.capacity + i * model.n_tracks // model.n_agents) % model.n_tracks
    for j in range(model.n_tracks):
        belief.priority[i, j] = -((j + model.n_tracks - first) % model.n_tracks)


@stage
def rank_tracks(belief: Block, model: Block) -> None:
    """Give each track its priority for the next message, by the scenario's `send_rule`."""
    for i in range(model.n_catalogs):
        if model.send_rule == NEWEST:
            _rank_by_age(belief, model, i)
        elif model.send_rule == ROUND_ROBIN:
            _rank_in_turn(belief, model, i)
        else:
            _rank_by_information(belief, model, i)


@routine
def _add_best_track(belief: Block, model: Block, i: int, speaks: Lanes) -> None:
    """Add to agent i's message the track of highest priority that it does not yet have, if any."""
    best = 0
    highest = UNSENT
    for j in range(model.n_tracks):
        better = ~belief.sent[i, j] & (belief.priority[i, j] > highest)
        best = where(better, j, best)
        highest = where(better, belief.priority[i, j], highest)
    belief.sent[i, best] |= speaks & (highest > UNSENT)


@stage
def write_messages(belief: Block, model: Block, actions: Array, b: int) -> None:
    """Set which tracks each agent sends in this step.

    An agent that chooses names the first track, or is silent. The rule fills any room that is left.
    """
    for i in range(model.n_agents):
        speaks = (belief.step >= 0) & is_working(belief, model, i) & (model.capacity > 0)
        room = model.capacity
        chosen = model.n_tracks
        if model.chooses_sends:
            chosen = integer(read(actions, b, (i + 1) * model.action_size - 1))
            speaks &= chosen < model.n_tracks
            room -= 1
        has_room_for_all = model.capacity == model.n_tracks
        for j in range(model.n_tracks):
            wanted = has_room_for_all & (belief.priority[i, j] > UNSENT)
            belief.sent[i, j] = speaks & (wanted | (chosen == j))
        for _ in range(0 if has_room_for_all else room):
            _add_best_track(belief, model, i, speaks)
