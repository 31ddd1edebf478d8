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
from catalog_env.missions.ccsds_fields import Fields, clock_doubts, described, number_of, text_of
from catalog_env.missions.coasting import coast_precisely
from catalog_env.missions.orbit_record import Burn, Record, is_burn
from catalog_env.model.physics.frames import frame_named, from_gcrf, to_teme
from catalog_env.scenario.epochs import DAY, Epoch, read_epoch
from catalog_env.scenario.subjects.chief import EARTH_RADIUS, conic_through

LONGEST_FLIGHT, LONG_FLIGHT = 7 * DAY, 3600  # [s] that are refused, and warned of
ROUNDING = 1e-5  # [s] in a written time
LARGEST_JUMP = 10_000  # [m] between two lines at one time
Line = tuple[str, Epoch, Array]  # Its place in the file, its time, and its state (6,) [m, m/s].
_KEYS = {key: {"km": 1e3, "m": 1.0} for key in ("X", "Y", "Z")}
_KEYS |= {f"{key}_DOT": {"km/s": 1e3, "m/s": 1.0} for key in ("X", "Y", "Z")}
_LOCAL_FRAMES = ("RTN", "RSW", "RIC", "QSW", "UVW", "TNW", "VNC", "VNB", "NTW", "LVLH")


def _flown(state: Array, time: float) -> Array:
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
    return read_epoch(text, text_of(fields, "TIME_SYSTEM").upper(), name)


def _in_teme(fields: Fields, frame: str, state: Array, when: Epoch, epoch: Epoch) -> Array:
    if np.abs(state).max() > 1e10:
        raise InputError("its state is beyond any orbit about the Earth. Are its units not km?")
    if (dated := fields.get("REF_FRAME_EPOCH")) and frame != "ITRF":
        when = _time(fields, dated, "REF_FRAME_EPOCH")
    return to_teme(state, frame, when, epoch)


def _frame(fields: Fields) -> str:
    return frame_named(text_of(fields, "REF_FRAME"), bool(fields.get("REF_FRAME_EPOCH")))


def _state(fields: Fields) -> Array:
    return np.array([number_of(fields, key, units) for key, units in _KEYS.items()])


def _local_axes(frame: str, state: Array) -> Array:
    """The rows (3, 3) are the axes of a frame that follows the orbit."""
    vectors = state[:3], state[3:], np.cross(state[:3], state[3:])
    radial, tangent, normal = (vector / np.linalg.norm(vector) for vector in vectors)
    along, outward = np.cross(normal, radial), np.cross(tangent, normal)
    axes = {
        "TNW": [tangent, -outward, normal],
        "VNC": [tangent, normal, outward],
        "VNB": [tangent, normal, outward],
        "NTW": [outward, tangent, normal],
        "LVLH": [along, -normal, -radial],
    }
    return np.array(axes.get(frame, [radial, along, normal]))


def _components(declared: Fields) -> Array:
    return np.array([number_of(declared, f"MAN_DV_{k}", _KEYS["X_DOT"]) for k in (1, 2, 3)])


def _steering(declared: Fields) -> Callable[[Array], Array] | None:
    """A local frame turns with the orbit during the burn, unless its name ends in _INERTIAL."""
    given, name = _components(declared), text_of(declared, "MAN_REF_FRAME").upper()
    if (local := name.removesuffix("_ROTATING")) in _LOCAL_FRAMES:
        return lambda state: given @ _local_axes(local, state)
    return None


def _delta_v(fields: Fields, declared: Fields, ignition: Epoch, state: Array) -> Array:
    """In TEME of ignition, as is the body's `state` then."""
    given, name = _components(declared), text_of(declared, "MAN_REF_FRAME").upper()
    if (local := name.removesuffix("_ROTATING").removesuffix("_INERTIAL")) in _LOCAL_FRAMES:
        return np.asarray(given @ _local_axes(local, state))
    frame, dated = frame_named(name, bool(fields.get("REF_FRAME_EPOCH"))), ignition
    if fields.get("REF_FRAME_EPOCH") and frame == _frame(fields) != "ITRF":
        dated = _time(fields, fields["REF_FRAME_EPOCH"], "REF_FRAME_EPOCH")
    return np.asarray(from_gcrf("TEME", ignition) @ from_gcrf(frame, dated).T @ given)


