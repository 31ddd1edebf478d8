"""The Schmidt–Kalman filter, which allows for each camera's bias without estimating it.

β is a camera's bias in units of its σ. Beside its covariance P, an estimate keeps C = Cov(e, β) of
its error e = truth − mean, for each camera. So the filter knows how much of a new measurement's
error is one that it has already taken in. With H the measurement's derivative in the state and G
that in β:

    S = [H G]·[P C; Cᵀ I]·[H G]ᵀ + R        K = (P·Hᵀ + C·Gᵀ)·S⁻¹
    e ← (I − K·H)·e − K·G·β − K·noise

An `error_map` (6, 9) is [I − K·H, −K·G], or any other such linear map of (e, β). P stays the whole
covariance, so gates, entropies and planners need no change.

`belief.bias_covariance[c, row, k]` is C for catalog c and camera k. The row is the entry's number,
and the adaptive estimator's burned models follow the entries. Messages have a field of that name
too, so a `source` is either the belief or the signals.
"""

import functools
import operator

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import absolute, where
from catalog_env.compiler.matrices import ldl, solve_lower, symmetric
from catalog_env.compiler.vectors import cross, norm
from catalog_env.model.estimation.fusion import fuse_estimates, fusion_gain
from catalog_env.model.estimation.updates import (
    Look,
    ekf_look,
    is_measurable,
    range_reset,
    ray_look,
    robust_look,
)
from catalog_env.model.physics.attitude import rotation


def _lever(r: Lanes, q: Lanes, model: Block) -> Lanes:
    """Return the matrix (3, 3) by which β moves the measured place of a body at r [m].

    q is the attitude of the agent that measures.
    """
    return np.column_stack([cross(axis, r) for axis in rotation(q).T]) * model.attitude_bias


