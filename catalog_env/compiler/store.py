"""The memory of a batch of worlds: named fields, with eight worlds side by side in each slot."""

import functools
import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from catalog_env._support.arrays import Array

WIDTH = 8  # Worlds in a block. Eight doubles fill a cache line, and an AVX-512 register.
HEADER_STRIDE = 4  # A field's entry in the header: its offset, then up to three strides.


@dataclass(frozen=True)
class Field:
    """One value of `shape` and `kind` for each index along `axes`, such as "agents tracks".

    The axes' lengths are set at run time, so one compiled kernel serves every scenario. A field
    with a `when` takes no memory unless the size of that name is true.
    """

    axes: str = ""
    shape: tuple[int, ...] = ()
    kind: type = float  # float, int or bool
    symmetric: bool = False  # Whether the value is a symmetric matrix.
    when: str = ""

    @functools.cached_property
    def slots(self) -> Array:
        """The slot of each element. A symmetric matrix stores one triangle."""
        slots = np.arange(math.prod(self.shape)).reshape(self.shape)
        if self.symmetric:
            rows, columns = np.triu_indices(self.shape[0])
            slots[rows, columns] = slots[columns, rows] = np.arange(len(rows))
        return slots


def _count_blocks(n_worlds: int) -> int:
    """Return the number of blocks that hold this many worlds."""
    return (n_worlds + WIDTH - 1) // WIDTH


class Schema:
    """The fields of a store. Kernels are compiled against it."""

    hidden_from: tuple[str, ...] = ()  # Packages whose compiled code may not be handed its blocks.
    constant = False  # Whether kernels only read its fields.

    def __init__(self, name: str, /, **fields: Field) -> None:
        self.name = name
        self.fields = fields
        # Compiled code tells schemas apart by this, so two of one name do not share a layout.
        self._label = f"{name} {hashlib.sha256(repr(fields).encode()).hexdigest()[:12]}"

    def __repr__(self) -> str:
        return f"Schema({self._label})"

    def layout(self, sizes: Mapping[str, int]) -> tuple[dict[str, tuple[int, list[int]]], int]:
        """Return each field's first slot and dimensions, and the number of slots in a block."""
        places = {}
        total = 0
        for name, field in self.fields.items():
            dimensions = [sizes[axis] for axis in field.axes.split()]
            is_used = sizes.get(field.when, True)
            dimensions.append(int(field.slots.max()) + 1 if is_used else 0)
            places[name] = total, dimensions
            total += math.prod(dimensions)
        return places, total

    def bytes_needed(self, n_worlds: int, sizes: Mapping[str, int]) -> int:
        """Return the bytes that the blocks of a store of `n_worlds` would take."""
        return _count_blocks(n_worlds) * self.layout(sizes)[1] * WIDTH * 8


def _aligned_zeros(size: int) -> Array:
    """Return `size` zeroed doubles that start on a cache line."""
    spare = np.zeros(size + WIDTH)
    skip = -spare.ctypes.data % (8 * WIDTH) // 8
    return spare[skip : skip + size]


