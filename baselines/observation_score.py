"""The paper's score for looking at a track."""

from catalog_env.compiler import Lanes, formula
from catalog_env.compiler.functions import maximum, sqrt
from catalog_env.compiler.vectors import norm, unit, vector
from catalog_env.model.physics.sensor import MIN_RANGE


@formula
def observation_score(variances: Lanes, axes: Lanes, r: Lanes) -> Lanes:
    """S = Σₖ λₖ·sin θₖ / |r|, with θₖ the angle between principal axis k and [r, r]."""
    cosines = unit(vector(r, r)) @ axes
    return variances @ sqrt(maximum(1.0 - cosines * cosines, 0.0)) / maximum(norm(r), MIN_RANGE)
