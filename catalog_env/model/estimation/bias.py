"""The filter's states for the cameras' biases. Every estimate of a track has a set of its own.

β is a camera's bias in units of its σ. Beside its mean and P, an estimate keeps β̂ for each camera,
C = Cov(e, β − β̂) for its error e = truth − mean, and the covariance B of all cameras' β − β̂. With H
a measurement's derivative in the state and G that in β, the Kalman update has

    S = [H G]·[P C; Cᵀ B]·[H G]ᵀ + R        K = (P·Hᵀ + C·Gᵀ)·S⁻¹
    e ← (I − K·H)·e − K·G·(β − β̂) − K·noise

An `error_map` (6, 9) is [I − K·H, −K·G], or another such linear map. `learn_bias` updates β̂ and B.
Without that step this is the Schmidt–Kalman filter, which allows for a bias but does not estimate
it. P is always the whole covariance, so gates, entropies and planners need no change.

The belief holds C as `bias_covariance`, β̂ as `bias_mean`, and I − B as `bias_learned`, so that all
start at zero. They are indexed by catalog, row and camera. The row is the entry's number, and the
adaptive estimator's burned models follow the entries. Messages have fields of the same names, so a
`source` is either the belief or the signals.
"""

import functools
import operator

import numpy as np

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import absolute, sqrt, where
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


@routine
def _pair(model: Block, m: int, n: int) -> int:
    """Return the index of the block of B that is between the cameras m and n."""
    return int(m * model.n_agents + n)


@formula
def _pack_camera(C: Lanes, learned: Lanes, mean: Lanes) -> Lanes:
    """Return the rows (10, 3) of `camera_of`, from an estimate's fields for one camera."""
    return np.vstack([C, np.eye(3) - learned, mean])


@routine
def camera_of(belief: Block, model: Block, c: int, row: Lanes, k: int) -> Lanes:
    """Return what an estimate holds of camera k's bias, as rows (10, 3): C, then B, then β̂."""
    C, mean = belief.bias_covariance[c, row, k], belief.bias_mean[c, row, k]
    return _pack_camera(C, belief.bias_learned[c, row, _pair(model, k, k)], mean)


def _joint_update(P: Lanes, camera: Lanes, look: Look, lever: Lanes) -> tuple[Lanes, ...]:
    """Return the mean's shift (6,), the new P, the error map and the `lesson` of one look.

    The lesson (2, 10) is [H G] and the innovation, whitened so that S is the identity. P is updated
    in Joseph's form.
    """
    axes = np.array(look.axes)
    H = np.hstack([axes, np.zeros((2, 3)), axes @ lever])
    joint = np.block([[P, camera[:6]], [camera[:6].T, camera[6:9]]])
    noise = np.diag(np.array(look.variances))
    lower, pivots = ldl(symmetric(H @ joint @ H.T + noise))
    whitening = (solve_lower(lower, np.eye(2).astype(object)).T * (1.0 / sqrt(pivots))).T
    gain = (whitening @ (H @ joint)[:, :6]).T @ whitening
    rows = joint[:6] - gain @ (H @ joint)
    P = symmetric(rows[:, :6] - (rows @ H.T - gain @ noise) @ gain.T)
    innovation = axes @ (look.place - lever @ camera[9])
    lesson = whitening @ np.column_stack([H, innovation])
    return gain @ innovation, P, np.eye(6, 9) - gain @ H, lesson


