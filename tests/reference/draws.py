"""The keyed random numbers, on Python's own integers."""

import numpy as np

AGENT, OBJECT, ESTIMATE, MEASUREMENT, DETECTION, KICK, LINK = range(7)
DRIFT = 9
DRAG = 10
CLUTTER = 11
SEARCH = 12
POLICY = 7
BURN = 18
OBJECT_BURN = 19
EXISTENCE = 20
ATTITUDE_BIAS = 21
PRESSURE = 22
FAILURE = 23


def splitmix(state, position):
    """Return output number `position` of a SplitMix64 generator seeded with `state`."""
    z = (state + (position + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def uniforms(count, seed, stream, step, first, second):
    """Return the first `count` uniform draws in (0, 1) of a key."""
    key = splitmix(splitmix(splitmix(seed, stream), step), first * 2**32 + second)
    return np.array([((splitmix(key, n) >> 12) + 0.5) / 2**52 for n in range(count)])


def normals(count, *key):
    """Return a key's first `count` standard normals, three from every four uniform draws."""
    u = uniforms(4 * count // 3, *key)
    radius = np.sqrt(-2 * np.log(u[::2]))
    angle = 2 * np.pi * u[1::2]
    pairs = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=1)
    return pairs.reshape(-1, 4)[:, :3].ravel()
