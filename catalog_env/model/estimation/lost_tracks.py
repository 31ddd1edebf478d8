"""What missed detections tell the adaptive estimator, and its search for a track that is lost.

Cells spread over the burned model stand for where the object may have gone. A steady frame that
lacks the object thins the cells in its cone, and the quiet model if that is surely in it. When the
burned model becomes the likelier, the track is lost. The catalog then shows that model's covariance
about the cell most worth a look, so any policy that looks at uncertain tracks searches for it.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import WIDTH, Array, Block, Lanes, block, formula, routine, world
from catalog_env.compiler.batches import lanes_of, worlds_of
from catalog_env.compiler.functions import minimum, sqrt, where
from catalog_env.compiler.linking import stage
from catalog_env.compiler.matrices import ldl
from catalog_env.compiler.vectors import angle_between, unit, vector
from catalog_env.model.estimation.adaptive import ALARM, bayes_update
from catalog_env.model.estimation.entropy import sky_variance
from catalog_env.model.physics.attitude import to_hill
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import STEADY, image_rate, reach_of, visible, within
from catalog_env.model.state.belief import (
    frame_detection_probability,
    is_working,
    miss_patience,
    was_sent,
)
from catalog_env.model.state.model import CELLS
from catalog_env.model.stores import BELIEF, SCRATCH
from catalog_env.scenario import Scenario

LEAST_MISS = 0.05  # A frame is never taken to be surer than this, since the prediction may be off.
REST = 24  # frames of a search, after which the agent counts it as a miss and does something else


def constants(scenario: Scenario) -> dict[str, Any]:
    """Return the search cells' offsets (CELLS, 3) from the burned model's mean, in units of σ.

    A burn of one size at a uniform time is uniform in radius, out to 3σ, and in direction.
    """
    n = np.arange(CELLS) + 0.5
    z = 2 * (n * math.sqrt(2) % 1) - 1
    turn = math.tau * (n * math.sqrt(3) % 1)
    directions = np.column_stack(
        [np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]
    )
    return {"cell_offset": 3 * n[:, None] / CELLS * directions}


@formula
def _position_cholesky(P: Lanes) -> Lanes:
    """Return the lower Cholesky factor (3, 3) of the position's part of a covariance [m]."""
    lower, pivots = ldl(P[:3, :3])
    return lower * sqrt(pivots)


@formula
def _at_cell(y: Lanes, root: Lanes, offset: Lanes) -> Lanes:
    """Return a search cell's state (6,): the mean y, with its position moved by root·offset."""
    return y + vector(root @ offset, 0.0, 0.0, 0.0)


@routine
def _can_see(belief: Block, model: Block, k: int, j: int, x: Lanes) -> bool:
    """Return whether object j would be clear of agent k's blind spots, if its state were x."""
    if model.has_blind_spots:
        return visible(belief.state[k], x, reach_of(model, k, j), belief.sky, model)
    return True


@routine
def _surely_in_view(belief: Block, model: Block, c: int, k: int, j: int) -> bool:
    """Return whether catalog c's track j is visible, and inside agent k's cone by 2σ."""
    r = position(belief.mean[c, j] - belief.state[k])
    if not within(belief.boresight[k], r, model.cos_half_fov[k]):
        return False
    margin = 2.0 * math.sqrt(sky_variance(belief.covariance[c, j], r)[0])
    inside = angle_between(belief.boresight[k], r) + margin < model.half_fov[k]
    return inside and _can_see(belief, model, k, j, belief.mean[c, j])


@routine
def _best_cell(belief: Block, scratch: Block, model: Block, c: int, k: int, j: int) -> int:
    """Return the search cell of catalog c's track j at which agent k should look next.

    That is the cell whose cone would hold the most weight, discounted by the turn that it takes.
    """
    for n in range(CELLS):
        scratch.cell_line[n] = unit(scratch.cell_line[n])
    best = 0
    most = -1.0
    for n in range(CELLS):
        held = 0.0
        for m in range(CELLS):
            if scratch.cell_line[n] @ scratch.cell_line[m] >= model.cos_half_fov[k]:
                held += belief.cell_weight[c, j, m]
        turn = angle_between(belief.boresight[k], scratch.cell_line[n])
        held /= 1.0 + turn / (8 * model.half_fov[k])
        if held > most:
            best, most = n, held
    return best


