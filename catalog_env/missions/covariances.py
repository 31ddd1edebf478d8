"""The files' covariances as a mission's `initial_covariances`.

    P = H·Φ·T · P_file · (H·Φ·T)ᵀ

T turns the file's frame into inertial axes, Φ is the object's transition matrix from the
covariance's time to the epoch, and H turns an inertial offset into the chief's Hill frame.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.covariances import first_faulty_covariance
from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import rounded_down, rounded_up
from catalog_env.missions.burns import burns_of
from catalog_env.missions.coasting import coast, coast_with_transition
from catalog_env.missions.covariance_fields import matrix_of, teme_from_own_frame, time_of
from catalog_env.missions.ephemerides import LONG_FLIGHT, LONGEST_FLIGHT, ROUNDING
from catalog_env.missions.local_frames import from_local
from catalog_env.missions.orbit_record import Record, WrittenCovariance
from catalog_env.missions.roster import Located, Roster, first_few
from catalog_env.model.physics.frames import to_teme
from catalog_env.scenario import Scenario
from catalog_env.scenario.epochs import DAY, Epoch
from catalog_env.scenario.first_catalog import LEAST_VARIANCE, MOST_VARIANCE
from catalog_env.scenario.subjects.lists import each_agents


class Candidate(NamedTuple):
    """One of a body's covariances, with its time and the record that it belongs to."""

    written: WrittenCovariance
    time: Epoch
    record: Record


def _fault(place: str, body: Located, cause: object) -> InputError:
    """Return the error for a covariance that cannot be used, with its file and its object."""
    return InputError(f"{place}: the covariance of {body.record.label} cannot be used: {cause}")


def _nearest(body: Located, records: Sequence[Record], epoch: Epoch) -> Candidate | None:
    """Return the covariance in a body's `records` that is nearest to `epoch`, or None.

    Of those that are equally near, one of the record that the body starts from is taken.
    """
    candidates = []
    for record in records:
        place = record.place
        try:
            for written in record.covariances():
                place = written.place
                candidates.append(Candidate(written, time_of(written), record))
        except InputError as error:
            raise _fault(place, body, error) from None

    def remoteness(candidate: Candidate) -> tuple[float, float, bool]:
        """Return a covariance's time from the epoch and from its record, and if it is another's."""
        _, time, record = candidate
        return abs(time.tai - epoch.tai), record.seconds_from(time), record is not body.record

    return min(candidates, key=remoteness, default=None)


def _in_hill_frame(chosen: Candidate, body: Located, chief: Array, epoch: Epoch) -> Array:
    """Return a body's covariance (6, 6) at `epoch`, in the Hill frame of the inertial `chief`."""
    written, time, record = chosen
    matrix = matrix_of(written)
    if max(abs(epoch.tai - time.tai), record.seconds_from(time)) > LONGEST_FLIGHT:
        raise InputError(
            f"it is of {time}, which is over {LONGEST_FLIGHT // DAY} days from the epoch or from "
            "its own states."
        )
    covered = min(max(time, record.span[0]), record.span[1])
    state = to_teme(record.state_at(covered), "TEME", covered, epoch)
    state = coast(state, time.tai - covered.tai)
    arrival, transition = coast_with_transition(state, epoch.tai - time.tai)
    # Under J2 alone the body arrives a little off its place in the files. The covariance keeps its
    # bearing to the orbit, or its long axis along the track would leak into the radial one.
    aligned = from_local("RTN", body.state, False) @ from_local("RTN", arrival, False).T
    to_hill = np.linalg.inv(from_local("RTN", chief, rotating=True))
    whole = to_hill @ aligned @ transition @ teme_from_own_frame(written, state, epoch)
    result = whole @ matrix @ whole.T
    result = (result + result.T) / 2
    if first_faulty_covariance(result[None]):
        raise InputError("it is so nearly singular that at the epoch it is not positive definite.")
    for variance in np.diag(result):
        if not LEAST_VARIANCE <= variance <= MOST_VARIANCE:
            raise InputError(
                f"at the epoch it has a variance of {variance:.3g} in m and m/s, but each must be "
                f"from {LEAST_VARIANCE:g} to {MOST_VARIANCE:g}. Are its units not km?"
            )
    return np.asarray(result)