def _burns(fields: Fields, manoeuvres: Sequence[Fields], own: Epoch) -> tuple[Burn, ...]:
    """A local frame's axes are those at ignition.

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
    burns, unknown = [], np.full(6, np.nan)
    state, now = _in_teme(fields, _frame(fields), _state(fields), own, own), own.tai

    def flown(state: Array, start: float, end: float) -> Array:
        if np.isfinite(state).all() and abs(end - own.tai) <= LONGEST_FLIGHT:
            with contextlib.suppress(InputError):
                return _flown(state, end - start)
        return unknown

    for ignition, duration, declared in sorted(timed, key=lambda burn: burn[0]):
        end, delta_v, steering = ignition.tai + duration, unknown[:3], None
        lit = flown(state, now, ignition.tai) if end >= own.tai else unknown
        with contextlib.suppress(InputError):  # Its time alone is enough to refuse or warn.
            steering = _steering(declared)
            delta_v = _delta_v(fields, declared, ignition, to_teme(lit, "TEME", own, ignition))
        burns.append(Burn(ignition, duration, delta_v, steering))
        if end >= own.tai:
            left = end - max(ignition.tai, own.tai)
            impulse = np.r_[0, 0, 0, delta_v] * (left / duration if duration else 1)
            state = flown(lit, ignition.tai, now := end - left / 2)
            state = state + to_teme(impulse, "TEME", ignition, own)
    return tuple(burns)


def orbit_parameters(fields: Fields, place: str, manoeuvres: Sequence[Fields]) -> Record:
    def fill(record: Record) -> None:
        record.frame = _frame(fields)
        own, state = _time(fields, text_of(fields, "EPOCH"), "EPOCH"), _state(fields)
        record.burns = _burns(fields, manoeuvres, own) if manoeuvres else ()

        def burning(start: float, end: float) -> Iterator[str]:
            for ignition, duration, *_ in record.burns:
                lit = ignition.tai
                if max(start, lit) < end and (lit >= start or lit + duration > start):
                    yield f"at {ignition}" + f" for {duration:,g} s" * (duration > 0)

        def state_at(epoch: Epoch) -> Array:
            for burn in burning(*sorted((own.tai, epoch.tai))):
                raise InputError(f"it manoeuvres {burn}, between its own time and the epoch.")
            return _flown(_in_teme(fields, record.frame, state, own, epoch), epoch.tai - own.tai)

        def doubts_at(epoch: Epoch, duration: float) -> Iterator[str]:
            yield from clock_doubts(fields)
            if (age := record.seconds_from(epoch)) > LONG_FLIGHT:
                yield f"its state is stale, and was flown {age / 3600:.1f} h under J2 alone."

        record.span, record.state_at, record.doubts_at = (own, own), state_at, doubts_at

    return described(fields, place, fill)


def _stretches(lines: Iterable[Line]) -> list[list[Line]]:
    """Two states at one time are those before and after an impulse, so each gets a stretch."""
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
    """One segment, from its metadata and its lines: a record for each stretch between impulses."""
    records = []

    def fill(whole: Record) -> None:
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

    whole = described(fields, place, fill)
    return [whole] if whole.fault else records


def _interpolate(record: Record, fields: Fields, lines: list[Line], after: list[Line]) -> None:
    """`after` begins with the line that repeats the last one's time, if there is one."""
    _, times, states = zip(*lines, strict=True)

    def interpolated(epoch: Epoch) -> tuple[Array, float]:
        """The state, and about how wrong it may be [m]."""
        if record.seconds_from(epoch) > ROUNDING:
            raise InputError(
                f"{epoch} is outside its ephemeris, from {record.span[0]} to {record.span[1]}."
            )
        k = max(0, bisect.bisect(times, epoch.tai + ROUNDING, key=lambda time: time.tai) - 1)
        start, *following = (
            _in_teme(fields, record.frame, s, t, epoch)
            for s, t in zip(states[k : k + 2], times[k : k + 2], strict=True)
        )
        elapsed = epoch.tai - times[k].tai
        if abs(elapsed) <= ROUNDING or not following:
            return _flown(start, 0.0), 0.0
        gap = times[k + 1].tai - times[k].tai
        missed = following[0] - _flown(start, gap)
        cubic = CubicHermiteSpline([0, gap], [np.zeros(3), missed[:3]], [np.zeros(3), missed[3:]])
        share = min((conic_through(start).fastest * gap) ** 2 / 24, 1)
        return _flown(start, elapsed) + np.ravel(
            [cubic(elapsed), cubic(elapsed, 1)]
        ), share * float(np.linalg.norm(missed[:3]))

    def doubts_at(epoch: Epoch, duration: float) -> Iterator[str]:
        yield from clock_doubts(fields)
        if (error := interpolated(epoch)[1]) > 10:
            yield f"its lines are far apart, so its state may be {error:,.0f} m off."
        for place, time, state in after[:1]:
            found = len(after) > 1 and is_burn(state - states[-1])  # `burns` then tells of it.
            if time.tai < epoch.tai + duration and not found:
                metres, speed = np.linalg.norm((state - states[-1]).reshape(2, 3), axis=1)
                yield (
                    f"{place} repeats the time {time} with a jump of {speed:.3g} m/s and "
                    f"{metres:,.0f} m: a manoeuvre during the mission, which is left out."
                )

    record.state_at, record.doubts_at = lambda epoch: interpolated(epoch)[0], doubts_at


def state_in(cells: Sequence[str], place: str) -> Array:
    """The six numbers after a line's time. Three more, an acceleration, are not needed."""
    try:
        values = np.array([float(cell.lower().replace("d", "e")) for cell in cells])
    except ValueError:
        values = np.zeros(0)
    if len(values) not in (6, 9) or not (np.abs(values) < 1e100).all():
        raise InputError(f"{place} must have a time, and then six or nine numbers.")
    return values[:6]


def kvn_lines(fields: Fields, lines: Iterable[tuple[int, str]]) -> Iterator[Line]:
    for number, line in lines:
        (time, *cells), place = line.split(), f"line {number}"
        state = state_in(cells, place) * 1e3
        yield place, _time(fields, time, f"the time on {place}"), state


def xml_lines(fields: Fields, vectors: Iterable[Fields]) -> Iterator[Line]:
    for number, vector in enumerate(vectors, start=1):
        try:
            yield (
                f"state {number}",
                _time(fields, text_of(vector, "EPOCH"), "EPOCH"),
                _state(vector),
            )
        except InputError as error:
            raise InputError(f"in state {number}, {error}") from None