@routine
def _weigh_miss(belief: Block, scratch: Block, model: Block, c: int, k: int, j: int) -> None:
    """Update catalog c's track j for the fact that agent k's frame did not detect it.

    The cells in the cone lose weight, and the mode probability follows by Bayes' rule. If the
    burned model is then the likelier, the track is lost and a cell is chosen to search.
    """
    expected = _surely_in_view(belief, model, c, k, j)
    if not (expected or belief.lost[c, j]):
        return
    y = belief.burned_mean[c, j]
    own = belief.state[k]
    if model.blurs:
        rate = image_rate(y - own, to_hill(belief.attitude[k], belief.rate[k]))
        if rate > STEADY * model.max_image_rate:
            return
    miss = max(1.0 - frame_detection_probability(belief, model, c, k, j), LEAST_MISS)
    root = _position_cholesky(belief.burned_covariance[c, j])
    before = 0.0
    after = 0.0
    for n in range(CELLS):
        x = _at_cell(y, root, model.cell_offset[n])
        weight = belief.cell_weight[c, j, n]
        weight = weight if belief.searched[c, j] else 1.0
        scratch.cell_line[n] = position(x - own)
        looked = within(belief.boresight[k], scratch.cell_line[n], model.cos_half_fov[k])
        belief.cell_weight[c, j, n] = weight * (
            miss if looked and _can_see(belief, model, k, j, x) else 1.0
        )
        before = before + weight
        after = after + belief.cell_weight[c, j, n]
    for n in range(CELLS):
        belief.cell_weight[c, j, n] *= 1.0 / after
    p = bayes_update(belief.mode_probability[c, j], after / before / (miss if expected else 1.0))
    aimed = within(belief.boresight[k], scratch.cell_line[belief.cell[c, j]], model.cos_half_fov[k])
    belief.mode_probability[c, j] = p
    belief.searched[c, j] += aimed or not belief.lost[c, j]
    if p > ALARM and (aimed or not belief.lost[c, j]):
        belief.cell[c, j] = _best_cell(belief, scratch, model, c, k, j)
        if model.n_catalogs == 1 or k == c:
            rests = belief.searched[c, j] % REST == 0
            belief.missed_detections[k, j] = miss_patience(belief, model, k, j) if rests else -1
    belief.lost[c, j] = p > ALARM


@routine
def _note_measurements(belief: Block, model: Block, c: int, j: int) -> None:
    """End the search for catalog c's track j in the worlds where it has a newer measurement."""
    age = belief.since_seen[c, j]
    fused = age < belief.burned_age[c, j]  # Fusion has brought one that the burned model lacks.
    p = belief.mode_probability[c, j]
    most = model.burn_probability * age / model.time_step
    belief.mode_probability[c, j] = where(fused, minimum(p, most), p)
    belief.burned_age[c, j] = minimum(age, belief.burned_age[c, j])
    found = fused | (age == 0.0)
    belief.lost[c, j] &= ~found
    belief.searched[c, j] = where(found, 0, belief.searched[c, j])


@routine
def _may_have_been_missed(belief: Block, model: Block, c: int, j: int) -> Lanes:
    """Return whether catalog c's track j went undetected while it was lost, or in some cone."""
    sought = belief.lost[c, j]
    for k in range(model.n_agents):
        r = position(belief.mean[c, j] - belief.state[k])
        sought |= within(belief.boresight[k], r, model.cos_half_fov[k])
    return sought & (belief.since_seen[c, j] != 0.0)


@routine
def _review_track(belief: Block, scratch: Block, model: Block, c: int, j: int) -> None:
    """Weigh this step's missed detections of catalog c's track j, which may mark it as lost.

    The quiet model of a lost track is put aside, and the catalog shows the cell to search.
    """
    for k in range(model.n_agents):
        heard = belief.hears[c, k] and model.shares_measurements and was_sent(belief, model, k, j)
        received = heard or (k == c and is_working(belief, model, c))
        if received and j != model.own_track[k]:  # No camera could detect its own spacecraft.
            _weigh_miss(belief, scratch, model, c, k, j)
    if belief.lost[c, j]:
        if model.fuses:
            belief.agreed[j] = False
        belief.quiet_mean[c, j] = belief.mean[c, j]
        belief.quiet_covariance[c, j] = belief.covariance[c, j]
        Q = belief.covariance[c, j] = belief.burned_covariance[c, j]
        offset = model.cell_offset[belief.cell[c, j]]
        belief.mean[c, j] = _at_cell(belief.burned_mean[c, j], _position_cholesky(Q), offset)


@stage
def search_for_lost(beliefs: Array, scratches: Array, model: Block, b: int, n_worlds: int) -> None:
    """Find the tracks that missed detections show to be lost, and choose where to search for each.

    This is the last part of estimation. Few tracks are missed, so those are taken world by world.
    """
    belief = block(BELIEF, beliefs, b)
    for c in range(model.n_catalogs):
        for j in range(model.n_tracks):
            _note_measurements(belief, model, c, j)
            missed = _may_have_been_missed(belief, model, c, j)
            for n in lanes_of(missed, len(worlds_of(b, n_worlds))):
                w = WIDTH * b + n
                _review_track(world(BELIEF, beliefs, w), world(SCRATCH, scratches, w), model, c, j)
