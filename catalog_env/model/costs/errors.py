"""The errors of labelled catalogs against the truth. `matching` scores unlabelled ones."""

from catalog_env.compiler import Block, routine
from catalog_env.compiler.functions import minimum
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import norm
from catalog_env.model.costs.gaps import note_labelled_gap
from catalog_env.model.effects.failures import team_is_working
from catalog_env.model.estimation.entropy import NEES_LIMIT, nees_from_precisions
from catalog_env.model.physics.orbits import position
from catalog_env.model.state.belief import is_working, repeats_first_catalog


@routine
def _holders(c: int, j: int, model: Block) -> int:
    """Return how many agents are scored on track j of catalog c. None is on its own entry."""
    if model.n_catalogs == 1:
        return int(model.n_agents - (j >= model.n_objects))
    return int(j != model.own_track[c])


@stage
def assess_catalogs(truth: Block, belief: Block, score: Block, model: Block) -> None:
    """Add each labelled track's errors, and each object's gap, to the episode's sums."""
    stale = belief.step < 0  # False in every world, until a track is found to be stale.
    squared_error = normalised = distance = 0.0
    for j in range(model.n_tracks):
        for c in range(model.n_catalogs):
            if not repeats_first_catalog(belief, model, c, j):
                error = belief.mean[c, j] - truth.body[j]
                P = belief.covariance[c, j]
                normalised = nees_from_precisions(error, P, belief.precisions[c, j])
                squared_error = position(error) @ position(error)
                distance = minimum(norm(position(error)), model.error_cutoff)
            holders = _holders(c, j, model) * is_working(belief, model, c)
            score.squared_error += squared_error * holders
            if j < model.n_objects:  # The later tracks are of teammates.
                score.object_squared_error[j] += squared_error * holders
            score.nees += normalised * holders
            score.inconsistent += (normalised > NEES_LIMIT) * holders
            score.step_gospa[c, j] = distance
            score.held += (distance < model.error_cutoff) * holders
            stale |= (belief.since_seen[c, j] >= model.omniscience_window) & (holders > 0)
    for j in range(model.n_objects):
        note_labelled_gap(belief, score, model, j)
    score.omniscient_steps += ~stale & team_is_working(belief, model)
