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
from catalog_env.scenario.subjects.links import chooses_sends
from catalog_env.scenario.subjects.lists import agents_differ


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
# With a keep-out zone, these follow the teammates' rows: the agent's, then a row for each track and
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
# With a price on the Sun, these follow.
SUN = (
    Feature("sun", 3, -1, 1, "Unit vector to the Sun, in the action's frame"),
    Feature("sunlit", 1, 0, 1, "The agent is not in the Earth's shadow"),
)
# Where agents differ, these follow: the agent's own, and then a row for each teammate.
CAMERA = (
    Feature("fov", 1, -3, 3, "log₁₀(`fov_deg` / 10°)"),
    Feature("noise", 1, -3, 3, "log₁₀(`measurement_variance` / 10⁻⁴) / 4"),
    Feature("detection_probability", 1, 0, 1, "The parameter itself"),
    Feature("max_range", 1, 0, 1, "r / (r + `position_spread`) for that range; 1 with no limit"),
    Feature("max_rate", 1, 0, 1, "ω / (ω + 1) for that rate [rad per step]; 1 with no limit"),
    Feature("max_torque", 1, 0, 1, "τ / (τ + `torque_scale`) for that torque; 1 with no limit"),
)
# Where agents choose what to send, the observation ends with a row of these for each track.
NEWS = (
    Feature("news", 1, 0, 5, "(E′ − E) / 10, where E′ is the entropy as last sent or heard"),
    Feature("shared_margin", 1, -5, 5, "(E′ − ε) / 10"),
    Feature("since_shared", 1, 0, 3, "Time since it was sent or heard / `omniscience_window`"),
    Feature("send_worth", 1, 0, 1, "w / (w + `message_weight` + `entropy_weight`·Δt), for worth w"),
)
CAMERA_SIZE, NEWS_SIZE = len(CAMERA), len(NEWS)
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
        sun: Whether it has a `sun_weight`, whose features follow.
        cameras: Whether its agents differ, in which case each one's values follow.
        news: Whether agents choose what to send, for which the features come last.

    Example:
        ObservationLayout.of(env.scenario).view(observation)["tracks"]["margin"]
    """

    n_agents: int = 2
    n_tracks: int = 8
    labelled: bool = True
    keep_out: bool = False
    sun: bool = False
    cameras: bool = False
    news: bool = False

    OWN, TRACK, TEAMMATE, SLOT = OWN, TRACK, TEAMMATE, SLOT
    ZONE, APPROACH, SUN, CAMERA, NEWS = ZONE, APPROACH, SUN, CAMERA, NEWS

    @classmethod
    def of(cls, scenario: Scenario) -> "ObservationLayout":
        """Return the layout of a scenario's observations."""
        return cls(
            scenario.n_agents,
            scenario.n_tracks,
            scenario.labelled,
            bool(scenario.keep_out),
            bool(scenario.sun_weight),
            agents_differ(scenario),
            chooses_sends(scenario),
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
        return self._basic_size + sum(
            rows * sum(feature.size for feature in features)
            for _, features, rows in self._optional_parts
        )

    @property
    def _optional_parts(self) -> list[tuple[str, tuple[Feature, ...], int]]:
        """What follows the teammates' rows, in order: whose each part is, its features and rows."""
        teammates = self.n_agents - 1
        parts = []
        if self.keep_out:
            parts += [("own", ZONE, 1), ("tracks", APPROACH, self.n_tracks)]
            parts += [("teammates", APPROACH, teammates)]
        if self.sun:
            parts += [("own", SUN, 1)]
        if self.cameras:
            parts += [("own", CAMERA, 1), ("teammates", CAMERA, teammates)]
        if self.news:
            parts += [("tracks", NEWS, self.n_tracks)]
        return parts

    @property
    def _basic_size(self) -> int:
        """The length of an observation before its optional parts."""
        return OWN_SIZE + self.n_tracks * self._row_size + (self.n_agents - 1) * TEAMMATE_SIZE

    def space(self) -> Box:
        """Return the Gymnasium `Box` of one agent's observation, with each feature's bounds."""
        features = OWN + self._row * self.n_tracks + TEAMMATE * (self.n_agents - 1)
        for _, optional, rows in self._optional_parts:
            features += optional * rows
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
        """Return views of the own block, track rows and teammate rows, with no optional part."""
        self._require_size(observation)
        lead = observation.shape[:-1]
        end = OWN_SIZE + self.n_tracks * self._row_size
        return (
            observation[..., :OWN_SIZE],
            observation[..., OWN_SIZE:end].reshape(*lead, self.n_tracks, self._row_size),
            observation[..., end : self._basic_size].reshape(
                *lead, self.n_agents - 1, TEAMMATE_SIZE
            ),
        )

    def split(self, observation: Any) -> tuple[Any, Any, Any]:
        """Return views of the own block, the track rows and the teammate rows. Tensors work too.

        The features of a keep-out zone, the Sun, the cameras and what to send are left out, with a
        warning. `split_all` has them.
        """
        parts = self._first_parts(observation)
        if self._basic_size < self.size:
            warnings.warn(
                f"split returns {self._basic_size} of the observation's {self.size} "
                "numbers, without those of the keep-out zone, the Sun, the cameras and what to "
                "send. split_all returns all.",
                stacklevel=2,
            )
        return parts

    def split_all(self, observation: Any) -> tuple[Any, Any, Any]:
        """Return every number of an observation, as its own block, track rows and teammate rows.

        Each part is that of `split`, followed by its optional features in the observation's
        order. The parts are new arrays or tensors, and gradients pass through them.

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
        basic = map(_named, (OWN, self._row, TEAMMATE), self._first_parts(observation))
        view = dict(zip(("own", "tracks", "teammates"), basic, strict=True))
        start = self._basic_size
        for whose, features, rows in self._optional_parts:
            size = sum(feature.size for feature in features)
            values = observation[..., start : start + rows * size]
            if whose != "own":
                values = values.reshape(*observation.shape[:-1], rows, size)
            view[whose] |= _named(features, values)
            start += rows * size
        return view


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
