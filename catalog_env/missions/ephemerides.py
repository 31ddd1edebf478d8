"""States from files: an ephemeris's segments, and an OPM's one state and its manoeuvres.

Between two lines a state is flown under J2 from the line before, and what that misses at the
line after is spread back by a cubic. A polynomial alone would be far off for widely spaced lines.
"""

import bisect
import contextlib
import copy
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.files.numbers import rounded_up
from catalog_env.missions.ccsds_fields import (
    Fields,
    clock_warnings,
    number_of,
    record_from_fields,
    text_of,
)
from catalog_env.missions.coasting import coast_precisely
from catalog_env.missions.local_frames import LOCAL_FRAMES, local_axes
from catalog_env.missions.orbit_record import Burn, Record, is_burn
from catalog_env.model.physics.frames import frame_named, from_gcrf, to_teme
from catalog_env.scenario.epochs import DAY, Epoch, read_epoch
from catalog_env.scenario.subjects.chief import EARTH_RADIUS, conic_through

LONGEST_FLIGHT = 7 * DAY  # [s] A state is not flown for longer.
LONG_FLIGHT = 3600  # [s] A longer flight is warned of.
ROUNDING = 1e-5  # [s] in a written time
LARGEST_JUMP = 10_000  # [m] between two lines at one time
Line = tuple[str, Epoch, Array]  # Its place in the file, its time, and its state (6,) [m, m/s].
_STATE_UNITS = {key: {"km": 1e3, "m": 1.0} for key in ("X", "Y", "Z")}
_STATE_UNITS |= {f"{key}_DOT": {"km/s": 1e3, "m/s": 1.0} for key in ("X", "Y", "Z")}


def _flown(state: Array, time: float) -> Array:
    """Return an inertial state (6,) after `time` [s] under J2.

    Raise if its orbit is inside the Earth, or if the flight is too long to trust.
    """
    orbit = conic_through(state)
    if not np.linalg.norm(state[:3]) > EARTH_RADIUS or (time and orbit.perigee < EARTH_RADIUS):
        raise InputError(
            "its orbit is inside the Earth. Has it decayed, or are its frame or units not as the "
            "file says? Unless told, CCSDS files are in km, and STK's in metres."
        )
    if abs(time) > LONGEST_FLIGHT:
        raise InputError(
            f"its state is {rounded_up(abs(time) / DAY)} days from the epoch, but the limit is "
            f"{LONGEST_FLIGHT // DAY}."
        )
    return coast_precisely(state, time)


def _time(fields: Fields, text: str, name: str) -> Epoch:
    """Read a time on the clock of a message's TIME_SYSTEM. `name` is what an error calls it."""
    return read_epoch(text, text_of(fields, "TIME_SYSTEM").upper(), name)


def _in_teme(fields: Fields, frame: str, state: Array, when: Epoch, epoch: Epoch) -> Array:
    """Turn a state (6,) that is given in `frame` at the time `when` into TEME of `epoch`."""
    if np.abs(state).max() > 1e10:
        raise InputError("its state is beyond any orbit about the Earth. Are its units not km?")
    dated = fields.get("REF_FRAME_EPOCH")
    if dated and frame != "ITRF":
        when = _time(fields, dated, "REF_FRAME_EPOCH")
    return to_teme(state, frame, when, epoch)


def _frame(fields: Fields) -> str:
    """Return the standard name of a message's REF_FRAME, or raise if it is not supported."""
    return frame_named(text_of(fields, "REF_FRAME"), bool(fields.get("REF_FRAME_EPOCH")))


def _state(fields: Fields) -> Array:
    """Return the state (6,) [m, m/s] in the fields X to Z_DOT, in the message's own frame."""
    return np.array([number_of(fields, key, units) for key, units in _STATE_UNITS.items()])


def _declared_delta_v(declared: Fields) -> Array:
    """Return an OPM manoeuvre's Δv (3,) [m/s], in the frame in which it is declared."""
    return np.array(
        [number_of(declared, f"MAN_DV_{axis}", _STATE_UNITS["X_DOT"]) for axis in (1, 2, 3)]
    )


