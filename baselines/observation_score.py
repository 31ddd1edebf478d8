"""The paper's score for looking at a track."""

from catalog_env.compiler import Lanes, formula
from catalog_env.compiler.functions import maximum, sqrt
from catalog_env.compiler.vectors import norm, unit, vector
from catalog_env.model.physics.sensor import MIN_RANGE


@formula
def observation_score(variances: Lanes, axes: Lanes, r: Lanes) -> Lanes:
    """Return the score S of looking at a track: Eq. (8) and Eq. (9) of the paper.

        θₖ = arccos(r̄·uₖ / (|r̄|·|uₖ|)), with r̄ = [r, r]

        S = Σₖ λₖ·sin θₖ / |r|

    `variances` (6,) are the λₖ of the track's covariance, and the columns of `axes` (6, 6) its unit
    principal axes uₖ. `r` (3,) is the track's position from the agent [m]. Unlike in the paper, |r|
    is held to at least MIN_RANGE, which keeps S finite.
    """
    cosines = unit(vector(r, r)) @ axes
    return variances @ sqrt(maximum(1.0 - cosines * cosines, 0.0)) / maximum(norm(r), MIN_RANGE)
