"""The observation's layout: the one table behind the space, the kernel, the docs and the view."""

import functools
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.scenario import Scenario


class Feature(NamedTuple):
    """One named entry of the observation: how many numbers it has, their bounds and meaning."""

    name: str
    size: int
    low: float
    high: float
    meaning: str


OWN = (
    Feature("time_left", 1, 0, 1, "Share of the episode that is left"),
    Feature("boresight", 3, -1, 1, "Unit vector in the Hill frame"),
    Feature("rate", 3, -3, 3, "ω [rad per step], in the action's frame"),
)
TRACK = (
    Feature("margin", 1, -5, 5, "(E − ε) / 10"),
    Feature("margin_rate", 1, -2, 2, "Change of E in the last step"),
    Feature("direction", 3, -1, 1, "Unit vector to the estimate, in the action's frame"),
    Feature("range", 1, 0, 1, "r / (r + `position_spread`)"),
    Feature("angle", 1, 0, 1, "Angle off the boresight / π"),
    Feature("turn_rate", 1, -3, 3, "Rate of turn towards it [rad per step]"),
    Feature("in_view", 1, 0, 1, "The estimate is in the cone"),
    Feature("spread", 1, 0, 1, "v / (v + half-angle²), for variance v across the line of sight"),
    Feature("gain", 1, 0, 5, "Entropy that one look would remove / 10"),
    Feature("since_seen", 1, 0, 3, "Age of its newest measurement / `omniscience_window`"),
    Feature("missed", 1, 0, 1, "1 at a miss, fading to 0 over `miss_memory`"),
    Feature(
        "visible", 1, 0, 1, "Predicted in range, sunlit, clear of Sun and Earth, and not myself"
    ),
    Feature("my_target", 1, 0, 1, "It is my target"),
    Feature("teammate_target", 1, 0, 1, "It is a teammate's target"),
    Feature("teammate_angle", 1, 0, 1, "`angle` for the teammate that points nearest it, else 1"),
    Feature("teammate_gain", 1, 0, 5, "`gain` for that teammate, else 0"),
)
TEAMMATE = (
    Feature("freshness", 1, 0, 1, "1 if heard in this step, fading to 0 over `miss_memory`"),
    Feature("direction", 3, -1, 1, "Unit vector to it in the Hill frame; zero until it is heard"),
    Feature("range", 1, 0, 1, "r / (r + `position_spread`); zero until it is heard"),
    Feature("boresight", 3, -1, 1, "As last heard, in the Hill frame"),
)
# With no labels, these end each track's row.
SLOT = (
    Feature("confirmed", 1, 0, 1, "The slot holds a confirmed track"),
    Feature("tentative", 1, 0, 1, "It holds a tentative one"),
    Feature("evidence", 1, -1, 1, "For that track, as a share of the most that is kept"),
    Feature("promise", 1, 0, 1, "For an empty slot, how little its place has been searched"),
    Feature("missing", 1, 0, 1, "Objects expected to lack a confirmed track, over n_objects"),
)
# With a keep-out zone, these follow all the rest: the agent's, then a row for each track and
# teammate.
ZONE = (
    Feature("position", 3, -1, 1, "x / (distance from the chief + `position_spread`)"),
    Feature("velocity", 3, -1, 1, "v / (speed + η·`position_spread`)"),
    Feature("delta_v_left", 1, 0, 1, "Share of its budget: 1 with none, and 0 if it cannot burn"),
)
APPROACH = (
    Feature(
        "miss_distance",
        1,
        0,
        1,
        "d / (d + `keep_out`), at the closest point in a quarter of an orbit",
    ),
    Feature("miss_sigma", 1, 0, 1, "σ / (σ + `keep_out`), for that distance"),
    Feature("miss_time", 1, 0, 1, "Time until then, as a share of that quarter"),
    Feature("miss_direction", 3, -1, 1, "Unit vector to that point, in the Hill frame"),
)
# With a price on the Sun, the observation ends with these.
SUN = (
    Feature("sun", 3, -1, 1, "Unit vector to the Sun, in the action's frame"),
    Feature("sunlit", 1, 0, 1, "The agent is not in the Earth's shadow"),
)
ZONE_SIZE, APPROACH_SIZE, SUN_SIZE = (sum(f.size for f in part) for part in (ZONE, APPROACH, SUN))
OWN_SIZE, TRACK_SIZE, TEAMMATE_SIZE, SLOT_SIZE = (
    sum(feature.size for feature in part) for part in (OWN, TRACK, TEAMMATE, SLOT)
)