def _schmidt_update(P: Lanes, C: Lanes, look: Look, lever: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the mean's shift (6,), the new P and the error map of one look, in Joseph's form."""
    axes = np.array(look.axes)
    H = np.hstack([axes, np.zeros((2, 3)), axes @ lever])
    joint = np.block([[P, C], [C.T, np.eye(3)]])
    noise = np.diag(np.array(look.variances))
    lower, pivots = ldl(symmetric(H @ joint @ H.T + noise))
    whitened = solve_lower(lower, (H @ joint)[:, :6])
    gain = (whitened.T * (1.0 / pivots)) @ solve_lower(lower, np.eye(2).astype(object))
    rows = joint[:6] - gain @ (H @ joint)
    P = symmetric(rows[:, :6] - (rows @ H.T - gain @ noise) @ gain.T)
    return gain @ (axes @ look.place), P, np.eye(6, 9) - gain @ H


@formula
def update_with_bias(
    x: Lanes, P: Lanes, C: Lanes, observer: Lanes, q: Lanes, z: Lanes, R: Lanes, model: Block
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Update a track (x, P) by the line of sight z, with the scenario's estimator and a bias.

    C is for the camera of the `observer`, whose attitude is q, and R leaves the bias out. Return
    the new mean and covariance, whether the measurement could be used, and the error map.
    """
    look = (robust_look if model.robust else ekf_look)(x, P, observer, z, R)
    shift, P, error_map = _schmidt_update(P, C, look, _lever(x[:3] - observer[:3], q, model))
    if model.robust:
        P, along = range_reset(P, shift, x, observer)
        error_map = error_map + np.outer(shift, along @ error_map)
    return x + shift, P, is_measurable(x, observer), error_map


@formula
def triangulate_with_bias(
    x: Lanes, P: Lanes, C: Lanes, observer: Lanes, q: Lanes, z: Lanes, R: Lanes, model: Block
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the mean and covariance that `triangulate` gives with a bias, and the error map."""
    lever = _lever(z * norm(x[:3] - observer[:3]), q, model)
    shift, P, error_map = _schmidt_update(P, C, ray_look(x, P, observer, z, R), lever)
    return x + shift, P, error_map


@formula
def unchanged_errors(P: Lanes) -> Lanes:
    """Return the error map of no update. P only gives the result its number of lanes."""
    return np.eye(6, 9)


@formula
def _mapped(C: Lanes, error_map: Lanes, is_measuring: Lanes) -> Lanes:
    """Return a camera's C after an update. Only the camera that measured adds its own bias."""
    return error_map[:, :6] @ C + where(is_measuring, error_map[:, 6:], 0.0)


@routine
def map_bias(
    belief: Block, model: Block, c: int, row: Lanes, k: int, error_map: Lanes, has: Lanes
) -> None:
    """Carry an estimate's C through an update by camera k, in the worlds where it `has` one."""
    for m in range(model.n_agents):
        C = belief.bias_covariance[c, row, m]
        belief.bias_covariance[c, row, m] = where(has, _mapped(C, error_map, m == k), C)


@routine
def predict_bias(belief: Block, model: Block, c: int, row: int, F: Lanes) -> None:
    """Carry an estimate's C through a prediction by the transition matrix F: C ← F·C."""
    for m in range(model.n_agents):
        belief.bias_covariance[c, row, m] = F @ belief.bias_covariance[c, row, m]


@routine
def blend_bias(
    belief: Block, model: Block, c: int, row: int, source: Block, k: int, n: int, share: Lanes
) -> None:
    """Move an estimate's C by `share` towards that of the source's row n of catalog k.

    That follows a mean which is moved so. A share of 1 makes a copy.
    """
    for m in range(model.n_agents):
        own, other = belief.bias_covariance[c, row, m], source.bias_covariance[k, n, m]
        belief.bias_covariance[c, row, m] = own * (1.0 - share) + other * share


@routine
def send_bias(signals: Block, belief: Block, model: Block, k: int, j: int) -> None:
    """Put the C of catalog k's track j into its message."""
    for m in range(model.n_agents):
        signals.bias_covariance[k, j, m] = belief.bias_covariance[k, j, m]


@formula
def _first_bias(x: Lanes, P: Lanes, observer: Lanes, q: Lanes, R: Lanes, model: Block) -> Lanes:
    """Return C of a track that one detection has started: −K·G, where K = P·Hᵀ/R."""
    r = x[:3] - observer[:3]
    return P[:, :3] @ _lever(r, q, model) * (-1.0 / (R * (r @ r)))


@routine
def start_bias(belief: Block, model: Block, c: int, j: int, k: int, R: float) -> None:
    """Set C of entry j, which was just born of camera k's detection. R includes the bias."""
    for m in range(model.n_agents):
        belief.bias_covariance[c, j, m] = 0.0
    belief.bias_covariance[c, j, k] = _first_bias(
        belief.mean[c, j], belief.covariance[c, j], belief.state[k], belief.attitude[k], R, model
    )


@formula
def _less_bias(P: Lanes, C: Lanes) -> Lanes:
    """Return the covariance that would be left of P if one camera's bias were known."""
    return symmetric(P - C @ C.T)


@formula
def _is_positive_definite(P: Lanes) -> Lanes:
    """Return whether a symmetric matrix is positive definite, by more than its rounding."""
    pairs = zip(ldl(P)[1], np.diag(P), strict=True)
    return functools.reduce(operator.and_, (pivot > 1e-15 * absolute(d) for pivot, d in pairs))


@routine
def fuse_with_bias(
    belief: Block, model: Block, c: int, j: int, y: Lanes, Q: Lanes, source: Block, k: int, n: int
) -> None:
    """Fuse entry j of one world's catalog c with (y, Q), the source's row n of catalog k.

    The fused mean is x + W·(y − x), and C follows it. ICI assumes that what two estimates share is
    common information, which a bias is not. Where its P would not even cover the bias, plain CI is
    used.
    """
    x, P = belief.mean[c, j], belief.covariance[c, j]
    for inverse in (model.uses_ici, False):
        belief.mean[c, j], belief.covariance[c, j] = fuse_estimates(x, P, y, Q, inverse)
        gain = fusion_gain(P, Q, inverse)
        rest = belief.covariance[c, j]
        for m in range(model.n_agents):
            C = belief.bias_covariance[c, j, m]
            rest = _less_bias(rest, C + gain @ (source.bias_covariance[k, n, m] - C))
        if not inverse or _is_positive_definite(rest):
            break
    for m in range(model.n_agents):
        C = belief.bias_covariance[c, j, m]
        belief.bias_covariance[c, j, m] = C + gain @ (source.bias_covariance[k, n, m] - C)
