"""The network that catalog-train trains, compiled forwards and backwards.

With x a track's features, o the agent's, and ⁺ the positive part:

    h = (x·embed)⁺                  for each track
    s = (mean(h)·pool + o·own)⁺     a summary of all
    y = (h·mix + s·context)⁺·head   for each track: steer to it, coast towards it, its worth, paces
    z = (s·deep)⁺·top               coast, the value, and the burns

A track's logit is its prior logit plus y₀, and with a vector action plus its pace's y. Coasting's
is z₀ + max(y₁) − 1, and the value is z₁ + mean(y₂). No weight depends on the number of tracks or
agents. Tiles of observations go through all layers while they are in the cache, which is several
times as fast as a layer at a time.
"""

import math
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError
from catalog_env.compiler import Array, kernel, routine
from catalog_env.compiler.products import COLUMNS, multiply, multiply_first, rectified
from catalog_env.policies.neural import features, more_features
from catalog_env.policies.neural.design import Design
from catalog_env.policies.neural.features import write_features
from catalog_env.policies.neural.more_features import tracks_of, write_more_features
from catalog_env.simulation.resources import on_threads

TILE = 32  # observations
PARTS = 2  # of a batch, each with its own sum of gradients, so that threads change no result
RELUCTANCE = 7.5  # The prior logit of making no burn. A few random ones spoil an episode.
Arrays = tuple[Array, ...]


@routine
def _gate(x: Array, by: Array) -> None:
    """Zero x where `by` is not positive. An `if` would become a masked store, which is slow."""
    for n in range(x.size):
        x.flat[n] *= np.float32(by.flat[n] > 0)


@routine
def _rectify(x: Array) -> None:
    for n in range(x.size):
        x.flat[n] = (x.flat[n] + abs(x.flat[n])) * np.float32(0.5)


@routine
def _add(out: Array, x: Array, factor: float) -> None:
    for n in range(x.size):
        out.flat[n] += x.flat[n] * np.float32(factor)


@routine
def _rescale(means: Array, counts: Array, n_rows: int) -> None:
    """Make each a mean over its world's own tracks."""
    for n in range(TILE):
        if counts[n] < n_rows:
            for k in range(means.shape[1]):
                means[n, k] *= np.float32(n_rows / counts[n])


@routine
def _tile_forwards(
    weights: Arrays, rows: Arrays, wholes: Arrays, spare: Array, counts: Array, n_paces: int
) -> None:
    """Where no pass backwards follows, g has room for only one track."""
    embed, pool, own, context, mix, deep, head, top = weights
    (x, h, g, y), (o, mean, s, k, z) = rows, wholes
    mean[:] = 0
    for j in range(len(x)):
        rectified(h[j], x[j], embed, spare, False)
        _add(mean, h[j], 1 / len(x))
    _rescale(mean, counts, len(x))
    multiply(s, mean, pool)
    multiply(s, o, own, True)
    _rectify(s)
    multiply(spare, s, context)
    for j in range(len(x)):
        rectified(g[j % len(g)], h[j], mix, spare, True)
        multiply_first(y[j], g[j % len(g)], head, 3 + n_paces)
    rectified(k, s, deep, k, False)
    multiply(z, k, top)


@routine
def _tile_backwards(
    turned: Arrays,
    sums: Arrays,
    rows: Arrays,
    wholes: Arrays,
    spare: Arrays,
    counts: Array,
    used: tuple[int, int],
) -> None:
    """y and z hold their own gradients. Once used, g makes room for h's."""
    _, pool, _, context, mix, deep, head, top = turned
    d_embed, d_pool, d_own, d_context, d_mix, d_deep, d_head, d_top = sums
    (x, h, g, y), (o, mean, s, k, z), (dg, dc, dk, ds) = rows, wholes, spare
    multiply(d_top, k.T, z, True)
    multiply(dk, z[:, : used[1]], top)
    _gate(dk, k)
    multiply(d_deep, s.T, dk, True)
    multiply(ds, dk, deep)
    dc[:] = 0
    for j in range(len(x)):
        multiply(d_head, g[j].T, y[j], True)
        multiply(dg, y[j, :, : used[0]], head)
        _gate(dg, g[j])
        _add(dc, dg, 1.0)
        multiply(d_mix, h[j].T, dg, True)
        multiply(g[j], dg, mix)
    multiply(d_context, s.T, dc, True)
    multiply(ds, dc, context, True)
    _gate(ds, s)
    multiply(d_pool, mean.T, ds, True)
    multiply(d_own, o.T, ds, True)
    multiply(dc, ds, pool)
    _rescale(dc, counts, len(x))
    for j in range(len(x)):
        _add(g[j], dc, 1 / len(x))
        _gate(g[j], h[j])
        multiply(d_embed, x[j].T, g[j], True)