@dataclass(frozen=True)
class ObservationLayout:
    """A flat float32 vector: the agent's own block, a row for each track, one for each teammate.

    Args:
        n_agents: The size of the team.
        n_tracks: The entries in a catalog, which is the scenario's `n_tracks`.
        labelled: As the scenario's. Without labels a track's row is longer.
        keep_out: Whether the scenario has a keep-out zone, whose features follow those rows.
        sun: Whether it has a `sun_weight`, whose features come last.

    Example:
        ObservationLayout.of(env.scenario).view(observation)["tracks"]["margin"]
    """

    n_agents: int = 2
    n_tracks: int = 8
    labelled: bool = True
    keep_out: bool = False
    sun: bool = False

    OWN, TRACK, TEAMMATE, SLOT = OWN, TRACK, TEAMMATE, SLOT
    ZONE, APPROACH, SUN = ZONE, APPROACH, SUN

    @classmethod
    def of(cls, scenario: Scenario) -> "ObservationLayout":
        """Return the layout of a scenario's observations."""
        return cls(
            scenario.n_agents,
            scenario.n_tracks,
            scenario.labelled,
            bool(scenario.keep_out),
            bool(scenario.sun_weight),
        )

    @property
    def _row(self) -> tuple[Feature, ...]:
        """The features of one track's row."""
        return TRACK if self.labelled else TRACK + SLOT

    @property
    def _row_size(self) -> int:
        """The count of numbers in one track's row."""
        return TRACK_SIZE if self.labelled else TRACK_SIZE + SLOT_SIZE

    @property
    def size(self) -> int:
        """The length of one agent's observation."""
        size = self._size_without_zone
        if self.keep_out:
            size += ZONE_SIZE + (self.n_tracks + self.n_agents - 1) * APPROACH_SIZE
        if self.sun:
            size += SUN_SIZE
        return size

    @property
    def _size_without_zone(self) -> int:
        """The length of an observation before the features of the keep-out zone and the Sun."""
        return OWN_SIZE + self.n_tracks * self._row_size + (self.n_agents - 1) * TEAMMATE_SIZE

    def space(self) -> Box:
        """Return the Gymnasium `Box` of one agent's observation, with each feature's bounds."""
        features = OWN + self._row * self.n_tracks + TEAMMATE * (self.n_agents - 1)
        if self.keep_out:
            features += ZONE + APPROACH * (self.n_tracks + self.n_agents - 1)
        if self.sun:
            features += SUN
        bounds = np.array([(feature.low, feature.high) for feature in features], np.float32)
        low, high = np.repeat(bounds, [feature.size for feature in features], axis=0).T
        return Box(low, high, dtype=np.float32)

    def _require_size(self, observation: Any) -> None:
        """Raise `InputError` unless the last axis of an observation has this layout's size."""
        if observation.shape[-1:] != (self.size,):
            raise InputError(
                f"The observation has shape {tuple(observation.shape)}, but {self.n_agents} agents "
                f"and {self.n_tracks} tracks make {self.size} numbers. "
                "ObservationLayout.of(scenario) has the scenario's own layout."
            )

    def _first_parts(self, observation: Any) -> tuple[Any, Any, Any]:
        """Return views of the own block, track rows and teammate rows, without zone or Sun."""
        self._require_size(observation)
        lead = observation.shape[:-1]
        end = OWN_SIZE + self.n_tracks * self._row_size
        return (
            observation[..., :OWN_SIZE],
            observation[..., OWN_SIZE:end].reshape(*lead, self.n_tracks, self._row_size),
            observation[..., end : self._size_without_zone].reshape(
                *lead, self.n_agents - 1, TEAMMATE_SIZE
            ),
        )

    def split(self, observation: Any) -> tuple[Any, Any, Any]:
        """Return views of the own block, the track rows and the teammate rows. Tensors work too.

        The features of a keep-out zone and of the Sun are left out, with a warning. `split_all`
        has them.
        """
        parts = self._first_parts(observation)
        if self._size_without_zone < self.size:
            warnings.warn(
                f"split returns {self._size_without_zone} of the observation's {self.size} "
                "numbers, without those of the keep-out zone and the Sun. split_all returns all.",
                stacklevel=2,
            )
        return parts

    def split_all(self, observation: Any) -> tuple[Any, Any, Any]:
        """Return every number of an observation, as its own block, track rows and teammate rows.

        Each part is that of `split`, followed by the zone's features and, in the own block, the
        Sun's. The parts are new arrays or tensors, and gradients pass through them.

        Args:
            observation: A NumPy array, or a torch or JAX tensor, of shape (…, size).

        Example:
            own, tracks, teammates = layout.split_all(torch.as_tensor(observations))
        """
        self._require_size(observation)
        own, tracks, teammates = (observation[..., places] for places in self._places)
        return own, tracks, teammates

    @functools.cached_property
    def _places(self) -> list[Array]:
        """The place in an observation of each number of the three parts of `split_all`."""
        view = self.view(np.arange(self.size))
        own = np.hstack(list(view["own"].values()))
        return [own, *(np.column_stack(list(view[p].values())) for p in ("tracks", "teammates"))]

    def view(self, observation: Array) -> dict[str, dict[str, Array]]:
        """Return an observation's features by part and name, as in `view["tracks"]["margin"]`.

        The parts are "own", "tracks" and "teammates". Leading axes are kept.
        """
        parts = list(map(_named, (OWN, self._row, TEAMMATE), self._first_parts(observation)))
        if self.keep_out:
            end = self.size - SUN_SIZE if self.sun else self.size
            zone = observation[..., self._size_without_zone : end]
            count = self.n_tracks
            rows = zone[..., ZONE_SIZE:].reshape(*zone.shape[:-1], -1, APPROACH_SIZE)
            parts[0] |= _named(ZONE, zone)
            parts[1] |= _named(APPROACH, rows[..., :count, :])
            parts[2] |= _named(APPROACH, rows[..., count:, :])
        if self.sun:
            parts[0] |= _named(SUN, observation[..., -SUN_SIZE:])
        return dict(zip(("own", "tracks", "teammates"), parts, strict=True))


def _named(features: tuple[Feature, ...], values: Array) -> dict[str, Array]:
    """Split the last axis of `values` into these features, and return them by name."""
    return {name: values[..., place] for name, place in columns(features).items()}


def columns(features: tuple[Feature, ...]) -> dict[str, Any]:
    """Return each feature's index in its row, or its slice if it is a vector."""
    places = {}
    start = 0
    for feature in features:
        places[feature.name] = start if feature.size == 1 else slice(start, start + feature.size)
        start += feature.size
    return places
