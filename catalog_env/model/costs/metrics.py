"""An episode's metrics: their names and units, and the kernel that works out the basic ones."""

from catalog_env.compiler import Array, Block, Lanes, Store, block, kernel, routine, write
from catalog_env.compiler.functions import maximum, sqrt, where
from catalog_env.compiler.vectors import angle_between, vector
from catalog_env.model.costs.reward import basic_cost
from catalog_env.model.costs.terms import COST_TERMS, EFFECT_TERMS
from catalog_env.model.effects import EFFECTS, require_distinct
from catalog_env.model.effects.declaration import Effect
from catalog_env.model.effects.failures import team_is_working
from catalog_env.model.hidden_stores import SCORE, TRUTH
from catalog_env.model.physics.orbits import position
from catalog_env.model.state import catalog_of
from catalog_env.model.state.belief import is_working
from catalog_env.model.state.truth import exists, true_state
from catalog_env.model.stores import BELIEF
from catalog_env.scenario import Scenario

# In the order in which `summarise` writes them.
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
    "worst_error",
    "longest_gap",
)
TRACKING_METRICS = (
    "found",
    "false_tracks",
    "track_swaps",
    "overflows",
    "relative_uncertainty",
    "missed_objects",
    "time_to_find",
)


def _names_of(effect: Effect) -> list[str]:
    """Return the names of an effect's metrics, the last of which is the total of its cost."""
    names = [metric.name for metric in effect.metrics]
    return [*names, effect.cost.name] if effect.cost else names


EFFECT_METRICS = tuple(name for effect in EFFECTS for name in _names_of(effect))
ALL_METRICS = (*METRICS, *TRACKING_METRICS, "solver_failures", *EFFECT_METRICS)
require_distinct("metric or cost term", ALL_METRICS)
UNITS = {term.name: term.unit for term in COST_TERMS}
UNITS |= {
    metric.name: metric.unit for effect in EFFECTS for metric in effect.metrics if metric.unit
}
UNITS |= {"position_error": "m", "gospa": "m", "time_to_find": "s"}  # This `gospa` is a mean.
UNITS |= {"worst_error": "m", "longest_gap": "s"}


def metric_names(scenario: Scenario) -> list[str]:
    """Return the names of the metrics that a scenario has, but for those of MPC."""
    names = list(METRICS)
    if scenario.action_mode != "target":
        names.remove("conflicts")
    if not scenario.labelled:
        names += TRACKING_METRICS
    return names + [name for e in EFFECTS if e.is_on(scenario) for name in _names_of(e)]


def start_effect_metrics(scenario: Scenario, score: Store) -> None:
    """Give the metrics of effects their starting values, in a score that is all zeros."""
    for effect in EFFECTS:
        for metric in effect.metrics:
            if metric.start and effect.is_on(scenario):
                score[metric.field] = metric.start


def effect_metrics(scenario: Scenario, score: Store) -> dict[str, Array]:
    """Return the metrics (W,) of the effects that are on in a scenario."""
    metrics: dict[str, Array] = {}
    for effect in EFFECTS:
        if effect.is_on(scenario):
            metrics |= {metric.name: score[metric.field] for metric in effect.metrics}
            if effect.cost:
                column = EFFECT_TERMS.index(effect.cost)
                metrics[effect.cost.name] = score["effect_total"][:, column].copy()
    return metrics


@routine
def _objects_existing(truth: Block, model: Block) -> Lanes:
    """Return how many objects exist, and so how many tracks a catalog should have; at least 1."""
    count = 0.0
    for j in range(model.n_objects):
        count += exists(truth, model, j)
    return maximum(count, 1.0)


@routine
def _steps_scored(belief: Block, score: Block, model: Block) -> tuple[Lanes, Lanes]:
    """Return the steps so far in which any agent worked, and their sum over agents; at least 1."""
    if model.fails:
        return maximum(score.team_steps, 1.0), maximum(score.working_time / model.time_step, 1.0)
    steps = maximum(belief.step - score.first_step, 1) * 1.0
    return steps, steps * model.n_agents


@routine
def _worst_error(score: Block, model: Block, counted: Lanes) -> Lanes:
    """Return the largest of the objects' root mean square errors, each of `counted` terms [m]."""
    largest = score.object_squared_error[0]
    for j in range(1, model.n_objects):
        largest = maximum(largest, score.object_squared_error[j])
    return sqrt(largest / counted)


@routine
def _longest_gap(belief: Block, score: Block, model: Block) -> Lanes:
    """Return the longest gap [s]. Once all agents have failed, the open ones last to the end."""
    longest = score.longest_gap
    if model.fails:
        left = model.n_steps - score.first_step - score.team_steps
        for j in range(model.n_objects):
            to_the_end = where(team_is_working(belief, model), 0.0, score.open_gap[j] + left)
            longest = maximum(longest, to_the_end)
    return longest * model.time_step


@kernel
def summarise(
    truths: Array, beliefs: Array, scores: Array, model: Block, out: Array, n_blocks: int
) -> None:
    """Write the METRICS of each world's episode so far to `out` (worlds, metrics)."""
    for b in range(n_blocks):
        truth, belief = block(TRUTH, truths, b), block(BELIEF, beliefs, b)
        score = block(SCORE, scores, b)
        fuel = clipped = lost = 0.0
        for i in range(model.n_agents):
            fuel += score.fuel[i]
            clipped += score.clipped[i]
            for j in range(0 if model.unlabelled else model.n_tracks):
                if j != model.own_track[i]:
                    estimated = position(belief.mean[catalog_of(i, model), j] - belief.state[i])
                    real = position(truth.body[j] - true_state(truth, belief, model, i))
                    outside = angle_between(estimated, real) > model.half_fov[i]
                    lost += outside & is_working(belief, model, i)
        steps, agent_steps = _steps_scored(belief, score, model)
        # With labels, a shared catalog's errors were counted once for each agent.
        catalog_steps = agent_steps
        pairs = agent_steps * (model.n_tracks - model.track_teammates)
        if model.unlabelled:
            catalog_steps = agent_steps * model.n_catalogs / model.n_agents
            pairs = maximum(score.pairs, 1.0)
        cost = basic_cost(vector(clipped, fuel, score.gospa), model)
        for k in range(model.n_effect_costs):
            cost += score.effect_total[k] * model.effect_price[k]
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
            score.gospa / (agent_steps * model.time_step),
            score.pairs / (catalog_steps * _objects_existing(truth, model))
            if model.unlabelled
            else score.held / pairs,
            _worst_error(score, model, catalog_steps),
            _longest_gap(belief, score, model),
        )
        write(out, b, 0, metrics)
