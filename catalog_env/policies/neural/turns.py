"""The turns that a network chooses among, where it has a vector action.

A turn is a track and a slew rate. It is the least change of rate that has the track in the cone at
the end of a whole number of steps, which is when the camera takes its frame. The first slew rate is
the present one, so on such a course it asks for no torque. The last one stops on the track.

Here `own_values` is the agent's part of an observation, `values` is one track's part, and `limits`
are the first four numbers of `constants_of`.
"""

from types import SimpleNamespace

import numpy as np

from catalog_env.compiler import Lanes, formula
from catalog_env.compiler.functions import TINY, floor, maximum, minimum, where
from catalog_env.compiler.vectors import cross, norm, unit, vector
from catalog_env.model.observation.layout import OWN, TRACK, Feature, columns

SPEEDS = 1.6 ** -np.arange(6.0)  # as shares of the top speed
N_SLEW_RATES = len(SPEEDS) + 2  # The present speed, then SPEEDS, and then the stop.
ENOUGH = 0.6  # of the cone's half angle, within which a course is left alone
SETTLING = 2.0  # [steps] over which a stop closes the angle that is left


def named(features: tuple[Feature, ...], values: Lanes) -> SimpleNamespace:
    """Return a part of an observation as an object with one attribute for each of its features."""
    return SimpleNamespace(**{name: values[place] for name, place in columns(features).items()})


def course(own_values: Lanes, values: Lanes, limits: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return how an agent is turning relative to a track, as three values.

    They are the angular rate across the boresight [rad per step], the rotation vector from the
    boresight to the track [rad], and the steps that this rotation takes at the present closing
    rate.
    """
    own, track = named(OWN, own_values), named(TRACK, values)
    rate = own.rate - own.boresight * (own.rate @ own.boresight)
    turn = unit(cross(own.boresight, track.direction)) * (track.angle * np.pi)
    return rate, turn, _steps_to_turn(turn, maximum(track.turn_rate, 0.5 * SPEEDS[-1] * limits[1]))


def _steps_to_turn(turn: Lanes, speed: Lanes) -> Lanes:
    """Return the whole number of steps, at least 1, that a turn takes at `speed` [rad per step]."""
    return maximum(floor(norm(turn) / speed + 0.5), 1.0)


def _change_to_arrive(rate: Lanes, turn: Lanes, steps: Lanes, half_cone: Lanes) -> Lanes:
    """Return the least change of rate that puts the track well inside the cone after `steps`.

    The torque lasts for one step, in which half of the change has effect.
    """
    miss = turn - rate * steps
    return miss * (
        maximum(1.0 - ENOUGH * half_cone / maximum(norm(miss), TINY), 0.0) / (steps - 0.5)
    )


def rate_changes(own_values: Lanes, values: Lanes, limits: Lanes) -> list[Lanes]:
    """Return the change of angular rate [rad per step] that each slew rate needs for a track."""
    rate, turn, steps = course(own_values, values, limits)
    half_cone, top = limits[:2]
    counts = [steps, *(_steps_to_turn(turn, share * top) for share in SPEEDS)]
    left = turn - rate * 0.5
    stop = unit(left) * minimum(maximum(norm(left) - 0.3 * half_cone, 0.0) / SETTLING, 0.5 * top)
    return [*(_change_to_arrive(rate, turn, n, half_cone) for n in counts), stop - rate]


@formula
def chosen_change(own_values: Lanes, values: Lanes, limits: Lanes, slew_rate: Lanes) -> Lanes:
    """Return the change of angular rate (3,) [rad per step] for the chosen slew rate's index.

    The change also takes out as much of any roll as costs little beside it, since roll bends a
    coast.
    """
    own = named(OWN, own_values)
    each = rate_changes(own_values, values, limits)
    change = sum(where(slew_rate == k, one, 0.0) for k, one in enumerate(each))
    most = 0.4 * norm(change)
    return vector(change - own.boresight * minimum(maximum(own.rate @ own.boresight, -most), most))
