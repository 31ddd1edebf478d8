"""The costs that each agent pays in one step, and its reward."""

from catalog_env.compiler import Array, Block, Lanes, anywhere, formula, routine, write
from catalog_env.compiler.functions import maximum, minimum, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import vector
from catalog_env.model.costs.terms import FIRST_EFFECT
from catalog_env.model.state import catalog_of
from catalog_env.model.state.belief import is_working


@formula
def clipped_entropy(entropy: Lanes, model: Block) -> Lanes:
    """Return how far a track's entropy E is above the threshold ε [nat].

    Eq. (16): h = max(0, E − ε).
    """
    return maximum(entropy - model.entropy_threshold, 0.0)


@routine
def clipped_integral(belief: Block, score: Block, model: Block, i: int) -> Lanes:
    """Return agent i's part of the clipped integral in this step [nat·s].

    Eq. (17): C = Σ agents Σ objects ∫ h dt. This is Σ h·Δt over the agent's catalog, without its
    own entry. With no labels, `matching` has found that sum, with charges for missed objects.
    """
    c = catalog_of(i, model)
    if model.unlabelled:
        return score.step_excess[c] * model.time_step
    excess = 0.0
    for j in range(model.n_tracks):
        if j != model.own_track[i]:
            excess += clipped_entropy(belief.entropy[c, j], model)
    return excess * model.time_step


@routine
def _error_integral(score: Block, model: Block, i: int) -> Lanes:
    """Return Gᵢ for this step [m·s]: the mean GOSPA error of agent i's tracks, times Δt."""
    c = catalog_of(i, model)
    if model.unlabelled:
        return score.step_error[c] * model.time_step
    error = 0.0
    for j in range(model.n_tracks):
        if j != model.own_track[i]:
            error += score.step_gospa[c, j]
    return error * (model.time_step / (model.n_tracks - model.track_teammates))


@formula
def basic_cost(terms: Lanes, model: Block) -> Lanes:
    """Return the clipped integral, the fuel and the error in `terms` (3,), priced and added up."""
    return terms @ model.basic_prices


@routine
def _have_same_target(belief: Block, model: Block, i: int, k: int) -> Lanes:
    """Return whether agents i and k chose the same track. With `pmb`, its label tells."""
    same = belief.target[i] == belief.target[k]
    if model.pmb and model.n_catalogs > 1:
        mine = belief.label[i, minimum(belief.target[i], model.n_tracks - 1)]
        theirs = belief.label[k, minimum(belief.target[k], model.n_tracks - 1)]
        same = (mine == theirs) & (mine != 0) & (belief.target[k] < model.n_tracks)
    return same


@stage
def add_costs(belief: Block, score: Block, model: Block, costs: Array, b: int) -> bool:
    """Price this step's cost terms, and add them to the episode's sums.

    Each agent's reward and terms are written to block `b` of `costs` (worlds, agents, columns).
    A failed agent pays nothing. Return whether the costs are finite.
    """
    team = 0.0
    n_working = 0
    for i in range(model.n_agents):
        working = is_working(belief, model, i)
        n_working += working
        clipped = where(working, clipped_integral(belief, score, model, i), 0.0)
        error = where(working, _error_integral(score, model, i), 0.0)
        score.step_costs[i] = vector(clipped, score.step_fuel[i], error)
        score.clipped[i] += clipped
        score.fuel[i] += score.step_fuel[i]
        score.gospa += error
        priced = basic_cost(score.step_costs[i], model)
        for k in range(model.n_effect_costs):
            term = where(working, score.effect_cost[i, k], 0.0)
            priced += term * model.effect_price[k]
            write(costs, b, i * costs.shape[2] + FIRST_EFFECT + k, term)
            score.effect_total[k] += term
            score.effect_cost[i, k] = 0.0
        score.step_priced[i] = priced
        team += priced
        doubled = False
        for k in range(i):
            doubled |= _have_same_target(belief, model, i, k)
        score.conflicts += doubled & (belief.target[i] < model.n_tracks)
    for i in range(model.n_agents):
        share = where(is_working(belief, model, i), team / maximum(n_working, 1), 0.0)
        reward = 0.0 - where(model.team_reward, share, score.step_priced[i])
        write(costs, b, i * costs.shape[2], vector(reward, score.step_costs[i]))
    return not anywhere(~(team + score.nees < 1e300))
