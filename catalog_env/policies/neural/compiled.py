"""The network that catalog-train trains, compiled forwards and backwards.

With x a track's features, o the agent's, and ⁺ the positive part:

    h = (x·embed)⁺                  for each track
    s = (mean(h)·pool + o·own)⁺     a summary of all
    y = (h·mix + s·context)⁺·head   for each track: steer to it, coast to it, its worth, slew rates
    z = (s·deep)⁺·top               coast, the value, and the burns

A track's logit is its prior logit plus y₀, and with a vector action plus its slew rate's y.
Coasting's is z₀ + max(y₁) − 1, and the value is z₁ + mean(y₂). Where agents choose what to send,
y₃ is the logit of sending a track, and the z after the burns' is that of silence. No weight depends
on the number of tracks or agents.

Tiles of observations go through all layers while they are in the cache, which is
several times as fast as a layer at a time.

The kernels keep a tile's activations in two tuples. `per_track` is (x, h, g, y), each of shape
(tracks, TILE, size), where g is the hidden layer before `head`. `per_agent` is (o, mean(h), s, k,
z), each (TILE, size), where k is the hidden layer before `top`. `counts` (TILE,) has the number of
tracks in each observation, which may be less than the number of rows. A name that starts with d is
a gradient.
"""

import math
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError
from catalog_env.compiler import Array, kernel, routine
from catalog_env.compiler.products import COLUMNS, multiply, multiply_first, rectified
from catalog_env.policies.neural import course_and_zone, features
from catalog_env.policies.neural.architecture import Architecture
from catalog_env.policies.neural.course_and_zone import track_count, write_course_and_zone
from catalog_env.policies.neural.features import write_features
from catalog_env.simulation.resources import on_threads

TILE = 32  # observations
PARTS = 2  # of a batch, each with its own sum of gradients, so that threads change no result
RELUCTANCE = 7.5  # The prior logit of making no burn. A few random ones spoil an episode.
Arrays = tuple[Array, ...]
Activations = tuple[Arrays, Arrays, Array]  # `per_track`, `per_agent` and `counts`, of some tiles.
Form = tuple[int, bool, bool]
ForwardScratch = tuple[Array, Array, Array, Array]


@routine
def _gate(x: Array, by: Array) -> None:
    """Zero x where `by` is not positive. An `if` would become a masked store, which is slow."""
    for n in range(x.size):
        x.flat[n] *= np.float32(by.flat[n] > 0)


@routine
def _rectify(x: Array) -> None:
    """Apply ReLU to x in place, with no branch."""
    for n in range(x.size):
        x.flat[n] = (x.flat[n] + abs(x.flat[n])) * np.float32(0.5)


@routine
def _add(out: Array, x: Array, factor: float) -> None:
    """Add `factor` times x to `out`, in place."""
    for n in range(x.size):
        out.flat[n] += x.flat[n] * np.float32(factor)


@routine
def _rescale(means: Array, counts: Array, n_rows: int) -> None:
    """Correct a tile's means over `n_rows` rows, in place, to means over each world's tracks."""
    for n in range(TILE):
        if counts[n] < n_rows:
            for k in range(means.shape[1]):
                means[n, k] *= np.float32(n_rows / counts[n])


@routine
def _tile_forwards(
    weights: Arrays,
    per_track: Arrays,
    per_agent: Arrays,
    spare: Array,
    counts: Array,
    n_slew_rates: int,
) -> None:
    """Run all layers on one tile, from its features x and o to its outputs y and z.

    Where no pass backwards follows, g has room for only one track.
    """
    embed, pool, own, context, mix, deep, head, top = weights
    x, h, g, y = per_track
    o, mean, s, k, z = per_agent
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
        multiply_first(y[j], g[j % len(g)], head, 3 + n_slew_rates)
    rectified(k, s, deep, k, False)
    multiply(z, k, top)