def _flight_warnings(
    chosen: Candidate, body: Located, records: Sequence[Record], epoch: Epoch
) -> Iterator[str]:
    """Yield warnings if a covariance is flown far to reach `epoch`, or across a burn."""
    subject = f"The covariance of {body.record.label} ({chosen.written.place})"
    first, last = sorted((chosen.time, epoch))
    if last.tai - first.tai > LONG_FLIGHT:
        yield (
            f"{subject} was flown {(last.tai - first.tai) / 3600:.1f} h under J2 alone, with no "
            "process noise, so it may be too small."
        )
    # A burn at the very time of either end lies between them only if it parts two records.
    margin = -ROUNDING if chosen.record is body.record else ROUNDING
    since = Epoch(first.tai - margin, first.utc - margin)
    for burn, _ in burns_of(body.record, records, since):
        if burn.ignition.tai < last.tai + margin:
            yield (
                f"{subject} was flown across a burn at {burn.ignition}, and holds none of that "
                "burn's error."
            )
            return


def _width_warnings(mission: Scenario, index: int, covariance: Array) -> Iterator[str]:
    """Yield a warning if the object at `index` may start outside a view aimed at its estimate."""
    sigma = math.sqrt(np.linalg.eigvalsh(covariance[:3, :3])[-1])
    position = np.array(mission.object_states)[index, :3]
    distance = np.linalg.norm(np.array(mission.agent_states)[:, :3] - position, axis=1).max()
    half_width = distance * math.tan(math.radians(each_agents(mission, "fov_deg").max()) / 2)
    if sigma > half_width:
        yield (
            f"{np.array(mission.object_names)[index]} has a first σ of {rounded_up(sigma)} m, but "
            f"at its distance a camera sees {rounded_down(half_width)} m to each side. An agent "
            "that aims at the estimate may never find it."
        )


class FirstCovariances:
    """Finds each object's covariance in the files, and notes where it came from.

    `objects` are the mission's, as they are at `epoch`.
    """

    def __init__(
        self, mission: Scenario, roster: Roster, objects: Sequence[Located], epoch: Epoch
    ) -> None:
        self.matrices: list[Array] = []  # (6, 6) for each object
        self.notes: list[str] = []
        self._lacking: list[str] = []  # The labels of the objects that have none.
        self._flights: list[str] = []
        self._widths: list[str] = []
        chief = np.array(mission.chief_state)
        variances = [mission.initial_position_variance, mission.initial_velocity_variance]
        for index, body in enumerate(objects):
            records = roster.bodies[body.key]
            chosen = _nearest(body, records, epoch)
            if chosen is None:
                self._lacking.append(body.record.label)
                self.matrices.append(np.diag(np.repeat(variances, 3)))
                continue
            try:
                self.matrices.append(_in_hill_frame(chosen, body, chief, epoch))
            except InputError as error:
                raise _fault(chosen.written.place, body, error) from None
            self.notes.append(
                f"Covariance of {body.record.label}: {chosen.written.place}, of {chosen.time}"
            )
            self._flights += _flight_warnings(chosen, body, records, epoch)
            self._widths += _width_warnings(mission, index, self.matrices[-1])
        if len(self._lacking) == len(objects):
            raise InputError(
                "Covariances were asked for, but no OPM, OEM or OMM holds one for any object: "
                f"{', '.join(first_few(self._lacking, 'and {} more'))}. An agent's own is not used."
            )

    def warnings(self) -> Iterator[str]:
        """Yield warnings of objects with no covariance, and of those flown far or very wide."""
        if self._lacking:
            yield (
                f"No OPM, OEM or OMM holds a covariance for {', '.join(self._lacking)}, so the "
                "import's default variances are used instead."
            )
        yield from first_few(self._flights, "{} more covariances were flown far or across a burn.")
        yield from first_few(self._widths, "{} more covariances are wider than a camera's view.")
