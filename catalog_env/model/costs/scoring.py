"""The score: clipped integral, fuel, error and reward each step, and an episode's metrics."""

from catalog_env.compiler import (
    Array,
    Block,
    Lanes,
    anywhere,
    block,
    formula,
    kernel,
    routine,
    write,
)
from catalog_env.compiler.functions import maximum, minimum, sqrt, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import angle_between, norm, vector
from catalog_env.model.estimation.entropy import NEES_LIMIT, nees
from catalog_env.model.physics.orbits import position
from catalog_env.model.state import BELIEF, catalog_of
from catalog_env.model.state.score import SCORE
from catalog_env.model.state.truth import TRUTH, exists, true_state

METRICS = (
    "fuel",
    "clipped_integral",
    "position_error",
    "nees",
    "lost_tracks",
    "return",
    "omniscience",
    "messages",
    "conflicts",
    "inconsistent",
    "gospa",
    "custody",
)
MANOEUVRE_METRICS = ("delta_v", "intrusions", "closest_approach", "keep_out_depth")
TRACKING_METRICS = (
    "found",
    "false_tracks",
    "track_swaps",
    "overflows",
    "relative_uncertainty",
    "missed_objects",
    "time_to_find",
)


@routine
def _holders(c: int, j: int, model: Block) -> int:
    """How many agents count track j of catalog c. None counts its own entry."""
    if model.n_catalogs == 1:
        return int(model.n_agents - (j >= model.n_objects))
    return int(j != model.own_track[c])


@stage
def assess_catalogs(truth: Block, belief: Block, score: Block, model: Block) -> None:
    """Add each labelled track's errors against the truth to the episode's sums."""
    stale = belief.step < 0
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            P, error = belief.covariance[c, j], belief.mean[c, j] - truth.body[j]
            normalised = nees(error, P)
            holders = _holders(c, j, model)
            score.squared_error += position(error) @ position(error) * holders
            score.nees += normalised * holders
            score.inconsistent += (normalised > NEES_LIMIT) * holders
            score.step_gospa[c, j] = minimum(norm(position(error)), model.error_cutoff)
            score.held += (score.step_gospa[c, j] < model.error_cutoff) * holders
            stale |= (belief.since_seen[c, j] >= model.omniscience_window) & (holders > 0)
    score.omniscient_steps += ~stale


@routine
def _agents_costs(belief: Block, score: Block, model: Block, i: int) -> tuple[Lanes, Lanes]:
    """Cᵢ = Σ max(0, E − ε)·Δt over agent i's catalog, and Gᵢ = its mean min(error, cutoff)·Δt."""
    c, excess, error = catalog_of(i, model), 0.0, 0.0
    if model.unlabelled:
        return score.step_excess[c] * model.time_step, score.step_error[c] * model.time_step
    for j in range(model.n_tracks):
        if j != model.own_track[i]:
            excess += maximum(belief.entropy[c, j] - model.entropy_threshold, 0.0)
            error += score.step_gospa[c, j]
    counted = model.n_tracks - model.track_teammates
    return excess * model.time_step, error * (model.time_step / counted)


@formula
def _priced(costs: Lanes, model: Block) -> Lanes:
    return costs @ vector(model.entropy_weight, model.fuel_weight, model.error_weight)


@routine
def _cost(score: Block, model: Block, i: int) -> Lanes:
    cost = _priced(score.step_costs[i], model)
    if model.prices_sun:
        cost += score.step_sun_time[i] * model.sun_weight
    if model.manoeuvres:
        return cost + _price_of_safety(score.step_delta_v[i], score.step_depth[i], model)
    return cost


@formula
def _price_of_safety(delta_v: Lanes, depth: Lanes, model: Block) -> Lanes:
    return delta_v * model.delta_v_weight + depth * model.keep_out_weight


@routine
def _same_target(belief: Block, model: Block, i: int, k: int) -> Lanes:
    same = belief.target[i] == belief.target[k]
    if model.pmb and model.n_catalogs > 1:
        mine = belief.label[i, minimum(belief.target[i], model.n_tracks - 1)]
        theirs = belief.label[k, minimum(belief.target[k], model.n_tracks - 1)]
        same = (mine == theirs) & (mine != 0) & (belief.target[k] < model.n_tracks)
    return same


@stage
def add_costs(belief: Block, score: Block, model: Block, costs: Array, b: int) -> bool:
    """Write (reward, Cᵢ, Fᵢ, Gᵢ) to `costs` (worlds, agents, 4). Return whether they are finite."""
    team = 0.0
    for i in range(model.n_agents):
        clipped, error = _agents_costs(belief, score, model, i)
        score.step_costs[i] = vector(clipped, score.step_fuel[i], error)
        score.clipped[i] += clipped
        score.fuel[i] += score.step_fuel[i]
        score.gospa += error
        if model.manoeuvres:
            score.delta_v += score.step_delta_v[i]
            score.depth += score.step_depth[i]
        team += _cost(score, model, i)
        doubled = False
        for k in range(i):
            doubled |= _same_target(belief, model, i, k)
        score.conflicts += doubled & (belief.target[i] < model.n_tracks)
    for i in range(model.n_agents):
        own = _cost(score, model, i)
        reward = 0.0 - where(model.team_reward, team / model.n_agents, own)
        write(costs, b, 4 * i, vector(reward, score.step_costs[i]))
    return not anywhere(~(team + score.nees < 1e300))


@routine
def _tracks_due(truth: Block, model: Block) -> Lanes:
    """One in each catalog for each object that exists."""
    count = 0.0
    for j in range(model.n_objects):
        count += exists(truth, model, j) * model.n_catalogs
    return maximum(count, 1.0)


@kernel
def summarise(
    truths: Array, beliefs: Array, scores: Array, model: Block, out: Array, n_blocks: int
) -> None:
    """Write the METRICS of each world's episode so far to `out` (worlds, metrics)."""
    for b in range(n_blocks):
        truth, belief = block(TRUTH, truths, b), block(BELIEF, beliefs, b)
        score, fuel, clipped, lost, count = block(SCORE, scores, b), 0.0, 0.0, 0.0, 0
        for i in range(model.n_agents):
            fuel += score.fuel[i]
            clipped += score.clipped[i]
            for j in range(0 if model.unlabelled else model.n_tracks):
                if j != model.own_track[i]:
                    estimated = position(belief.mean[catalog_of(i, model), j] - belief.state[i])
                    real = position(truth.body[j] - true_state(truth, belief, model, i))
                    lost += angle_between(estimated, real) > model.half_fov
                    count += 1
        steps = maximum(belief.step - score.first_step, 1)
        pairs = maximum(score.pairs, 1.0) if model.unlabelled else steps * count * 1.0
        cost = _priced(vector(clipped, fuel, score.gospa), model)
        if model.prices_sun:
            cost += score.sun_time * model.sun_weight
        if model.manoeuvres:
            cost += _price_of_safety(score.delta_v, score.depth, model)
        metrics = vector(
            fuel,
            clipped,
            sqrt(score.squared_error / pairs),
            score.nees / pairs,
            lost,
            0.0 - cost,
            score.omniscient_steps / steps,
            score.messages,
            score.conflicts,
            score.inconsistent / pairs,
            score.gospa / (steps * model.n_agents * model.time_step),
            score.pairs / (steps * _tracks_due(truth, model))
            if model.unlabelled
            else score.held / pairs,
        )
        write(out, b, 0, metrics)
