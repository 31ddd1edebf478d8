"""Random numbers as pure functions of (seed, stream, step, agent, object).

With no generator state, an episode is the same in any batch, and policies under comparison meet the
same noise wherever they look. The hash is SplitMix64 (Steele, Lea and Flood 2014).
"""

import math

import numpy as np

from catalog_env.compiler import Array, Lanes, formula
from catalog_env.compiler.functions import cos_sin, log, small_float, sqrt
from catalog_env.compiler.vectors import vector

# The streams: one for each purpose, so that a new kind of draw changes no other.
AGENT_START, OBJECT_START, ESTIMATE, MEASUREMENT, DETECTION = range(5)
KICK, LINK, POLICY, NEXT_SEED = range(5, 9)
DRIFT, DRAG, CLUTTER, SEARCH = range(9, 13)
ACCELERATION_FN, DETECTION_FN, VARIANCE_FN, FILTER_FN, ROLLOUT = range(13, 18)
BURN, OBJECT_BURN, EXISTENCE = range(18, 21)
ATTITUDE_BIAS, PRESSURE = range(21, 23)
FAILURE = 23
MAX_SEED = 2**63 - 1


def _signed(bits: int) -> int:
    """Return the signed 64-bit integer that has the same lowest 64 bits."""
    return (bits + 2**63) % 2**64 - 2**63


@formula
def _splitmix(state: Lanes, position: Lanes) -> Lanes:
    """Return output number `position`, from 0, of a SplitMix64 generator seeded with `state`."""
    stride = (position + 1) * _signed(0x9E3779B97F4A7C15)
    z = state + (_signed(stride) if isinstance(stride, int) else stride)
    z = (z ^ (z >> 30)) * _signed(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * _signed(0x94D049BB133111EB)
    return z ^ (z >> 31)


@formula
def key(seed: Lanes, stream: Lanes, step: Lanes, first: Lanes, second: Lanes) -> Lanes:
    """Return the hash that names one set of random draws, for `uniform` and the like.

    `stream` is the draws' purpose. `first` and `second` are usually an agent and an object.
    """
    return _splitmix(_splitmix(_splitmix(seed, stream), step), (first << 32) + second)


@formula
def derived_seed(seed: Lanes, stream: Lanes) -> Lanes:
    """Return a new non-negative seed that depends only on `seed` and the purpose `stream`."""
    return _splitmix(seed, stream) >> 1


@formula
def uniform(key: Lanes, index: Lanes) -> Lanes:
    """Return a key's uniform draw number `index`, strictly between 0 and 1."""
    return (small_float(_splitmix(key, index) >> 12) + 0.5) * 2.0**-52


@formula
def uniform3(key: Lanes, index: Lanes) -> Lanes:
    """Return three uniform numbers in (−1, 1), from a key's draws `index` to `index` + 2."""
    return vector(*(2.0 * uniform(key, index + k) - 1.0 for k in range(3)))


@formula
def on_sphere(key: Lanes, index: Lanes) -> Lanes:
    """Return a unit vector (3,) uniform on the sphere, from two draws from `index` on."""
    z = 2.0 * uniform(key, index) - 1.0
    cos, sin = cos_sin(math.tau * uniform(key, index + 1))
    return vector(cos * sqrt(1.0 - z * z), sin * sqrt(1.0 - z * z), z)


@formula
def normal3(key: Lanes, index: Lanes) -> Lanes:
    """Return three standard normals by Box and Muller's method, from four draws from `index` on."""
    pairs = [
        vector(*cos_sin(math.tau * uniform(key, index + k + 1)))
        * sqrt(-2.0 * log(uniform(key, index + k)))
        for k in (0, 2)
    ]
    return vector(*pairs)[:3]


@formula
def normal(key: Lanes) -> Lanes:
    """Return one standard normal number for a key."""
    return normal3(key, 0)[0]


def outputs(states: Array, positions: Array | int) -> Array:
    """Return SplitMix64 outputs as `_splitmix` does, for NumPy arrays, as unsigned integers."""
    strides = (np.atleast_1d(positions).astype(np.uint64) + 1) * 0x9E3779B97F4A7C15
    z = states.astype(np.uint64) + strides
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return np.asarray(z ^ (z >> 31))


def uniforms(seeds: Array, stream: int, steps: Array | int, first: int, count: int) -> Array:
    """Return `count` uniform draws in (0, 1) for each seed, as (W, count), outside compiled code.

    They are the first draws of `key(seed, stream, step, first, 0)`.
    """
    keys = outputs(outputs(outputs(seeds, stream), steps), first << 32)
    return ((outputs(keys[:, None], np.arange(count)) >> 12) + 0.5) * 2.0**-52
