"""The variance that the filter assumes for a measurement, with smear and the agent's own errors.

    R + smear + (σa² + σn²/|r|²)·coth(Δ/2τ)

An agent's errors in attitude (σa) and position (σn) drift with the correlation time τ, so they do
not average out as white noise would. Of a Gauss–Markov process, a sample taken Δ after the last one
brings tanh(Δ/2τ) of a first sample's information. Δ is the time since this camera last saw this
track.

A constant bias is not among these errors, since `bias` allows for it. Only a first look counts it.
"""

from catalog_env.compiler import Block, Lanes, formula, routine
from catalog_env.compiler.functions import exp, maximum, where
from catalog_env.model.physics.orbits import position
from catalog_env.model.physics.sensor import MIN_RANGE


@formula
def _own_variance(r: Lanes, model: Block) -> Lanes:
    """Return σa² + σn²/|r|² [rad²], which an agent's own errors add to a line of sight along r."""
    shifted = model.navigation_error * model.navigation_error / maximum(r @ r, MIN_RANGE**2)
    return model.attitude_error * model.attitude_error + shifted


@formula
def fresh_variance(r: Lanes, R: Lanes, model: Block) -> Lanes:
    """Return the camera's variance R plus the agent's errors and bias, for a first look along r."""
    return R + (_own_variance(r, model) + model.bias_variance if model.drifts else 0.0)


@formula
def _repetition(since: Lanes, model: Block) -> Lanes:
    """Return coth(Δ/2τ), the factor on own errors for a look Δ = `since` seconds after the last."""
    correlation = exp(-since / model.error_correlation_time)
    return (1.0 + correlation) / maximum(1.0 - correlation, 1e-16)


@formula
def repeated_variance(r: Lanes, R: Lanes, since: Lanes, model: Block) -> Lanes:
    """Return the camera's variance R plus the agent's own errors, for a repeated look along r.

    The look comes `since` seconds after this camera's last one at the same track.
    """
    return R + (_own_variance(r, model) * _repetition(since, model) if model.drifts else 0.0)


@routine
def repetition(belief: Block, model: Block, k: int, j: int, ahead: Lanes) -> Lanes:
    """Return coth(Δ/2τ), the factor on own errors when agent k sees track j in `ahead` s."""
    return _repetition(belief.step * model.time_step + ahead - belief.last_look[k, j], model)


@routine
def assumed_variance(
    belief: Block, model: Block, k: int, j: int, x: Lanes, R: Lanes, ahead: Lanes = 0.0
) -> Lanes:
    """Return the variance that the filter assumes for agent k's measurement of track j.

    That is the camera's variance R, smear included, plus the agent's own errors. x is the track's
    mean, and the look is `ahead` seconds from now.
    """
    if model.drifts:
        own = _own_variance(position(x - belief.state[k]), model)
        return R + own * repetition(belief, model, k, j, ahead)
    return R


@routine
def note_looks(belief: Block, model: Block) -> None:
    """Set the time of the last look to now, for each agent and each track that it detected."""
    now = belief.step * model.time_step
    for k in range(model.n_agents):
        for j in range(model.n_tracks):
            belief.last_look[k, j] = where(belief.detected[k, j], now, belief.last_look[k, j])