@routine
def _tiles(count: int, part: int) -> range:
    tiles = (count + TILE - 1) // TILE
    return range((tiles * part + 1) // PARTS, (tiles * (part + 1) + 1) // PARTS)


@routine
def _write_outputs(row: Array, y: Array, z: Array, priors: Array, n: int, count: int) -> None:
    n_paces, coast, worth = priors.shape[2], y[0, n, 1], 0.0
    for j in range(len(y)):
        for k in range(n_paces):
            logit = priors[j, n, k] + y[j, n, 0]
            row[j * n_paces + k] = logit + y[j, n, 3 + k] if n_paces > 1 else logit
        if j < count:
            coast, worth = max(coast, y[j, n, 1]), worth + y[j, n, 2]
    turns = len(y) * n_paces
    row[turns], row[-1] = z[n, 0] + coast - 1, z[n, 1] + worth / count
    for k in range(len(row) - turns - 2):
        row[turns + 1 + k] = z[n, 2 + k] + RELUCTANCE * (k == 0)


@routine
def _read_slopes(
    row: Array, y: Array, z: Array, n_paces: int, n: int, count: int, best: int
) -> None:
    """The transpose of `_write_outputs`."""
    for j in range(count):
        y[j, n, 2] = row[-1] / count
        for k in range(n_paces):
            y[j, n, 0] += row[j * n_paces + k]
            y[j, n, 3 + k] = row[j * n_paces + k] * (n_paces > 1)
    turns = len(y) * n_paces
    y[best, n, 1], z[n, 0], z[n, 1] = row[turns], row[turns], row[-1]
    for k in range(len(row) - turns - 2):
        z[n, 2 + k] = row[turns + 1 + k]


@kernel
def _forwards(
    weights: Arrays,
    rows: Arrays,
    wholes: Arrays,
    spare: tuple[Array, Array, Array, Array],
    counts: Array,
    inputs: Array,
    out: Array,
    row_size: int,
    plain: bool,
    keeps: bool,
    first: int,
    last: int,
) -> bool:
    for part in range(first, last):
        priors = spare[2][part]
        for tile in _tiles(len(out), part):
            t = tile if keeps else part
            x, y, o, z = rows[0][t], rows[3][t], wholes[0][t], wholes[4][t]
            write_features(spare[0][part], inputs, tile, o, x, priors, row_size)
            if not plain:
                write_more_features(spare[1][part], inputs, tile, o, x, priors, row_size)
            for n in range(TILE):
                counts[t, n] = len(x) if plain else tracks_of(inputs, TILE * tile + n, len(x))
            between = wholes[1][t], wholes[2][t], wholes[3][t]
            own = x, rows[1][t], rows[2][t], y
            _tile_forwards(
                weights, own, (o, *between, z), spare[3][part], counts[t], priors.shape[2]
            )
            for n in range(min(TILE, len(out) - TILE * tile)):
                _write_outputs(out[TILE * tile + n], y, z, priors, n, counts[t, n])
    return True


@kernel
def _backwards(
    turned: Arrays,
    sums: tuple[Arrays, ...],
    rows: Arrays,
    wholes: Arrays,
    spare: Arrays,
    counts: Array,
    slopes: Array,
    n_paces: int,
    first: int,
    last: int,
) -> bool:
    used = 3 + n_paces * (n_paces > 1), slopes.shape[1] - rows[0].shape[1] * n_paces
    for part in range(first, last):
        own = spare[0][part], spare[1][part], spare[2][part], spare[3][part]
        for t in _tiles(len(slopes), part):
            y, z = rows[3][t], wholes[4][t]
            z[:] = 0
            for n in range(TILE):
                best = 0
                for j in range(counts[t, n]):
                    best = j if y[j, n, 1] > y[best, n, 1] else best
                for j in range(len(y)):
                    y[j, n] = 0
                if TILE * t + n < len(slopes):
                    _read_slopes(slopes[TILE * t + n], y, z, n_paces, n, counts[t, n], best)
            between = wholes[0][t], wholes[1][t], wholes[2][t], wholes[3][t]
            tile = rows[0][t], rows[1][t], rows[2][t], y
            _tile_backwards(turned, sums[part], tile, (*between, z), own, counts[t], used)
    return True


def _aligned(*shape: int) -> Array:
    spare = np.empty(math.prod(shape) + COLUMNS, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: math.prod(shape)].reshape(shape)


class Pass:
    """Memory for `count` inputs. With `keeps`, a pass forwards can be followed backwards.

    `weights` is one float32 vector of all the layers, in the order of `Design.layer_shapes`.
    """

    def __init__(
        self, design: Design, width: int, count: int, keeps: bool, threads: int = 1
    ) -> None:
        self._design, self._width, shapes = design, width, design.layer_shapes(width)
        self._count, self._keeps, self._threads = count, keeps, threads
        tiles, tracks = -(-count // TILE) if keeps else PARTS, design.n_tracks
        per_track = (
            (tracks, shapes["embed"][0]),
            (tracks, width),
            (tracks if keeps else 1, width),
            (tracks, COLUMNS),
        )
        self._rows = tuple(_aligned(tiles, rows, TILE, n) for rows, n in per_track)
        per_agent = shapes["own"][0], width, 2 * width, 2 * width, COLUMNS
        self._wholes = tuple(_aligned(tiles, TILE, n) for n in per_agent)
        self._spare = tuple(_aligned(PARTS, TILE, n * width) for n in (1, 1, 2, 2))
        self._counts, self._shape = np.ones((tiles, TILE), int), (count, sum(design.choices) + 1)
        self._seen = (
            np.array([features.scratch(tracks)] * PARTS),
            np.array([more_features.scratch()] * PARTS),
            _aligned(PARTS, tracks, TILE, design.n_paces),
            self._spare[0],
        )

    def _layers(self, weights: Array) -> Arrays:
        return tuple(self._design.layers(weights, self._width).values())

    def _run(self, function: Any, *arguments: Any) -> None:
        if self._threads > 1 and self._count > TILE:
            on_threads(function, arguments, PARTS, PARTS)
        else:
            function(*arguments, 0, PARTS)

    def forwards(self, weights: Array, inputs: Array) -> Array:
        """Return each choice's logit, and then the value. A plain design takes observations."""
        d, inputs = self._design, np.ascontiguousarray(inputs, np.float32).reshape(self._count, -1)
        spare = inputs.shape[1] - d.n_inputs  # The kernel checks no sizes.
        if spare < 0 or (spare and not d.plain):
            raise InputError(f"The network takes {d.n_inputs} numbers, not {inputs.shape[1]}.")
        out, memory = (
            np.empty(self._shape, np.float32),
            (self._rows, self._wholes, self._seen, self._counts),
        )
        self._run(
            _forwards, self._layers(weights), *memory, inputs, out, d.row_size, d.plain, self._keeps
        )
        return out

    def backwards(self, weights: Array, slopes: Array) -> Array:
        """Return the weights' gradient, given that of the last result. It uses that pass up."""
        turned = tuple(layer.T.copy() for layer in self._layers(weights))
        sums = np.zeros((PARTS, len(weights)), np.float32)
        slopes = np.ascontiguousarray(slopes, np.float32).reshape(self._shape)
        memory = self._rows, self._wholes, self._spare, self._counts
        self._run(
            _backwards,
            turned,
            tuple(map(self._layers, sums)),
            *memory,
            slopes,
            self._design.n_paces,
        )
        return np.asarray(sums.sum(axis=0))
