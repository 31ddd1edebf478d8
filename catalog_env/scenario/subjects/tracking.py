"""Detections with no names, false ones among them, and objects that no catalog holds."""

from typing import Literal, Self

from pydantic import model_validator

from catalog_env._support.errors import InputError
from catalog_env._support.settings import parameter
from catalog_env.scenario.subjects.episode import MAX_OBJECTS
from catalog_env.scenario.subjects.failures import Failures, can_fail
from catalog_env.scenario.subjects.filter import Filter
from catalog_env.scenario.subjects.links import Links, limits_links

LEAST_SPARE = 4  # slots, for tracks that are still tentative


def shares_one_catalog(scenario: "Tracking") -> bool:
    """Return whether every agent gets every measurement, so that all catalogs stay equal."""
    perfect = scenario.network == "complete" and scenario.packet_loss == 0
    perfect = perfect and not (limits_links(scenario) or can_fail(scenario))
    return scenario.n_agents == 1 or (perfect and scenario.share != "estimates")


class Tracking(Failures, Links, Filter):
    """The parameters of tracking with no labels: the tracker, clutter and unknown objects."""

    labelled: bool = parameter(True, "Whether each detection comes with its object's name.")
    tracker: Literal["gnn", "pmb"] = parameter(
        "gnn", 'With no labels: Poisson multi-Bernoulli ("pmb"), or nearest neighbour ("gnn").'
    )
    clutter_rate: float = parameter(0.0, "Mean number of false alarms in a frame.", ge=0, le=100)
    n_unknown: int = parameter(0, "The last so many objects start in no catalog.", ge=0)
    unknown_probability: float = parameter(
        1.0, 'The probability that each of those exists. Under 1 it needs "pmb".', ge=0, le=1
    )
    max_tracks: int | None = parameter(
        None,
        "Slots in a catalog with no labels. By default the objects, and some to spare.",
        ge=1,
        le=2 * MAX_OBJECTS,
    )
    breakup_speed: float | None = parameter(
        None,
        "If set, unknown objects left the chief at up to this on each axis [m/s].",
        gt=0,
        le=1e3,
    )
    breakup_age: float = parameter(1000.0, "How long before the start they did [s].", ge=0, le=1e7)

    @property
    def n_tracks(self) -> int:
        """The number of entries in a catalog.

        With labels they are the objects and any tracked agents. With none they are the tracker's
        slots.
        """
        if self.labelled:
            return self.n_objects + (self.n_agents if self.track_teammates else 0)
        grows = self.n_unknown or self.clutter_rate or self.tracker == "pmb"
        spare = max(LEAST_SPARE, self.n_unknown) if grows else 0
        return self.max_tracks or self.n_objects + spare

    def _check_bandwidth(self) -> None:
        """Refuse limited links where a message is not a list of labelled tracks."""
        if not limits_links(self):
            return
        name = 'send_rule="action"'
        if self.link_capacity or self.message_weight:
            name = "link_capacity" if self.link_capacity else "message_weight"
        if not self.labelled:
            raise InputError(
                f"{name} needs labelled=true. With no labels, agents share whole frames."
            )
        if self.share == "measurements":
            raise InputError(
                f'{name} counts the estimates that are sent, but share is "measurements". Set '
                'share to "both" or "estimates".'
            )

    @model_validator(mode="after")
    def _check_tracking(self) -> Self:
        """Refuse tracking parameters that contradict each other, the labels or the links."""
        self._check_bandwidth()
        known = self.n_objects - self.n_unknown
        if known < 0:
            raise InputError(
                f"n_unknown is {self.n_unknown}, but n_objects is only {self.n_objects}."
            )
        if self.labelled:
            for name in ("clutter_rate", "n_unknown"):
                if value := getattr(self, name):
                    raise InputError(f"{name} is {value:g}, but that needs labelled=false.")
            return self
        if self.n_tracks < known:
            raise InputError(
                f"max_tracks is {self.max_tracks}, but {known} objects are known at the start."
            )
        if self.tracker == "gnn" and not shares_one_catalog(self):
            raise InputError(
                'labelled=false needs one shared catalog with tracker="gnn". Set tracker="pmb", or '
                'use network="complete" with no packet_loss or failures, and share measurements.'
            )
        if self.tracker == "gnn" and self.n_unknown and self.unknown_probability < 1:
            raise InputError(
                f'unknown_probability={self.unknown_probability:g} needs tracker="pmb".'
            )
        if self.track_teammates:
            raise InputError(
                "track_teammates needs labelled=true. Without labels only objects make detections."
            )
        return self
