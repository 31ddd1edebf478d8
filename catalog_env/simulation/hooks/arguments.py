"""What hooks are given, for W worlds, N agents, O objects and T tracks. Units are SI."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief, whole_number
from catalog_env.model.physics import noise


class KeyedNoise:
    """Random numbers that depend on each world's seed and step, and not on its batch."""

    def __init__(self, seeds: Array, steps: Array, purpose: int) -> None:
        self._keys = (seeds, purpose, steps)
        self._draws = 0

    def uniform(self, shape: Any, key: int | None = None) -> Array:
        """Return uniform numbers in (0, 1), with a first axis of worlds. See `Record.uniform`."""
        count = len(self._keys[0])
        shape = tuple(shape) if np.iterable(shape) else (shape,)
        if shape[:1] != (count,):
            raise InputError(
                f"Noise of shape {brief(shape)} was asked for, but its first axis must be the "
                f"{count} world(s)."
            )
        if key is None:
            self._draws += 1
            own = 2**30 + self._draws  # Above every key that a user can name.
        else:
            own = whole_number("key", key, 0, 2**30)
        return noise.uniforms(*self._keys, own, math.prod(shape[1:])).reshape(shape)

    def normal(self, shape: Any, key: int | None = None) -> Array:
        """Return standard normal numbers, by the inverse distribution function of `uniform`'s."""
        from scipy.special import ndtri

        return np.asarray(ndtri(self.uniform(shape, key)))


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The base of a hook's argument: read-only arrays, and a source of repeatable noise."""

    time: Array  # (W,) [s]
    _noise: KeyedNoise = field(kw_only=True)

    def __post_init__(self) -> None:
        """Make the record's arrays read-only."""
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        parts = ((k, getattr(v, "shape", v)) for k, v in vars(self).items() if k[0] != "_")
        return f"{type(self).__name__}({', '.join(f'{name}: {shape}' for name, shape in parts)})"

    def uniform(self, shape: tuple[int, ...], key: int | None = None) -> Array:
        """Return numbers in (0, 1) that a seed repeats in any batch. `shape` starts with W.

        Each call gives new ones. A call that is not made at every step must name a `key`, so that
        it moves no other call's numbers. One key gives the same numbers within a step.
        """
        return self._noise.uniform(shape, key)

    def normal(self, shape: tuple[int, ...], key: int | None = None) -> Array:
        """Return standard normal numbers that a seed repeats in any batch. `shape` starts with W.

        `key` is as for `uniform`.
        """
        return self._noise.normal(shape, key)


@dataclass(frozen=True, eq=False, repr=False)
class Bodies(Record):
    """The argument of `acceleration_fn`: the truth at the start of a step, in the Hill frame."""

    states: Array  # (W, O, 6) of the objects
    agent_states: Array  # (W, N, 6)
    boresights: Array  # (W, N, 3)
    sun: Array  # (W, 3) The unit vector towards it.
    sunlit: Array  # (W, O) The object is out of the Earth's shadow.


@dataclass(frozen=True, eq=False, repr=False)
class Sight(Record):
    """The argument of `detection_fn` and `variance_fn`: each camera's line to each object.

    The lines of sight are those at the end of a step.
    """

    range: Array  # (W, N, O)
    off_axis: Array  # (W, N, O) The angle from the boresight.
    phase_angle: Array  # (W, N, O) From the Sun to the camera, seen from the object: 0 is full.
    image_rate: Array  # (W, N, O) at which the line moves in body axes
    direction: Array  # (W, N, O, 3) Its unit vector in the Hill frame.
    predicted: bool  # These are the agents' estimates, with T in place of O, and not the truth.


@dataclass(frozen=True, eq=False, repr=False)
class Prior(Record):
    """The first argument of `filter_fn`: each agent's catalog, predicted to the step's end."""

    means: Array  # (W, N, T, 6)
    covariances: Array  # (W, N, T, 6, 6)


@dataclass(frozen=True, eq=False, repr=False)
class Frames(Record):
    """The second argument of `filter_fn`: what each camera measured in this step.

    The axis N is the agent that measured.
    """

    directions: Array  # (W, N, T, 3) The unit line of sight plus noise; zero where there is none.
    detected: Array  # (W, N, T)
    variances: Array  # (W, N, T) of each component, with smear and the agent's own errors
    observers: Array  # (W, N, 3) Where it believes itself to be.
    received: Array  # (W, N, N) Agent i has agent k's frame. It always has its own.
