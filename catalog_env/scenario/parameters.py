"""A `Scenario`: every subject's parameters, as flat keywords."""

import functools
import inspect
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import model_validator

from catalog_env._support.errors import InputError, UnknownKeyword, brief
from catalog_env.scenario.first_catalog import checked_covariances
from catalog_env.scenario.presets import PRESETS, with_later_parameters
from catalog_env.scenario.spreadsheet import read_bodies
from catalog_env.scenario.subjects.attitude import Attitude
from catalog_env.scenario.subjects.chief import ELEMENTS, Chief
from catalog_env.scenario.subjects.episode import MAX_AGENTS, MAX_OBJECTS, Episode
from catalog_env.scenario.subjects.failures import Failures
from catalog_env.scenario.subjects.filter import Filter
from catalog_env.scenario.subjects.links import Links
from catalog_env.scenario.subjects.lists import require_length
from catalog_env.scenario.subjects.manoeuvres import Manoeuvres
from catalog_env.scenario.subjects.navigation import Navigation
from catalog_env.scenario.subjects.orbit import Orbit
from catalog_env.scenario.subjects.reward import Reward
from catalog_env.scenario.subjects.sensor import Sensor
from catalog_env.scenario.subjects.tracking import Tracking

TABLE_KEYS = ("agents_file", "objects_file", "file_encoding")  # Read at once, and not kept.


def layered(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `base`'s values with `changes` laid over them, and with any files of states read.

    States, given or read from a file, set the number of their bodies.
    """
    values, encoding = {**base, **changes}, changes.get("file_encoding")
    if "suite" in changes:
        raise UnknownKeyword(
            "Unknown parameter 'suite'. It goes with a task's name, as in load_scenario("
            "'inspector', suite=2). Here, name the task's preset, such as 'inspector-v1'. "
            "`catalog-env tasks --suite 2` lists them."
        )
    if not isinstance(encoding, str | None):
        raise InputError(f"file_encoding is {brief(encoding)}, but must be a name like cp1251.")
    for body, most in (("agent", MAX_AGENTS), ("object", MAX_OBJECTS)):
        states, names = changes.get(f"{body}_states"), changes.get(f"{body}_names")
        if (path := changes.get(f"{body}s_file")) is not None:
            if not isinstance(path, str | os.PathLike):
                raise InputError(f"{body}s_file is {brief(path)}, but must be a path.")
            if states is not None:
                raise InputError(f"{body}s_file and {body}_states are both given. Keep one.")
            bodies = read_bodies(Path(path), most, encoding)
            states, names = bodies.states, bodies.names if names is None else names
        if isinstance(states, list | tuple) or getattr(states, "shape", None):
            values |= {f"{body}_states": states, f"{body}_names": names}
            values[f"n_{body}s"] = changes.get(f"n_{body}s", len(states))  # type: ignore[arg-type]
            if body == "agent" and "agent_nmt" not in changes:
                values.pop("agent_nmt", None)
    # One way of giving the chief's orbit replaces the others.
    ways = {"chief_state": ELEMENTS, "altitude": ("chief_state",)}
    replaced = [
        name for way in ways if not isinstance(changes.get(way), str | None) for name in ways[way]
    ]
    dropped = {*TABLE_KEYS, *(name for name in replaced if name not in changes)}
    return {name: value for name, value in values.items() if name not in dropped}


class Scenario(
    Reward,
    Manoeuvres,
    Tracking,
    Failures,
    Links,
    Filter,
    Navigation,
    Sensor,
    Attitude,
    Chief,
    Orbit,
    Episode,
):
    """A problem to solve. SI units and the Hill frame, but for names that end in `_deg`."""

    _other_keywords: ClassVar[tuple[str, ...]] = TABLE_KEYS

    # What a user set to other than its preset's value. Only that draws a warning.
    _chosen: frozenset[str] = frozenset()

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**layered({}, values))
        self._choose(values, {name: f.default for name, f in type(self).model_fields.items()})

    @model_validator(mode="after")
    def _check_first_catalog(self) -> Self:
        """Refuse `initial_covariances` that are not covariances, or do not match the objects."""
        if self.initial_covariances is not None:
            checked_covariances("initial_covariances", self.initial_covariances, self)
        return self

    @model_validator(mode="after")
    def _check_brightness(self) -> Self:
        """Refuse a list of `brightness_range` that does not match the tracks of a catalog."""
        ranges = self.brightness_range
        if isinstance(ranges, tuple) and len(set(ranges)) > 1 and not self.labelled:
            raise InputError(
                "brightness_range differs between objects, which needs labelled=true. With no "
                "labels an agent does not know which object a track is."
            )
        if self.track_teammates:
            require_length(self, "brightness_range", self.n_tracks, "objects and tracked agents")
        else:
            require_length(self, "brightness_range", self.n_objects, "objects")
        return self

    def _choose(self, asked: Mapping[str, Any], before: Mapping[str, Any]) -> None:
        """Note which parameters a user chose, among those `asked` for.

        A value is no choice if it was so `before`, or if the preset that `name` names has it.
        """
        preset = (
            _values_of_preset(self.name) if "name" in asked and self.name in PRESETS else before
        )
        given = self.given
        chosen = {
            name
            for name in given.keys() & asked
            if given[name] not in (before[name], preset.get(name, before[name]))
        }
        if self.chief_state or self.altitude:  # The orbit sets mean_motion, whatever was asked for.
            chosen.discard("mean_motion")
            if asked.get("mean_motion") not in (None, self.mean_motion, before["mean_motion"]):
                chosen.add("mean_motion")
        self._chosen = frozenset(chosen)

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy of this scenario with some parameters changed."""
        changed = type(self)(**layered(self.given, changes))
        changed._choose(changes, dict(self))
        changed._chosen |= self._chosen
        return changed

    def _as_preset(self, names: Iterable[str] | None = None) -> Self:
        """Return a copy that counts none of its values, or none of these, as a user's choice."""
        copy = self.model_copy()
        copy._chosen = frozenset() if names is None else self._chosen.difference(names)
        return copy

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle a scenario, and give it the parameters that its release did not yet have."""
        stored = state["__dict__"]
        values = with_later_parameters(stored)
        whole = {
            name: values[name] if name in values else field.get_default(call_default_factory=True)
            for name, field in type(self).model_fields.items()
        }
        given = state["__pydantic_fields_set__"] | (values.keys() - stored.keys())
        super().__setstate__(state | {"__dict__": whole, "__pydantic_fields_set__": given})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and dict(self) == dict(other)

    def __hash__(self) -> int:
        return hash(tuple(getattr(self, name) for name in Scenario.model_fields))


@functools.cache
def _values_of_preset(name: str) -> dict[str, Any]:
    """Return every parameter's value in a preset, but for its name."""
    return dict(Scenario(**{key: value for key, value in PRESETS[name].items() if key != "name"}))


Scenario.__doc__ = f"""{Scenario.__doc__}

{Scenario._arguments()}Example:
    Scenario(n_agents=3, n_objects=12).replace(network="ring")
"""

# The table of a scenario file that each key belongs in. The episode's stand above the tables.
SECTIONS = {
    name: "" if subject is Episode else subject.__name__.lower()
    for subject in reversed(Scenario.__bases__)
    for name in inspect.get_annotations(subject)
} | dict.fromkeys(TABLE_KEYS, "orbit")
