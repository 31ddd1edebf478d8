"""The turns that a network chooses among, where it has a vector action.

A turn is a track and a pace. It is the least change of rate that has the track in the cone at the
end of a whole number of steps, which is when the camera takes its frame. The first pace keeps the
present speed, so on such a course it asks for no torque. The last one stops on the track.
"""

from types import SimpleNamespace

import numpy as np

from catalog_env.compiler import Lanes, formula
from catalog_env.compiler.functions import TINY, floor, maximum, minimum, where
from catalog_env.compiler.vectors import cross, norm, unit, vector
from catalog_env.model.observation.layout import OWN, TRACK, Feature, columns

SPEEDS = 1.6 ** -np.arange(6.0)  # as shares of the top speed
PACES = len(SPEEDS) + 2  # With the present speed first, and the stop last.
ENOUGH = 0.6  # of the cone's half angle, within which a course is left alone
SETTLING = 2.0  # [steps]


def named(features: tuple[Feature, ...], values: Lanes) -> SimpleNamespace:
    return SimpleNamespace(**{name: values[place] for name, place in columns(features).items()})


def course(own_values: Lanes, values: Lanes, limits: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The rate across the boresight, the turn to the track, and the steps that it takes so."""
    own, track = named(OWN, own_values), named(TRACK, values)
    rate = own.rate - own.boresight * (own.rate @ own.boresight)
    turn = unit(cross(own.boresight, track.direction)) * (track.angle * np.pi)
    return rate, turn, _steps(turn, maximum(track.turn_rate, 0.5 * SPEEDS[-1] * limits[1]))


def _steps(turn: Lanes, speed: Lanes) -> Lanes:
    return maximum(floor(norm(turn) / speed + 0.5), 1.0)


def _to_arrive(rate: Lanes, turn: Lanes, steps: Lanes, half_cone: Lanes) -> Lanes:
    """The torque lasts for one step, in which half of the change has effect."""
    miss = turn - rate * steps
    return miss * (
        maximum(1.0 - ENOUGH * half_cone / maximum(norm(miss), TINY), 0.0) / (steps - 0.5)
    )


def changes(own_values: Lanes, values: Lanes, limits: Lanes) -> list[Lanes]:
    """Each pace's change of rate [rad per step]."""
    (rate, turn, steps), (half_cone, top) = course(own_values, values, limits), limits[:2]
    counts = [steps, *(_steps(turn, share * top) for share in SPEEDS)]
    left = turn - rate * 0.5
    stop = unit(left) * minimum(maximum(norm(left) - 0.3 * half_cone, 0.0) / SETTLING, 0.5 * top)
    return [*(_to_arrive(rate, turn, n, half_cone) for n in counts), stop - rate]


@formula
def chosen_change(own_values: Lanes, values: Lanes, limits: Lanes, pace: Lanes) -> Lanes:
    """With as much of any roll taken out as costs little beside it, since roll bends a coast."""
    own, each = named(OWN, own_values), changes(own_values, values, limits)
    change = sum(where(pace == k, one, 0.0) for k, one in enumerate(each))
    most = 0.4 * norm(change)
    return vector(change - own.boresight * minimum(maximum(own.rate @ own.boresight, -most), most))