def _steering(declared: Fields) -> Callable[[Array], Array] | None:
    """Return a function from a body's state to a manoeuvre's Δv, or None if the Δv is fixed.

    A local frame turns with the orbit during the burn, unless its name ends in _INERTIAL.
    """
    given = _declared_delta_v(declared)
    local = text_of(declared, "MAN_REF_FRAME").upper().removesuffix("_ROTATING")
    if local in LOCAL_FRAMES:
        return lambda state: given @ local_axes(local, state)
    return None


def _delta_v(fields: Fields, declared: Fields, ignition: Epoch, state: Array) -> Array:
    """Return an OPM manoeuvre's Δv (3,) [m/s] in TEME of ignition.

    `state` is the body's at ignition, in that same frame.
    """
    given = _declared_delta_v(declared)
    name = text_of(declared, "MAN_REF_FRAME").upper()
    local = name.removesuffix("_ROTATING").removesuffix("_INERTIAL")
    if local in LOCAL_FRAMES:
        return np.asarray(given @ local_axes(local, state))
    frame = frame_named(name, bool(fields.get("REF_FRAME_EPOCH")))
    dated = ignition
    if fields.get("REF_FRAME_EPOCH") and frame == _frame(fields) != "ITRF":
        dated = _time(fields, fields["REF_FRAME_EPOCH"], "REF_FRAME_EPOCH")
    return np.asarray(from_gcrf("TEME", ignition) @ from_gcrf(frame, dated).T @ given)


def _burns(fields: Fields, manoeuvres: Sequence[Fields], state_epoch: Epoch) -> tuple[Burn, ...]:
    """Return the manoeuvres that an OPM declares as burns, in order of ignition.

    A local frame's axes are those at ignition.

    To find them the body is flown there from its own time, with each burn on the way as an impulse
    at its middle. It is not flown back through a burn that has ended.
    """
    timed = []
    for declared in manoeuvres:
        ignition = _time(fields, text_of(declared, "MAN_EPOCH_IGNITION"), "MAN_EPOCH_IGNITION")
        duration = 0.0
        if declared.get("MAN_DURATION"):
            duration = number_of(declared, "MAN_DURATION", {"s": 1, "min": 60, "h": 3600})
        if duration < 0:
            raise InputError(f"MAN_DURATION is {duration:g} s, but cannot be negative.")
        timed.append((ignition, duration, declared))
    burns = []
    unknown = np.full(6, np.nan)
    state = _in_teme(fields, _frame(fields), _state(fields), state_epoch, state_epoch)
    now = state_epoch.tai

    def flown(state: Array, start: float, end: float) -> Array:
        """Return `state` flown from `start` to `end` [s of TAI], or NaNs where it cannot be."""
        if np.isfinite(state).all() and abs(end - state_epoch.tai) <= LONGEST_FLIGHT:
            with contextlib.suppress(InputError):
                return _flown(state, end - start)
        return unknown

    for ignition, duration, declared in sorted(timed, key=lambda burn: burn[0]):
        end = ignition.tai + duration
        delta_v = unknown[:3]
        steering = None
        at_ignition = flown(state, now, ignition.tai) if end >= state_epoch.tai else unknown
        with contextlib.suppress(InputError):  # Its time alone is enough to refuse or warn.
            steering = _steering(declared)
            delta_v = _delta_v(
                fields, declared, ignition, to_teme(at_ignition, "TEME", state_epoch, ignition)
            )
        burns.append(Burn(ignition, duration, delta_v, steering))
        if end >= state_epoch.tai:
            left = end - max(ignition.tai, state_epoch.tai)
            impulse = np.r_[0, 0, 0, delta_v] * (left / duration if duration else 1)
            now = end - left / 2
            state = flown(at_ignition, ignition.tai, now)
            state = state + to_teme(impulse, "TEME", ignition, state_epoch)
    return tuple(burns)