@formula
def update_with_bias(
    x: Lanes, P: Lanes, camera: Lanes, observer: Lanes, q: Lanes, z: Lanes, R: Lanes, model: Block
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Update a track (x, P) by the line of sight z, with the scenario's estimator and a bias.

    `camera` is that of the `observer`, whose attitude is q, and R leaves the bias out. Return the
    new mean and covariance, whether the measurement could be used, the error map and the lesson.
    """
    look = (robust_look if model.robust else ekf_look)(x, P, observer, z, R)
    lever = _lever(x[:3] - observer[:3], q, model)
    shift, P, error_map, lesson = _joint_update(P, camera, look, lever)
    if model.robust:
        P, along = range_reset(P, shift, x, observer)
        error_map = error_map + np.outer(shift, along @ error_map)
    return x + shift, P, is_measurable(x, observer), error_map, lesson


@formula
def triangulate_with_bias(
    x: Lanes, P: Lanes, camera: Lanes, observer: Lanes, q: Lanes, z: Lanes, R: Lanes, model: Block
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the mean and covariance that `triangulate` gives with a bias, and the error map."""
    lever = _lever(z * norm(x[:3] - observer[:3]), q, model)
    shift, P, error_map, _ = _joint_update(P, camera, ray_look(x, P, observer, z, R), lever)
    return x + shift, P, error_map


@formula
def unchanged_errors(P: Lanes) -> Lanes:
    """Return the error map of no update. P only gives the result its number of lanes."""
    return np.eye(6, 9)


@formula
def _with_measuring_camera(C: Lanes, learned: Lanes, is_measuring: Lanes) -> Lanes:
    """Return the covariance (9, 3) of e and the measuring camera's bias with one camera's bias."""
    return np.vstack([C, np.eye(3) * (is_measuring * 1.0) - learned])


@formula
def _bias_gain(lesson: Lanes, column: Lanes) -> Lanes:
    """Return a camera's gain (3, 2) for the whitened innovation."""
    return (lesson[:, :9] @ column).T


@routine
def _column(belief: Block, model: Block, c: int, row: Lanes, k: int, m: int) -> Lanes:
    """Return an estimate's covariance (9, 3) of e and camera k's bias with camera m's bias."""
    C = belief.bias_covariance[c, row, m]
    return _with_measuring_camera(C, belief.bias_learned[c, row, _pair(model, k, m)], m == k)


@routine
def map_bias(
    belief: Block, model: Block, c: int, row: Lanes, k: int, error_map: Lanes, has: Lanes
) -> None:
    """Carry an estimate's C through an update by camera k, in the worlds where it `has` one."""
    for m in range(model.n_agents):
        mapped = error_map @ _column(belief, model, c, row, k, m)
        belief.bias_covariance[c, row, m] = where(has, mapped, belief.bias_covariance[c, row, m])


@formula
def _correction(gain: Lanes, lesson: Lanes) -> Lanes:
    """Return the change (3,) of a camera's β̂, from its gain and the whitened innovation."""
    return gain @ lesson[:, 9]


@formula
def _learned(first: Lanes, second: Lanes) -> Lanes:
    """Return by how much a look lowers the block (3, 3) of B for two cameras with these gains."""
    return first @ second.T


@routine
def learn_bias(
    belief: Block,
    model: Block,
    at: tuple[int, Lanes, int],
    error_map: Lanes,
    lesson: Lanes,
    has: Lanes,
) -> None:
    """Do what `map_bias` does, and update every camera's β̂ and B by the look's lesson too.

    `at` is the estimate's catalog and row, and the camera that measured.
    """
    c, row, k = at
    for m in range(model.n_agents):
        belief.bias_gain[m] = where(
            has, _bias_gain(lesson, _column(belief, model, c, row, k, m)), 0.0
        )
    map_bias(belief, model, c, row, k, error_map, has)
    for m in range(model.n_agents):
        belief.bias_mean[c, row, m] += where(has, _correction(belief.bias_gain[m], lesson), 0.0)
        for n in range(model.n_agents):
            belief.bias_learned[c, row, _pair(model, m, n)] += _learned(
                belief.bias_gain[m], belief.bias_gain[n]
            )


@routine
def _forget_bias(belief: Block, model: Block, c: int, j: int) -> None:
    """Put entry j's β̂ and B back to zero and I. Its C stays true, as e is uncorrelated with β̂."""
    for m in range(model.n_agents):
        belief.bias_mean[c, j, m] = 0.0
        for n in range(model.n_agents):
            belief.bias_learned[c, j, _pair(model, m, n)] = 0.0


@routine
def predict_bias(belief: Block, model: Block, c: int, row: int, F: Lanes) -> None:
    """Carry an estimate's C through a prediction by the transition matrix F: C ← F·C."""
    for m in range(model.n_agents):
        belief.bias_covariance[c, row, m] = F @ belief.bias_covariance[c, row, m]


@formula
def _blend(own: Lanes, other: Lanes, share: Lanes) -> Lanes:
    """Return `own` moved by `share` towards `other`. Shares of 0 and 1 are exact."""
    return own * (1.0 - share) + other * share


@routine
def blend_bias(
    target: Block, model: Block, c: int, row: int, source: Block, k: int, n: int, share: Lanes
) -> None:
    """Move a row's C, β̂ and B by `share` towards those of the source's row n of catalog k.

    That follows a mean which is moved so. A share of 1 makes a copy. The `target` is the belief, or
    the signals when a track is sent.
    """
    for m in range(model.n_agents):
        C, mean = target.bias_covariance[c, row, m], target.bias_mean[c, row, m]
        target.bias_covariance[c, row, m] = _blend(C, source.bias_covariance[k, n, m], share)
        target.bias_mean[c, row, m] = _blend(mean, source.bias_mean[k, n, m], share)
        for other in range(model.n_agents):
            own, theirs = (
                target.bias_learned[c, row, _pair(model, m, other)],
                source.bias_learned[k, n, _pair(model, m, other)],
            )
            target.bias_learned[c, row, _pair(model, m, other)] = _blend(own, theirs, share)


@routine
def send_bias(signals: Block, belief: Block, model: Block, k: int, j: int) -> None:
    """Put the bias states of catalog k's track j into its message."""
    blend_bias(signals, model, k, j, belief, k, j, 1.0)


@formula
def _first_bias(x: Lanes, P: Lanes, observer: Lanes, q: Lanes, R: Lanes, model: Block) -> Lanes:
    """Return C of a track that one detection has started: −K·G, where K = P·Hᵀ/R."""
    r = x[:3] - observer[:3]
    return P[:, :3] @ _lever(r, q, model) * (-1.0 / (R * (r @ r)))


@routine
def start_bias(belief: Block, model: Block, c: int, j: int, k: int, R: float) -> None:
    """Set C of entry j, which was just born of camera k's detection. R includes the bias."""
    _forget_bias(belief, model, c, j)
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

    The fused mean is x + W·(y − x), and C follows it. The two may differ in β̂, so the entry starts
    to learn that anew. ICI assumes that what two estimates share is common information, which a
    bias is not. Where its P would not even cover the bias, plain CI is used.
    """
    _forget_bias(belief, model, c, j)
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
