"""Playing on past the episodes that the simulation stops, for `on_failure="count"`.

One stopped episode ends its whole batch. The batch is then split into eight parts, which are played
from their starts, and so on down to single episodes. So a survivor comes from a batch in which
nothing went wrong, and an episode counts as stopped only if it is stopped when it is played alone.
No episode of a batch of 512 is played more than four times.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief
from catalog_env.envs.batch import Batch
from catalog_env.evaluation.episodes import Trial, play_batch
from catalog_env.evaluation.replay_check import Excerpt
from catalog_env.simulation.guard import EpisodeStopped, StartRefused

PARTS = 8  # into which a stopped batch is split


class Outcome(NamedTuple):
    """What came of a batch of episodes."""

    metrics: dict[str, Array]  # Each is (episodes,), with NaN for a stopped episode.
    stopped: dict[int, str]  # The simulation's message for each stopped episode, by its seed.


def counts_stops(on_failure: Any) -> bool:
    """Return whether `on_failure` says to count stopped episodes, after checking it."""
    if not isinstance(on_failure, str) or on_failure not in ("raise", "count"):
        raise InputError(f"on_failure is {brief(on_failure)}, but must be 'raise' or 'count'.")
    return on_failure == "count"


def _parts(seeds: range) -> list[range]:
    """Split two or more seeds into at most PARTS runs, whose length is a power of PARTS."""
    size = 1
    while size * PARTS < len(seeds):
        size *= PARTS
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


def play_job(
    trial: Trial,
    seeds: range,
    watch: Callable[[Batch], None] | None = None,
    excerpt: Excerpt | None = None,
) -> Outcome:
    """Play one episode for each seed. A stopped episode raises, unless the trial counts those.

    `watch` is as for `play_batch`. The `excerpt` is filled from the first batch that plays to its
    end, or else from the last that was stopped.
    """
    outcome = Outcome({}, {})
    waiting = [seeds]  # The last is played first.
    while waiting:
        part = waiting.pop()
        listener = None
        if excerpt and not outcome.metrics:
            excerpt.start(part)
            listener = excerpt.note_step
        try:
            metrics = play_batch(trial, part, watch, listener=listener)
        except (EpisodeStopped, StartRefused) as error:
            if not trial.counts_stops:
                raise
            if len(part) == 1:
                outcome.stopped[part.start] = str(error)
            else:
                waiting += reversed(_parts(part))
        else:
            place_metrics(outcome.metrics, seeds, metrics, part)
    return outcome


def place_metrics(
    whole: dict[str, Array], seeds: range, metrics: dict[str, Array], part: range
) -> None:
    """Copy the `metrics` of a `part` of these seeds into those of the `whole`.

    A metric that is new to the whole starts as NaN in every episode.
    """
    for name, values in metrics.items():
        if name not in whole:
            whole[name] = np.full(len(seeds), np.nan)
        whole[name][part.start - seeds.start : part.stop - seeds.start] = values