class Store:
    """A schema's fields for `n_worlds`, in one flat array, `memory`, that kernels take.

    `memory` is a header of offsets and strides, then the blocks. Spare lanes in the last block
    repeat the last world, so they hold sane numbers and ask for no work of their own. `places`
    has each field's first slot and dimensions, as `Schema.layout` gives them.
    """

    def __init__(self, schema: Schema, n_worlds: int, sizes: Mapping[str, int]) -> None:
        self.schema = schema
        self.n_worlds = n_worlds
        self.n_blocks = _count_blocks(n_worlds)
        self.places, n_slots = schema.layout(sizes)
        self._start = WIDTH * (len(schema.fields) + 1)
        self.memory = _aligned_zeros(self._start + self.n_blocks * n_slots * WIDTH)
        header = self.memory[: self._start].view(np.int64).reshape(-1, HEADER_STRIDE)
        header[0, :2] = self._start, n_slots * WIDTH
        for row, (offset, dimensions) in enumerate(self.places.values(), start=1):
            strides = [math.prod(dimensions[k:]) for k in range(1, len(dimensions))]
            header[row, : len(dimensions)] = WIDTH * np.array([offset, *strides])

    def blank(self, n_worlds: int) -> "Store":
        """Return a zeroed store of the same schema and sizes, without laying it out again."""
        other = object.__new__(Store)
        other.__dict__.update(self.__dict__, n_worlds=n_worlds, n_blocks=_count_blocks(n_worlds))
        length = (self.memory.size - self._start) // self.n_blocks
        other.memory = _aligned_zeros(self._start + other.n_blocks * length)
        other.memory[: self._start] = self.memory[: self._start]
        return other

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickled or copied store, with its memory aligned again."""
        self.__dict__.update(state, memory=_aligned_zeros(state["memory"].size))
        self.memory.view(np.int64)[:] = state["memory"].view(np.int64)

    def has(self, name: str) -> bool:
        """Return whether a field takes any memory here. One that is not in use does not."""
        return bool(self.places[name][1][-1])

    def _blocks(self) -> Array:
        """Return the memory after the header as integers, shaped (blocks, slots, lanes)."""
        return self.memory[self._start :].view(np.int64).reshape(self.n_blocks, -1, WIDTH)

    def _view(self, name: str) -> Array:
        """Return a field's own memory as (blocks, lanes, slots)."""
        offset, dimensions = self.places[name]
        view = self._blocks()[:, offset : offset + math.prod(dimensions)].transpose(0, 2, 1)
        return view.view(np.float64) if self.schema.fields[name].kind is float else view

    def _lane_worlds(self) -> Array:
        """Return the world that each lane holds. Spare lanes repeat the last world."""
        return np.minimum(np.arange(self.n_blocks * WIDTH), self.n_worlds - 1)

    def __getitem__(self, name: str) -> Array:
        """Return a copy of a field, shaped (worlds, *axes, *shape)."""
        field = self.schema.fields[name]
        dimensions = self.places[name][1]
        view = self._view(name)[:, : self.n_worlds]
        values: Array = view.astype(field.kind, order="C").reshape(-1, *dimensions)[: self.n_worlds]
        if field.symmetric:
            return values.take(field.slots, axis=-1)
        return values.reshape(self.n_worlds, *dimensions[:-1], *field.shape)

    def of_world(self, name: str, world: int) -> Array:
        """Return a copy of one world's share of a field."""
        field = self.schema.fields[name]
        dimensions = self.places[name][1]
        values = self._view(name)[divmod(world, WIDTH)].astype(field.kind).reshape(dimensions)
        return np.asarray(values.take(field.slots, axis=-1))

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        """Set a field in every world, from values that broadcast to (worlds, *axes, *shape)."""
        field = self.schema.fields[name]
        dimensions = self.places[name][1]
        full: Array = np.empty((self.n_blocks * WIDTH, *dimensions[:-1], *field.shape), field.kind)
        full[: self.n_worlds] = values
        full[self.n_worlds :] = full[self.n_worlds - 1]
        if field.symmetric:
            full = full[(..., *np.triu_indices(field.shape[0]))]
        view = self._view(name)
        view[...] = full.reshape(view.shape)

    def clear(self, worlds: Array | None = None) -> None:
        """Zero every field, in all worlds or in those of a boolean mask."""
        if worlds is None or worlds.all():
            self.memory[self._start :] = 0.0
        else:
            blocks, lanes = np.divmod(np.flatnonzero(worlds[self._lane_worlds()]), WIDTH)
            self._blocks()[blocks, :, lanes] = 0

    def replace(self, worlds: Array, source: "Store") -> None:
        """Overwrite the worlds of a boolean mask with those of `source`, in order."""
        lanes = np.flatnonzero(worlds[self._lane_worlds()])
        sources = (np.cumsum(worlds) - 1)[self._lane_worlds()[lanes]]
        copied = source._blocks()[sources // WIDTH, :, sources % WIDTH]
        self._blocks()[lanes // WIDTH, :, lanes % WIDTH] = copied
