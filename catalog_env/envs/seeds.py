"""Which episode each world plays next."""

import copy
import hashlib
import operator
import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief
from catalog_env.model.physics.noise import MAX_SEED


def checked_seed(seed: Any) -> int:
    """Return a seed as an int, or raise `InputError` unless it is a whole number from 0 up."""
    try:
        number = -1 if isinstance(seed, bool) else operator.index(seed)
    except TypeError:
        number = -1
    if number < 0:
        raise InputError(f"seed is {brief(seed)}, but must be a whole number from 0 up.")
    return number


def _folded(seed: int) -> int:
    """Return a seed that fits 63 bits: the seed itself or, for a larger one, a hash of it."""
    if seed <= MAX_SEED:
        return seed
    digest = hashlib.sha256(seed.to_bytes(seed.bit_length() // 8 + 1, "little")).digest()
    return int.from_bytes(digest[:8], "little") >> 1


def episode_seed(seed: Any) -> int:
    """Return the seed that an episode really has, when a user gives this one."""
    return _folded(checked_seed(seed))


def is_several(seed: Any) -> bool:
    """Return whether `seed` is a list or an array of seeds, and not a single one."""
    return np.ndim(seed) > 0 if isinstance(seed, np.ndarray) else isinstance(seed, Sequence)


class Seeds:
    """Chooses the seed of each world's next episode.

    A given seed comes first, then a generator that the user has set, then the seed that the last
    episode's leads to. With none of these, an episode is a fresh draw.
    """

    def __init__(self, n_worlds: int) -> None:
        self.playing = np.zeros(n_worlds, np.int64)
        self.generators: list[Any] = []  # Once any is set: one for each world, or None.
        self._next_seeds: Array | None = None

    def __copy__(self) -> "Seeds":
        """Return a copy that shares the arrays, which are replaced and never changed."""
        other = object.__new__(Seeds)
        other.playing, other._next_seeds = self.playing, self._next_seeds
        other.generators = copy.deepcopy(self.generators) if self.generators else []
        return other

    @property
    def determined(self) -> bool:
        """Whether the seeds to come are fixed, so that a copy would play the same episodes."""
        return self._next_seeds is not None or any(self.generators)

    def choose(self, seed: Any, worlds: Array) -> Array:
        """Return seeds (W,), valid in these worlds: `seed` + i, or each one's own of a list."""
        count = len(self.playing)
        if seed is not None and not is_several(seed):
            if (first := checked_seed(seed)) + count <= MAX_SEED:
                return first + np.arange(count, dtype=np.int64)
            seed = range(first, first + count)
        if seed is not None and len(seed) != count:
            raise InputError(
                f"seed is {brief(seed)}, but must be a whole number, or a list of {count}: "
                "one for each world."
            )
        listed = enumerate(() if seed is None else seed)
        given = {world: episode_seed(own) for world, own in listed if own is not None}
        if self._next_seeds is None:
            seeds = secrets.randbits(62) + np.arange(count, dtype=np.int64)
        else:
            seeds = self._next_seeds.copy()
        for world, generator in enumerate(self.generators):
            if generator and worlds[world] and world not in given:
                seeds[world] = generator.integers(MAX_SEED)
        seeds[list(given)] = list(given.values())
        return seeds

    def note(self, seed: Any, worlds: Array, seeds: Array, next_seeds: Array) -> None:
        """Record that these worlds have started on `seeds`, for which `choose` was given `seed`."""
        self.playing = np.where(worlds, seeds, self.playing)
        self._next_seeds = np.where(
            worlds, next_seeds, next_seeds if self._next_seeds is None else self._next_seeds
        )
        for world in range(len(self.generators)):
            if worlds[world] and (seed[world] if is_several(seed) else seed) is not None:
                self.generators[world] = None
