"""Scenario files in TOML: reading their keys, and writing a complete, commented one."""

import json
import os
import re
import textwrap
import tomllib
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_origin

from catalog_env._support.errors import InputError, brief, did_you_mean
from catalog_env._support.files.text import check_format_version, read_text
from catalog_env.scenario.no_effect import without_effect
from catalog_env.scenario.parameters import SECTIONS, Scenario
from catalog_env.scenario.presets import with_later_parameters

FORMAT_VERSION = 1
MAX_BYTES = 50 * 10**6
_FILE_KEYS = ("format_version", "extends", "unused")


def full_key(name: str) -> str:
    """Return a parameter's name with its table in a scenario file, such as "sensor.fov_deg"."""
    return f"{SECTIONS[name]}.{name}" if SECTIONS.get(name) else name


def legible(text: str) -> str:
    """Return text that UTF-8 can hold. Stray bytes, as in a file's name, are read as Latin-1."""
    if text.isascii():
        return text
    text = re.sub("[\udca0-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    return re.sub("[\ud800-\udfff]", "\ufffd", text)


def _folded(key: str) -> str:
    """Return a key or a choice in lower case, with underscores for its spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def _folded_if_choice(name: str, value: Any) -> Any:
    """Return a parameter's value, folded if it is a named choice, so that any case will do."""
    field = Scenario.model_fields.get(name)
    choice = name == "network" or (field is not None and get_origin(field.annotation) is Literal)
    return _folded(value) if choice and isinstance(value, str) else value


def _flatten(document: dict[str, Any]) -> dict[str, Any]:
    """Gather the keys of all TOML tables into one dict, and refuse unknown or repeated ones."""
    values: dict[str, Any] = {}
    for outer, content in document.items():
        table = _folded(outer) if isinstance(content, dict) else ""
        if table and table not in SECTIONS.values():
            raise InputError(f"Unknown table [{outer}].{did_you_mean(table, SECTIONS.values())}")
        entries = content if table else {outer: content}
        for key, value in entries.items():
            name = _folded(key)
            written = f"{table}.{key}" if table else key
            if name not in SECTIONS and name not in _FILE_KEYS:
                hint = re.sub(
                    r"'(\w+)'",
                    lambda match: repr(full_key(match[1])),
                    did_you_mean(name, [*SECTIONS, *_FILE_KEYS]),
                )
                raise InputError(f"Unknown key {written!r}.{hint}")
            if name in values:
                raise InputError(f"{full_key(name)} is given twice.")
            values[name] = _folded_if_choice(name, value)
    return values


class ScenarioFile(NamedTuple):
    """What a scenario file says."""

    extends: str  # The preset that it starts from.
    values: dict[str, Any]  # Its own parameters.
    unused: list[str]  # The parameters that are to draw no warning if they have no effect.


def read_scenario_file(path: Path) -> ScenarioFile:
    """Read a scenario file. A key may stand in any table."""
    text = read_text(path, MAX_BYTES)
    try:
        values = _flatten(tomllib.loads(text.replace("\u00a0", " ")))
        if not values:
            raise InputError("it is empty. `catalog-env scenario paper` prints one to start from.")
        check_format_version(values.pop("format_version", 1), FORMAT_VERSION)
        extends = values.pop("extends", "paper")
        if not isinstance(extends, str):
            raise InputError(f"extends is {brief(extends)}, but must be a preset's name.")
        unused = values.pop("unused", [])
        if not isinstance(unused, list) or not all(isinstance(name, str) for name in unused):
            raise InputError(f"unused is {brief(unused)}, but must be a list of parameters' names.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{path} is not valid TOML: {cause}.") from None
    for body in ("agent", "object"):
        table = values.get(f"{body}s_file")
        if isinstance(table, str):
            table = os.path.expanduser(table.strip().replace("\\", "/"))
            values[f"{body}s_file"] = path.parent / table
            values.pop(f"n_{body}s", None)  # The rows set the count.
    values = {"name": legible(path.stem)} | with_later_parameters(values)
    return ScenarioFile(_folded(extends), values, list(map(_folded, unused)))


def _toml(value: Any) -> str:
    """Write a parameter's value as TOML, with a long list of rows or names on several lines."""
    if isinstance(value, tuple) and len(repr(value)) > 70 and isinstance(value[0], tuple | str):
        return "[\n" + "".join(f"    {_toml(row)},\n" for row in value) + "]"
    text = json.dumps("none" if value is None else value, ensure_ascii=False)
    return text.replace("\x7f", r"\u007f")


def scenario_text(scenario: Scenario) -> str:
    """Return the text of a scenario file that gives every parameter, each with its description."""
    if callable(scenario.network):
        raise InputError("The network is a Python function, which a scenario file cannot hold.")
    if added := [name for name, _ in scenario if name not in SECTIONS]:
        raise InputError(
            f"{type(scenario).__name__} adds {', '.join(added)}, which a scenario file cannot hold."
        )
    lines = [
        "# A catalog-env scenario, in SI units and the Hill frame. A key that is left out",
        '# has its value in the preset that `extends` names. "none" means not set.',
        f"format_version = {FORMAT_VERSION}",
        'extends = "paper"',
    ]
    if unused := list(without_effect(Scenario(**dict(scenario)))):
        lines += ["# These have no effect here, and draw no warning.", f"unused = {_toml(unused)}"]
    section = ""
    for name, own_section in SECTIONS.items():
        if not (field := Scenario.model_fields.get(name)):
            continue
        if own_section != section:
            section = own_section
            lines += ["", "", f"[{section}]"]
        if name == "agent_states":
            lines += [
                "",
                "# States from a CSV with columns x, y, z, vx, vy, vz. Its rows set the count.",
                '# agents_file = "agents.csv"',
                '# objects_file = "debris.csv"',
            ]
        comment = textwrap.wrap(
            field.description or "", 100, initial_indent="# ", subsequent_indent="# "
        )
        lines += ["", *comment, f"{name} = {_toml(getattr(scenario, name))}"]
    return legible("\n".join(lines) + "\n")
