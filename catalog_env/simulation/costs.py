"""The score: clipped integral, fuel and reward each step, and an episode's metrics."""

from catalog_env.compiler import Array, Block, anywhere, block, kernel, routine, write
from catalog_env.compiler.functions import maximum, sqrt, where
from catalog_env.compiler.vectors import angle_between, vector
from catalog_env.estimation.entropy import entropy, nees
from catalog_env.physics.orbits import position
from catalog_env.state import BELIEF, TRUTH, catalog_of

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
)


@routine
def _holders(c: int, j: int, model: Block) -> int:
    """How many agents count track j of catalog c. None counts its own entry."""
    if model.n_catalogs == 1:
        return int(model.n_agents - (j >= model.n_objects))
    return int(j != model.own_track[c])


@routine
def assess_catalogs(truth: Block, belief: Block, model: Block) -> None:
    """Work out each track's entropy, and add its errors to the episode's sums."""
    stale = belief.step < 0
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            P, error = belief.covariance[c, j], belief.mean[c, j] - truth.body[j]
            now, normalised, holders = entropy(P), nees(error, P), _holders(c, j, model)
            belief.entropy_change[c, j] = now - belief.entropy[c, j]
            belief.entropy[c, j] = now
            truth.squared_error += position(error) @ position(error) * holders
            truth.nees += normalised * holders
            stale |= (belief.since_seen[c, j] >= model.omniscience_window) & (holders > 0)
    truth.omniscient_steps += ~stale


@routine
def add_costs(truth: Block, belief: Block, model: Block, costs: Array, b: int) -> bool:
    """Write (reward, Cᵢ, Fᵢ) to `costs` (worlds, agents, 3). Return whether they are numbers.

    Cᵢ = Σ max(0, E − ε)·Δt over agent i's catalog, and its reward is −(weights)·(Cᵢ, Fᵢ).
    """
    team = 0.0
    for i in range(model.n_agents):
        excess = 0.0
        for j in range(model.n_tracks):
            if j != model.own_track[i]:
                margin = belief.entropy[catalog_of(i, model), j] - model.entropy_threshold
                excess += maximum(margin, 0.0)
        truth.step_clipped[i] = excess * model.time_step
        truth.clipped[i] += truth.step_clipped[i]
        truth.fuel[i] += truth.step_fuel[i]
        team += (
            model.entropy_weight * truth.step_clipped[i] + model.fuel_weight * truth.step_fuel[i]
        )
        doubled = False
        for k in range(i):
            doubled |= belief.target[k] == belief.target[i]
        truth.conflicts += doubled & (belief.target[i] < model.n_tracks)
    for i in range(model.n_agents):
        own = model.entropy_weight * truth.step_clipped[i] + model.fuel_weight * truth.step_fuel[i]
        reward = 0.0 - where(model.team_reward, team / model.n_agents, own)
        write(costs, b, 3 * i, vector(reward, truth.step_clipped[i], truth.step_fuel[i]))
    return not anywhere(~(team + truth.nees < 1e300))


@kernel
def summarise(truths: Array, beliefs: Array, model: Block, out: Array, n_blocks: int) -> None:
    """Write the METRICS of each world's episode so far to `out` (worlds, metrics)."""
    for b in range(n_blocks):
        truth, belief = block(TRUTH, truths, b), block(BELIEF, beliefs, b)
        fuel, clipped, lost, count = 0.0, 0.0, 0.0, 0
        for i in range(model.n_agents):
            fuel += truth.fuel[i]
            clipped += truth.clipped[i]
            for j in range(model.n_tracks):
                if j != model.own_track[i]:
                    estimated = position(belief.mean[catalog_of(i, model), j] - belief.state[i])
                    real = position(truth.body[j] - belief.state[i])
                    lost += angle_between(estimated, real) > model.half_fov
                    count += 1
        steps = maximum(belief.step, 1)
        metrics = vector(
            fuel,
            clipped,
            sqrt(truth.squared_error / (steps * count)),
            truth.nees / (steps * count),
            lost,
            0.0 - (model.entropy_weight * clipped + model.fuel_weight * fuel),
            truth.omniscient_steps / steps,
            truth.messages,
            truth.conflicts,
        )
        write(out, b, 0, metrics)
