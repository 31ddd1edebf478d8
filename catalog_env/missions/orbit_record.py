"""What an orbit file says of one body, whatever its format."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from catalog_env._support.arrays import Array
from catalog_env.scenario.epochs import Epoch

LEAST_BURN, OTHER_FORCES = 0.002, 3e-5  # [m/s], and what J2 leaves out [m/s²]
SEAM = 10.0  # [m] by which two segments of one path may fail to meet


class Burn(NamedTuple):
    """A manoeuvre that an OPM declares, or that lies between two segments of an ephemeris."""

    ignition: Epoch
    duration: float  # [s]
    delta_v: Array  # (3,) [m/s] in TEME of date; NaN where the message does not determine it
    # If it is held in a frame that follows the orbit: its Δv as aimed from a state (6,).
    steering: Callable[[Array], Array] | None = None


def is_burn(jump: Array, pause: float = 0.0) -> bool:
    """Whether a burn explains this `jump` (6,) from a coasting state, after a `pause` [s]."""
    moved, sped = math.hypot(*jump[:3]), math.hypot(*jump[3:])
    return sped > LEAST_BURN + OTHER_FORCES * pause and moved < SEAM + 2 * sped * pause


@dataclass
class Record:
    """Either `fault` says why it cannot be used, or `state_at` gives its state in TEME of date."""

    place: str  # The file, and the line or record in it.
    name: str = ""
    numbers: tuple[int, ...] = ()  # In the catalog. A faulty record may have two.
    designator: str = ""  # International, as 1998067A.
    fault: str = ""
    span: tuple[Epoch, Epoch] = (Epoch(0, 0), Epoch(0, 0))  # One moment, but for an ephemeris.
    state_at: Callable[[Epoch], Array] = field(init=False)
    doubts_at: Callable[[Epoch, float], Iterator[str]] = lambda epoch, duration: iter(())
    frame: str = "TEME"
    burns: tuple[Burn, ...] = ()  # In order of ignition.

    @property
    def label(self) -> str:
        return self.name or (str(self.numbers[0]) if self.numbers else self.designator)

    def seconds_from(self, epoch: Epoch) -> float:
        return max(self.span[0].tai - epoch.tai, epoch.tai - self.span[1].tai, 0.0)
