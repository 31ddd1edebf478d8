"""States from CCSDS messages: an OEM's segments, and an OPM's one state.

Between an OEM's lines a state is flown under J2 from the line before, and what that misses at the
line after is spread back by a cubic. A polynomial alone would be far off for widely spaced lines.
"""

import bisect
from collections.abc import Iterator, Sequence
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicHermiteSpline

from catalog_env.compiler import Array
from catalog_env.errors import InputError
from catalog_env.files.numbers import rounded_up
from catalog_env.missions.records import Fields, Record, described, number_of, text_of
from catalog_env.physics.frames import frame_named, to_teme
from catalog_env.physics.gravity import J2, slope
from catalog_env.scenario.epochs import DAY, Epoch, read_epoch
from catalog_env.scenario.subjects.chief import EARTH_RADIUS, conic_through

LONGEST_FLIGHT, LONG_FLIGHT = 7 * DAY, 3600  # [s] that are refused, and warned of
ROUNDING = 1e-5  # [s] in a written time
_FORCES = SimpleNamespace(j2=J2, has_drag=False)
_KEYS = {key: {"km": 1e3, "m": 1.0} for key in ("X", "Y", "Z")}
_KEYS |= {f"{key}_DOT": {"km/s": 1e3, "m/s": 1.0} for key in ("X", "Y", "Z")}


def _flown(state: Array, time: float) -> Array:
    orbit = conic_through(state)
    if not np.linalg.norm(state[:3]) > EARTH_RADIUS or (time and orbit.perigee < EARTH_RADIUS):
        raise InputError("its orbit is inside the Earth. Has it decayed, or are its units not km?")
    if abs(time) > LONGEST_FLIGHT:
        raise InputError(
            f"its state is {rounded_up(abs(time) / DAY)} days from the epoch, but the limit is "
            f"{LONGEST_FLIGHT // DAY}."
        )
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-9}
    return (
        solve_ivp(lambda _, y: slope(y, 0.0, _FORCES), (0, time), state, **options).y[:, -1]
        if time
        else state
    )


def _time(fields: Fields, text: str, name: str) -> Epoch:
    return read_epoch(text, text_of(fields, "TIME_SYSTEM").upper(), name)


def _in_teme(fields: Fields, frame: str, state: Array, when: Epoch, epoch: Epoch) -> Array:
    if np.abs(state).max() > 1e10:
        raise InputError("its state is beyond any orbit about the Earth. Are its units not km?")
    if (dated := fields.get("REF_FRAME_EPOCH")) and frame != "ITRF":
        when = _time(fields, dated, "REF_FRAME_EPOCH")
    return to_teme(state, frame, when, epoch)


def orbit_parameters(fields: Fields, place: str, burns: Sequence[str]) -> Record:
    """`burns` are the times at which its manoeuvres begin."""

    def fill(record: Record) -> None:
        record.frame = frame_named(text_of(fields, "REF_FRAME"))
        own = _time(fields, text_of(fields, "EPOCH"), "EPOCH")
        state = np.array([number_of(fields, key, units) for key, units in _KEYS.items()])
        times = [_time(fields, burn, "MAN_EPOCH_IGNITION") for burn in burns]

        def state_at(epoch: Epoch) -> Array:
            for burn in times:
                if min(own.tai, epoch.tai) <= burn.tai < max(own.tai, epoch.tai):
                    raise InputError(
                        f"it manoeuvres at {burn}, between its own time and the epoch."
                    )
            return _flown(_in_teme(fields, record.frame, state, own, epoch), epoch.tai - own.tai)

        def doubts_at(epoch: Epoch, duration: float) -> Iterator[str]:
            if (age := record.seconds_from(epoch)) > LONG_FLIGHT:
                yield f"its state is stale, and was flown {age / 3600:.1f} h under J2 alone."
            if any(0 <= burn.tai - epoch.tai < duration for burn in times):
                yield "it manoeuvres during the mission, which is left out."

        record.span, record.state_at, record.doubts_at = (own, own), state_at, doubts_at

    return described(fields, place, fill)


def ephemeris(fields: Fields, place: str, lines: Sequence[tuple[int, str]]) -> Record:
    """One segment, from its metadata and its numbered lines."""

    def fill(record: Record) -> None:
        record.frame = frame_named(text_of(fields, "REF_FRAME"))
        times, states = _read_lines(fields, lines)
        first, last = (
            _time(fields, fields[key], key) if fields.get(key) else end
            for key, end in (("USEABLE_START_TIME", times[0]), ("USEABLE_STOP_TIME", times[-1]))
        )
        record.span = max(first, times[0]), min(last, times[-1])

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
            cubic = CubicHermiteSpline(
                [0, gap], [np.zeros(3), missed[:3]], [np.zeros(3), missed[3:]]
            )
            share = min((conic_through(start).fastest * gap) ** 2 / 24, 1)
            return _flown(start, elapsed) + np.ravel(
                [cubic(elapsed), cubic(elapsed, 1)]
            ), share * float(np.linalg.norm(missed[:3]))

        def doubts_at(epoch: Epoch, duration: float) -> Iterator[str]:
            if (error := interpolated(epoch)[1]) > 10:
                yield f"its lines are far apart, so its state may be {error:,.0f} m off."

        record.state_at, record.doubts_at = lambda epoch: interpolated(epoch)[0], doubts_at

    return described(fields, place, fill)


def _read_lines(
    fields: Fields, lines: Sequence[tuple[int, str]]
) -> tuple[list[Epoch], list[Array]]:
    times: list[Epoch] = []
    states = []
    for number, line in lines:
        time, *cells = line.split()
        try:
            values = np.array([float(cell.lower().replace("d", "e")) for cell in cells])
        except ValueError:
            values = np.zeros(0)
        if len(values) not in (6, 9) or not np.isfinite(values).all():
            raise InputError(f"line {number} must have a time, and then six or nine numbers.")
        times.append(_time(fields, time, f"the time on line {number}"))
        states.append(values[:6] * 1e3)
        if len(times) > 1 and times[-1].tai <= times[-2].tai:
            raise InputError(f"line {number} is no later than the one before.")
    if not times:
        raise InputError("its segment has no states.")
    return times, states