def orbit_parameters(fields: Fields, place: str, manoeuvres: Sequence[Fields]) -> Record:
    """Return the record of an OPM: one state, flown under J2, and its declared manoeuvres."""

    def fill(record: Record) -> None:
        """Give the record the OPM's frame, burns, time, states and warnings."""
        record.frame = _frame(fields)
        state_epoch = _time(fields, text_of(fields, "EPOCH"), "EPOCH")
        state = _state(fields)
        record.burns = _burns(fields, manoeuvres, state_epoch) if manoeuvres else ()

        def burning(start: float, end: float) -> Iterator[str]:
            """Yield a phrase for each burn that is on between `start` and `end` [s of TAI]."""
            for ignition, duration, *_ in record.burns:
                lit = ignition.tai
                if max(start, lit) < end and (lit >= start or lit + duration > start):
                    yield f"at {ignition} for {duration:,g} s" if duration else f"at {ignition}"

        def state_at(epoch: Epoch) -> Array:
            """Return the OPM's state flown to `epoch`, or raise if a burn lies on the way."""
            for burn in burning(*sorted((state_epoch.tai, epoch.tai))):
                raise InputError(f"it manoeuvres {burn}, between its own time and the epoch.")
            return _flown(
                _in_teme(fields, record.frame, state, state_epoch, epoch),
                epoch.tai - state_epoch.tai,
            )

        def warnings_at(epoch: Epoch, duration: float) -> Iterator[str]:
            """Yield warnings if the OPM's clock is UT1, or its state is stale at `epoch`."""
            yield from clock_warnings(fields)
            if (age := record.seconds_from(epoch)) > LONG_FLIGHT:
                yield f"its state is stale, and was flown {age / 3600:.1f} h under J2 alone."

        record.span = (state_epoch, state_epoch)
        record.state_at = state_at
        record.warnings_at = warnings_at

    return record_from_fields(fields, place, fill)


def _stretches(lines: Iterable[Line]) -> list[list[Line]]:
    """Split an ephemeris's lines into stretches with no impulse, and check their order.

    Two states at one time are those before and after an impulse, so the second begins a stretch.
    """
    stretches: list[list[Line]] = []
    for line in lines:
        place, time, state = line
        if not stretches:
            stretches.append([line])
            continue
        _, before, held = stretches[-1][-1]
        if time.tai > before.tai:
            stretches[-1].append(line)
        elif time.tai < before.tai:
            raise InputError(f"{place} is earlier than the one before.")
        elif (jump := np.linalg.norm((state - held)[:3])) > LARGEST_JUMP:
            raise InputError(
                f"{place} has the time of the one before, but is {jump / 1e3:,.0f} km from it. "
                "Were the times' digits cut?"
            )
        elif (state != held).any():
            stretches.append([line])
    if not stretches:
        raise InputError("its segment has no states.")
    return stretches


def ephemeris(fields: Fields, place: str, lines: Iterable[Line]) -> list[Record]:
    """Return the records of an ephemeris's segment: one for each stretch between impulses."""
    records = []

    def fill(whole: Record) -> None:
        """Add to `records` a copy of the segment's record for each usable stretch of lines."""
        whole.frame = _frame(fields)
        stretches = _stretches(lines)
        first, last = (
            _time(fields, fields[key], key) if fields.get(key) else stretches[end][end][1]
            for key, end in (("USEABLE_START_TIME", 0), ("USEABLE_STOP_TIME", -1))
        )
        for stretch, following in zip(stretches, [*stretches[1:], []], strict=True):
            record = copy.copy(whole)
            record.span = max(first, stretch[0][1]), min(last, stretch[-1][1])
            if record.span[0] <= record.span[1]:
                _interpolate(record, fields, stretch, following[:2])
                records.append(record)
        if not records:
            raise InputError("it has no states from its USEABLE_START_TIME to USEABLE_STOP_TIME.")

    whole = record_from_fields(fields, place, fill)
    return [whole] if whole.fault else records


