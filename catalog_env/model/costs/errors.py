"""The errors of labelled catalogs against the truth. `matching` scores unlabelled ones."""

from catalog_env.compiler import Block, routine
from catalog_env.compiler.functions import minimum
from catalog_env.compiler.linking import stage
from catalog_env.compiler.vectors import norm
from catalog_env.model.costs.gaps import note_labelled_gap
from catalog_env.model.estimation.entropy import NEES_LIMIT, nees_from_precisions
from catalog_env.model.physics.orbits import position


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
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            error = belief.mean[c, j] - truth.body[j]
            normalised = nees_from_precisions(
                error, belief.covariance[c, j], belief.precisions[c, j]
            )
            holders = _holders(c, j, model)
            squared_error = position(error) @ position(error) * holders
            score.squared_error += squared_error
            if j < model.n_objects:  # The later tracks are of teammates.
                score.object_squared_error[j] += squared_error
                if c == 0:
                    note_labelled_gap(belief, score, model, j)
            score.nees += normalised * holders
            score.inconsistent += (normalised > NEES_LIMIT) * holders
            score.step_gospa[c, j] = minimum(norm(position(error)), model.error_cutoff)
            score.held += (score.step_gospa[c, j] < model.error_cutoff) * holders
            stale |= (belief.since_seen[c, j] >= model.omniscience_window) & (holders > 0)
    score.omniscient_steps += ~stale