@routine
def _tile_backwards(
    transposed: Arrays,
    sums: Arrays,
    per_track: Arrays,
    per_agent: Arrays,
    spare: Arrays,
    counts: Array,
    used: tuple[int, int],
) -> None:
    """Backpropagate through one tile, and add the weights' gradients to `sums`.

    On entry y and z hold their own gradients, in as many columns as `used` says. Once g has been
    used, it makes room for h's gradient.
    """
    _, pool, _, context, mix, deep, head, top = transposed
    d_embed, d_pool, d_own, d_context, d_mix, d_deep, d_head, d_top = sums
    x, h, g, y = per_track
    o, mean, s, k, z = per_agent
    dg, dc, dk, ds = spare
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
def tiles_of(count: int, part: int) -> range:
    """Return the tiles that belong to one of the `PARTS` of a batch of `count` observations."""
    tiles = (count + TILE - 1) // TILE
    return range((tiles * part + 1) // PARTS, (tiles * (part + 1) + 1) // PARTS)


@routine
def _count_burns(n_outputs: int, n_rows: int, n_slew_rates: int, sends: bool) -> int:
    """Return how many of an observation's outputs are logits of burns."""
    return n_outputs - n_rows * n_slew_rates - 2 - (n_rows + 1) * sends


@routine
def _write_outputs(
    row: Array, y: Array, z: Array, priors: Array, n: int, count: int, sends: bool
) -> None:
    """Write to `row` the logits and then the value of the tile's observation `n`, from y and z."""
    n_slew_rates = priors.shape[2]
    coast = y[0, n, 1]
    worth = 0.0
    for j in range(len(y)):
        for k in range(n_slew_rates):
            logit = priors[j, n, k] + y[j, n, 0]
            row[j * n_slew_rates + k] = logit + y[j, n, 3 + k] if n_slew_rates > 1 else logit
        if j < count:
            coast = max(coast, y[j, n, 1])
            worth = worth + y[j, n, 2]
    turns = len(y) * n_slew_rates
    row[turns] = z[n, 0] + coast - 1
    row[-1] = z[n, 1] + worth / count
    n_burns = _count_burns(len(row), len(y), n_slew_rates, sends)
    for k in range(n_burns):
        row[turns + 1 + k] = z[n, 2 + k] + RELUCTANCE * (k == 0)
    if sends:  # Training starts out silent half of the time.
        for j in range(len(y)):
            row[turns + 1 + n_burns + j] = y[j, n, 3] if j < count else -1000.0
        row[-2] = z[n, 2 + n_burns] + math.log(count)


@routine
def _read_gradients(
    row: Array, y: Array, z: Array, n_slew_rates: int, n: int, count: int, best: int, sends: bool
) -> None:
    """Spread the gradient `row` of observation `n`'s outputs onto y and z.

    This is the transpose of `_write_outputs`. `best` is the track that set the logit of coasting.
    """
    for j in range(count):
        y[j, n, 2] = row[-1] / count
        for k in range(n_slew_rates):
            y[j, n, 0] += row[j * n_slew_rates + k]
            y[j, n, 3 + k] = row[j * n_slew_rates + k] * (n_slew_rates > 1)
    turns = len(y) * n_slew_rates
    y[best, n, 1] = row[turns]
    z[n, 0] = row[turns]
    z[n, 1] = row[-1]
    n_burns = _count_burns(len(row), len(y), n_slew_rates, sends)
    for k in range(n_burns):
        z[n, 2 + k] = row[turns + 1 + k]
    if sends:
        for j in range(count):
            y[j, n, 3] = row[turns + 1 + n_burns + j]
        z[n, 2 + n_burns] = row[-2]


@routine
def run_tile(
    weights: Arrays,
    activations: Activations,
    spare: ForwardScratch,
    inputs: Array,
    out: Array,
    form: Form,
    part: int,
    t: int,
) -> None:
    """Write to `out` the logits and value of each of one tile's `inputs`.

    `form` is the size of a track's row, whether the architecture is plain, and whether it sends.
    The activations go to place t, and the scratch is that of this `part` of the batch.
    """
    per_track, per_agent, counts = activations
    row_size, plain, sends = form
    priors = spare[2][part]
    x, y, o, z = per_track[0][t], per_track[3][t], per_agent[0][t], per_agent[4][t]
    write_features(spare[0][part], inputs, o, x, priors, row_size)
    if not plain:
        write_course_and_zone(spare[1][part], inputs, o, x, priors, row_size)
    for n in range(TILE):
        counts[t, n] = len(x) if plain else track_count(inputs, n, len(x))
    between = per_agent[1][t], per_agent[2][t], per_agent[3][t]
    own = x, per_track[1][t], per_track[2][t], y
    _tile_forwards(weights, own, (o, *between, z), spare[3][part], counts[t], priors.shape[2])
    for n in range(len(inputs)):
        _write_outputs(out[n], y, z, priors, n, counts[t, n], sends)


@routine
def backpropagate_tile(
    transposed: Arrays,
    sums: Arrays,
    activations: Activations,
    spare: Arrays,
    gradients: Array,
    n_slew_rates: int,
    sends: bool,
    part: int,
    t: int,
) -> None:
    """Add the weights' gradient to `sums`, from the `gradients` of one tile's outputs.

    The activations that `run_tile` left in place t are overwritten.
    """
    per_track, per_agent, counts = activations
    y, z = per_track[3][t], per_agent[4][t]
    z[:] = 0
    for n in range(TILE):
        best = 0
        for j in range(counts[t, n]):
            best = j if y[j, n, 1] > y[best, n, 1] else best
        for j in range(len(y)):
            y[j, n] = 0
        if n < len(gradients):
            _read_gradients(gradients[n], y, z, n_slew_rates, n, counts[t, n], best, sends)
    n_burns = _count_burns(gradients.shape[1], len(y), n_slew_rates, sends)
    used = 3 + n_slew_rates * (n_slew_rates > 1) + sends, 2 + n_burns + sends
    own = spare[0][part], spare[1][part], spare[2][part], spare[3][part]
    between = per_agent[0][t], per_agent[1][t], per_agent[2][t], per_agent[3][t]
    tile = per_track[0][t], per_track[1][t], per_track[2][t], y
    _tile_backwards(transposed, sums, tile, (*between, z), own, counts[t], used)


@kernel
def _forwards(
    weights: Arrays,
    activations: Activations,
    spare: ForwardScratch,
    inputs: Array,
    out: Array,
    form: Form,
    keeps: bool,
    first: int,
    last: int,
) -> bool:
    """Write the logits and value of each input to `out`, for parts `first` to `last` − 1.

    With `keeps`, each tile has its own memory, so that its activations last for `_backwards`.
    """
    for part in range(first, last):
        for tile in tiles_of(len(out), part):
            rows = slice(TILE * tile, TILE * (tile + 1))
            place = tile if keeps else part
            run_tile(weights, activations, spare, inputs[rows], out[rows], form, part, place)
    return True


@kernel
def _backwards(
    transposed: Arrays,
    sums: tuple[Arrays, ...],
    activations: Activations,
    spare: Arrays,
    gradients: Array,
    n_slew_rates: int,
    sends: bool,
    first: int,
    last: int,
) -> bool:
    """Add the weights' gradient to each part's `sums`, for parts `first` to `last` − 1.

    `gradients` are those of the outputs of `_forwards`, whose activations are overwritten.
    """
    for part in range(first, last):
        for t in tiles_of(len(gradients), part):
            own = gradients[TILE * t : TILE * (t + 1)]
            backpropagate_tile(
                transposed, sums[part], activations, spare, own, n_slew_rates, sends, part, t
            )
    return True


def _aligned(*shape: int) -> Array:
    """Return an uninitialised float32 array of this shape that starts on a 64-byte boundary."""
    spare = np.empty(math.prod(shape) + COLUMNS, np.float32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + math.prod(shape)].reshape(shape)


class Pass:
    """Runs the compiled network on `count` inputs, and holds the memory for its activations.

    With `keeps`, a call of `forwards` can be followed by one of `backwards`. `weights` is one
    float32 vector of all the layers, in the order of `Architecture.layer_shapes`.
    """

    def __init__(
        self, architecture: Architecture, width: int, count: int, keeps: bool, threads: int = 1
    ) -> None:
        self.architecture = architecture
        self._width = width
        self._count = count
        self._keeps = keeps
        self._threads = threads
        shapes = architecture.layer_shapes(width)
        tiles = math.ceil(count / TILE) if keeps else PARTS
        tracks = architecture.n_tracks
        track_shapes = (
            (tracks, shapes["embed"][0]),  # x
            (tracks, width),  # h
            (tracks if keeps else 1, width),  # g
            (tracks, COLUMNS),  # y
        )
        per_track = tuple(_aligned(tiles, n_rows, TILE, n) for n_rows, n in track_shapes)
        agent_sizes = shapes["own"][0], width, 2 * width, 2 * width, COLUMNS
        per_agent = tuple(_aligned(tiles, TILE, n) for n in agent_sizes)
        self._spare = tuple(_aligned(PARTS, TILE, n * width) for n in (1, 1, 2, 2))
        self._activations = per_track, per_agent, np.ones((tiles, TILE), int)
        self._form = architecture.row_size, architecture.plain, architecture.sends
        self._shape = (count, sum(architecture.choices) + 1)
        self._forward_scratch = (
            np.array([features.scratch(tracks)] * PARTS),
            np.array([course_and_zone.scratch()] * PARTS),
            _aligned(PARTS, tracks, TILE, architecture.n_slew_rates),
            self._spare[0],
        )

    def _layers(self, weights: Array) -> Arrays:
        """Return the layers' matrices in order, as views of one vector of weights."""
        return tuple(self.architecture.layers(weights, self._width).values())

    def _start_backwards(self, weights: Array) -> tuple[Arrays, Array]:
        """Return the layers' transposes, and a zeroed sum of gradients for each part of a batch."""
        transposed = tuple(layer.T.copy() for layer in self._layers(weights))
        return transposed, np.zeros((PARTS, len(weights)), np.float32)

    def _run(self, function: Any, *arguments: Any) -> None:
        """Call a kernel on all parts of the batch, on threads if there is more than one tile."""
        if self._threads > 1 and self._count > TILE:
            on_threads(function, arguments, PARTS, PARTS)
        else:
            function(*arguments, 0, PARTS)

    def forwards(self, weights: Array, inputs: Array) -> Array:
        """Return each choice's logit and then the value, with one row for each input.

        A plain architecture takes observations, and any other takes an `Encoder`'s inputs.
        """
        architecture = self.architecture
        inputs = np.ascontiguousarray(inputs, np.float32).reshape(self._count, -1)
        surplus = inputs.shape[1] - architecture.n_inputs  # The kernel checks no sizes.
        if surplus < 0 or (surplus and not architecture.plain):
            raise InputError(
                f"The network takes {architecture.n_inputs} numbers, not {inputs.shape[1]}."
            )
        out = np.empty(self._shape, np.float32)
        memory = self._activations, self._forward_scratch
        self._run(_forwards, self._layers(weights), *memory, inputs, out, self._form, self._keeps)
        return out

    def backwards(self, weights: Array, gradients: Array) -> Array:
        """Return the weights' gradient, given the gradient of what `forwards` last returned.

        This overwrites the activations, so it can be called only once for each `forwards`.
        """
        transposed, sums = self._start_backwards(weights)
        gradients = np.ascontiguousarray(gradients, np.float32).reshape(self._shape)
        memory = self._activations, self._spare
        self._run(
            _backwards,
            transposed,
            tuple(map(self._layers, sums)),
            *memory,
            gradients,
            self.architecture.n_slew_rates,
            self.architecture.sends,
        )
        return np.asarray(sums.sum(axis=0))
