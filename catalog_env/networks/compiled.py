"""The network that catalog-train trains to choose targets, compiled forwards and backwards.

With x a track's features, o the agent's, and ⁺ the positive part:

    h = (x·embed)⁺                  for each track
    s = (mean(h)·pool + o·own)⁺     a summary of all
    y = (h·mix + s·context)⁺·head   for each track: steer to it, coast towards it, its worth
    z = (s·deep)⁺·top               coast, and the value

A track's logit is its prior logit plus y₀. Coasting's is z₀ + max(y₁) − 1, and the value is
z₁ + mean(y₂). No weight depends on the number of tracks or agents. Tiles of observations go through
all layers while they are in the cache, which is several times as fast as a layer at a time.
"""

import math
from typing import Any

import numpy as np

from catalog_env.compiler import Array, kernel, routine
from catalog_env.compiler.products import COLUMNS, multiply
from catalog_env.networks.features import OWN_FEATURES, n_track_features, scratch, write_features
from catalog_env.observation.layout import ObservationLayout
from catalog_env.simulation.resources import on_threads

FORMAT_VERSION = 2
TILE = 32  # observations
PARTS = 2  # of a batch, each with its own sum of gradients, so that threads change no result
Arrays = tuple[Array, ...]


def layer_shapes(width: int, labelled: bool) -> dict[str, tuple[int, int]]:
    """Each layer's (inputs, outputs). The last two have spare outputs, to fill a vector."""
    return {
        "embed": (n_track_features(labelled), width),
        "pool": (width, 2 * width),
        "own": (OWN_FEATURES, 2 * width),
        "context": (2 * width, width),
        "mix": (width, width),
        "deep": (2 * width, 2 * width),
        "head": (width, COLUMNS),
        "top": (2 * width, COLUMNS),
    }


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
def _tile_forwards(weights: Arrays, rows: Arrays, wholes: Arrays, spare: Array) -> None:
    embed, pool, own, context, mix, deep, head, top = weights
    (x, h, g, y), (o, mean, s, k, z) = rows, wholes
    mean[:] = 0
    for j in range(len(x)):
        multiply(h[j], x[j], embed)
        _rectify(h[j])
        _add(mean, h[j], 1 / len(x))
    multiply(s, mean, pool)
    multiply(s, o, own, True)
    _rectify(s)
    multiply(spare, s, context)
    for j in range(len(x)):
        multiply(g[j], h[j], mix)
        _add(g[j], spare, 1.0)
        _rectify(g[j])
        multiply(y[j], g[j], head)
    multiply(k, s, deep)
    _rectify(k)
    multiply(z, k, top)


@routine
def _tile_backwards(
    turned: Arrays, sums: Arrays, rows: Arrays, wholes: Arrays, spare: Arrays
) -> None:
    """y and z hold their own gradients. Once used, g makes room for h's."""
    _, pool, _, context, mix, deep, head, top = turned
    d_embed, d_pool, d_own, d_context, d_mix, d_deep, d_head, d_top = sums
    (x, h, g, y), (o, mean, s, k, z), (dg, dc, dk, ds) = rows, wholes, spare
    multiply(d_top, k.T, z, True)
    multiply(dk, z[:, :2], top)
    _gate(dk, k)
    multiply(d_deep, s.T, dk, True)
    multiply(ds, dk, deep)
    dc[:] = 0
    for j in range(len(x)):
        multiply(d_head, g[j].T, y[j], True)
        multiply(dg, y[j, :, :3], head)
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
    for j in range(len(x)):
        _add(g[j], dc, 1 / len(x))
        _gate(g[j], h[j])
        multiply(d_embed, x[j].T, g[j], True)