def _interpolate(record: Record, fields: Fields, lines: list[Line], after: list[Line]) -> None:
    """Give `record` its states and warnings, by interpolating one stretch of ephemeris `lines`.

    `after` holds the first lines of the next stretch, if any. Its first repeats the last time of
    this one.
    """
    _, times, states = zip(*lines, strict=True)

    def interpolated(epoch: Epoch) -> tuple[Array, float]:
        """Return the state (6,) in TEME at `epoch`, and about how wrong it may be [m]."""
        if record.seconds_from(epoch) > ROUNDING:
            raise InputError(
                f"{epoch} is outside its ephemeris, from {record.span[0]} to {record.span[1]}."
            )
        line = max(0, bisect.bisect(times, epoch.tai + ROUNDING, key=lambda time: time.tai) - 1)
        start, *following = (
            _in_teme(fields, record.frame, state, when, epoch)
            for state, when in zip(states[line : line + 2], times[line : line + 2], strict=True)
        )
        elapsed = epoch.tai - times[line].tai
        if abs(elapsed) <= ROUNDING or not following:
            return _flown(start, 0.0), 0.0
        gap = times[line + 1].tai - times[line].tai
        missed = following[0] - _flown(start, gap)
        cubic = CubicHermiteSpline([0, gap], [np.zeros(3), missed[:3]], [np.zeros(3), missed[3:]])
        share = min((conic_through(start).fastest * gap) ** 2 / 24, 1)
        correction = np.ravel([cubic(elapsed), cubic(elapsed, 1)])
        error = share * float(np.linalg.norm(missed[:3]))
        return _flown(start, elapsed) + correction, error

    def warnings_at(epoch: Epoch, duration: float) -> Iterator[str]:
        """Yield warnings of a UT1 clock, sparse lines, or a jump that is not flown as a burn."""
        yield from clock_warnings(fields)
        _, error = interpolated(epoch)
        if error > 10:
            yield f"its lines are far apart, so its state may be {error:,.0f} m off."
        for place, time, state in after[:1]:
            found = len(after) > 1 and is_burn(state - states[-1])  # `burns` then tells of it.
            if time.tai < epoch.tai + duration and not found:
                metres, speed = np.linalg.norm((state - states[-1]).reshape(2, 3), axis=1)
                yield (
                    f"{place} repeats the time {time} with a jump of {speed:.3g} m/s and "
                    f"{metres:,.0f} m: a manoeuvre during the mission, which is left out."
                )

    record.state_at = lambda epoch: interpolated(epoch)[0]
    record.warnings_at = warnings_at


def state_in(cells: Sequence[str], place: str) -> Array:
    """Read a state (6,) from the cells after a line's time, and drop any acceleration."""
    try:
        values = np.array([float(cell.lower().replace("d", "e")) for cell in cells])
    except ValueError:
        values = np.zeros(0)
    if len(values) not in (6, 9) or not (np.abs(values) < 1e100).all():
        raise InputError(f"{place} must have a time, and then six or nine numbers.")
    return values[:6]


def kvn_lines(fields: Fields, lines: Iterable[tuple[int, str]]) -> Iterator[Line]:
    """Yield the place, time and state of each numbered data line of an OEM in KVN."""
    for number, line in lines:
        time, *cells = line.split()
        place = f"line {number}"
        state = state_in(cells, place) * 1e3
        yield place, _time(fields, time, f"the time on {place}"), state


def xml_lines(fields: Fields, vectors: Iterable[Fields]) -> Iterator[Line]:
    """Yield the place, time and state of each <stateVector> of an OEM in XML."""
    for number, vector in enumerate(vectors, start=1):
        try:
            yield (
                f"state {number}",
                _time(fields, text_of(vector, "EPOCH"), "EPOCH"),
                _state(vector),
            )
        except InputError as error:
            raise InputError(f"in state {number}, {error}") from None
