"""What an orbit file says of one body, whatever its format."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from catalog_env._support.arrays import Array
from catalog_env.scenario.epochs import Epoch

LEAST_BURN = 0.002  # [m/s]
OTHER_FORCES = 3e-5  # [m/s²] The accelerations that J2 leaves out.
ONE_PLACE = 1.0  # [m]
SEAM = 10.0  # [m] by which two segments of one path may fail to meet


class Burn(NamedTuple):
    """A manoeuvre that an OPM declares, or that lies between two segments of an ephemeris."""

    ignition: Epoch
    duration: float  # [s]
    delta_v: Array  # (3,) [m/s] in TEME of date; NaN where the message does not determine it
    # If it is held in a frame that follows the orbit: its Δv as aimed from a state (6,).
    steering: Callable[[Array], Array] | None = None


class WrittenCovariance(NamedTuple):
    """A covariance as its file has it, not yet read or checked."""

    place: str  # The file, and the line or record in it.
    fields: Mapping[str, str]  # Its own and its message's, by their CCSDS names.
    rows: Sequence[tuple[int, str]] = ()  # The numbered lines of a triangle, in an OEM as KVN.


def is_burn(jump: Array, pause: float = 0.0) -> bool:
    """Return whether a burn explains a `jump` (6,) from a coasting state after a `pause` [s]."""
    distance = math.hypot(*jump[:3])
    speed = math.hypot(*jump[3:])
    return speed > LEAST_BURN + OTHER_FORCES * pause and distance < SEAM + 2 * speed * pause


@dataclass
class Record:
    """One body's entry in an orbit file: an element set, a state, or an ephemeris's segment.

    Either `fault` says why the record cannot be used, or `state_at` gives the body's state (6,) [m,
    m/s] at an epoch, in TEME of date.
    """

    place: str  # The file, and the line or record in it.
    name: str = ""
    numbers: tuple[int, ...] = ()  # In the catalog. A faulty record may have two.
    designator: str = ""  # International, as 1998067A.
    fault: str = ""
    span: tuple[Epoch, Epoch] = (Epoch(0, 0), Epoch(0, 0))  # One moment, but for an ephemeris.
    state_at: Callable[[Epoch], Array] = field(init=False)
    # The warnings about a mission that starts from this record at an epoch, and lasts so long [s].
    warnings_at: Callable[[Epoch, float], Iterator[str]] = lambda epoch, duration: iter(())
    frame: str = "TEME"
    burns: tuple[Burn, ...] = ()  # In order of ignition.
    # Finds the record's covariances. It is called only if they are asked for, and may raise.
    covariances: Callable[[], list[WrittenCovariance]] = list
    is_element_set: bool = False
    own_id: str = ""  # An OBJECT_ID that is no number or designator, beside a placeholder name.
    message: object = field(default_factory=object)  # A token that one OEM's segments share.
    distinct_name: str = ""  # What tells the body from others that bear its placeholder name.

    @property
    def label(self) -> str:
        """What messages call the body: its name, or else its catalog number or its designator."""
        name = self.distinct_name or self.name
        return name or (str(self.numbers[0]) if self.numbers else self.designator)

    def seconds_from(self, epoch: Epoch) -> float:
        """Return how far [s] `epoch` is outside the record's span of time, or 0 if it is inside."""
        return max(self.span[0].tai - epoch.tai, epoch.tai - self.span[1].tai, 0.0)