@routine
def _tiles(count: int, part: int) -> range:
    tiles = (count + TILE - 1) // TILE
    return range((tiles * part + 1) // PARTS, (tiles * (part + 1) + 1) // PARTS)


@kernel
def _forwards(
    weights: Arrays,
    rows: Arrays,
    wholes: Arrays,
    spare: tuple[Array, Array, Array],
    observations: Array,
    out: Array,
    keeps: bool,
    first: int,
    last: int,
) -> bool:
    n_tracks = out.shape[1] - 2
    for part in range(first, last):
        memory, priors = spare[0][part], spare[1][part]
        for tile in _tiles(len(out), part):
            t = tile if keeps else part
            x, y, o, z = rows[0][t], rows[3][t], wholes[0][t], wholes[4][t]
            write_features(memory, observations, tile, o, x, priors)
            between = wholes[1][t], wholes[2][t], wholes[3][t]
            _tile_forwards(
                weights, (x, rows[1][t], rows[2][t], y), (o, *between, z), spare[2][part]
            )
            for n in range(min(TILE, len(out) - TILE * tile)):
                row, coast, worth = out[TILE * tile + n], y[0, n, 1], 0.0
                for j in range(n_tracks):
                    row[j] = priors[j, n] + y[j, n, 0]
                    coast, worth = max(coast, y[j, n, 1]), worth + y[j, n, 2]
                row[n_tracks], row[n_tracks + 1] = z[n, 0] + coast - 1, z[n, 1] + worth / n_tracks
    return True


@kernel
def _backwards(
    turned: Arrays,
    sums: tuple[Arrays, ...],
    rows: Arrays,
    wholes: Arrays,
    spare: Arrays,
    slopes: Array,
    first: int,
    last: int,
) -> bool:
    n_tracks = slopes.shape[1] - 2
    for part in range(first, last):
        own = spare[0][part], spare[1][part], spare[2][part], spare[3][part]
        for t in _tiles(len(slopes), part):
            y, z = rows[3][t], wholes[4][t]
            z[:] = 0
            for n in range(TILE):
                best = 0
                for j in range(n_tracks):
                    best = j if y[j, n, 1] > y[best, n, 1] else best
                for j in range(n_tracks):
                    y[j, n] = 0
                if TILE * t + n < len(slopes):
                    row = slopes[TILE * t + n]
                    for j in range(n_tracks):
                        y[j, n, 0], y[j, n, 2] = row[j], row[n_tracks + 1] / n_tracks
                    y[best, n, 1], z[n, 0], z[n, 1] = (
                        row[n_tracks],
                        row[n_tracks],
                        row[n_tracks + 1],
                    )
            between = wholes[0][t], wholes[1][t], wholes[2][t], wholes[3][t]
            _tile_backwards(
                turned, sums[part], (rows[0][t], rows[1][t], rows[2][t], y), (*between, z), own
            )
    return True


def _aligned(*shape: int) -> Array:
    spare = np.empty(math.prod(shape) + COLUMNS, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: math.prod(shape)].reshape(shape)


class Pass:
    """Memory for `count` observations. With `keeps`, a pass forwards can be followed backwards.

    `weights` is one float32 vector of all the layers, in the order of `layer_shapes`.
    """

    def __init__(
        self, layout: ObservationLayout, width: int, count: int, keeps: bool, threads: int = 1
    ) -> None:
        self._shapes = list(layer_shapes(width, layout.labelled).values())
        self._layout, self._count, self._keeps, self._threads = layout, count, keeps, threads
        tiles, tracks = -(-count // TILE) if keeps else PARTS, layout.n_tracks
        per_track = n_track_features(layout.labelled), width, width, COLUMNS
        self._rows = tuple(_aligned(tiles, tracks, TILE, n) for n in per_track)
        self._wholes = tuple(
            _aligned(tiles, TILE, n) for n in (OWN_FEATURES, width, 2 * width, 2 * width, COLUMNS)
        )
        self._spare = tuple(_aligned(PARTS, TILE, n * width) for n in (1, 1, 2, 2))
        self._seen = (
            np.array([scratch(tracks)] * PARTS),
            _aligned(PARTS, tracks, TILE),
            self._spare[0],
        )

    def _layers(self, weights: Array) -> Arrays:
        layers, start = [], 0
        for inputs, outputs in self._shapes:
            layers.append(weights[start : start + inputs * outputs].reshape(inputs, outputs))
            start += inputs * outputs
        return tuple(layers)

    def _run(self, function: Any, *arguments: Any) -> None:
        if self._threads > 1 and self._count > TILE:
            on_threads(function, arguments, PARTS, PARTS)
        else:
            function(*arguments, 0, PARTS)

    def forwards(self, weights: Array, observations: Array) -> Array:
        """Return (count, T + 2): each action's logit, and then the value."""
        self._layout.split(observations)  # The kernel checks no sizes.
        observations = np.ascontiguousarray(observations, np.float32).reshape(
            self._count, self._layout.size
        )
        out = np.empty((self._count, self._layout.n_tracks + 2), np.float32)
        self._run(
            _forwards,
            self._layers(weights),
            self._rows,
            self._wholes,
            self._seen,
            observations,
            out,
            self._keeps,
        )
        return out

    def backwards(self, weights: Array, slopes: Array) -> Array:
        """Return the weights' gradient, given that of the last result. It uses that pass up."""
        turned = tuple(layer.T.copy() for layer in self._layers(weights))
        sums = np.zeros((PARTS, len(weights)), np.float32)
        slopes = np.ascontiguousarray(slopes, np.float32).reshape(
            self._count, self._layout.n_tracks + 2
        )
        self._run(
            _backwards,
            turned,
            tuple(map(self._layers, sums)),
            self._rows,
            self._wholes,
            self._spare,
            slopes,
        )
        return np.asarray(sums.sum(axis=0))
