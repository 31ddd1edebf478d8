"""An episode's heading, which tells apart two recordings that differ only in a setting."""

import zlib
from collections.abc import Sequence
from typing import Any

from catalog_env.rendering.episode import Episode
from catalog_env.rendering.naming import legible
from catalog_env.scenario import Scenario, load_scenario
from catalog_env.scenario.presets import PRESETS

MOST_SETTINGS = 4  # in a heading
MOST_LETTERS = 40  # of a value in a heading


def _checksum(text: str) -> str:
    """Return six hexadecimal digits that stand for a text that is too long to show."""
    return f"{zlib.crc32(text.encode(errors='backslashreplace')):08x}"[:6]


def _written(value: Any, most_letters: int) -> str:
    """Return a parameter's value as `--set` takes it. A long one is cut, and gets a checksum."""
    if callable(value):
        text = getattr(value, "__name__", type(value).__name__)
    elif isinstance(value, bool | None):
        text = str(value).lower()
    elif isinstance(value, tuple):
        text = str(value).replace(",)", ")").replace("(", "[").replace(")", "]")
    elif isinstance(value, float):
        text = f"{value:.12g}"
    else:
        text = str(value)
    if len(text) > most_letters:
        return f"{legible(text[: most_letters - 8])}…#{_checksum(text)}"
    return legible(text)


def changed_settings(
    episode: Episode, beside: Sequence[Episode], most_letters: int = 2000
) -> list[str]:
    """Return, as "name=value", each setting that is not its preset's, and the user's hooks.

    A scenario that is named for no preset is compared with the defaults. The settings in which an
    episode `beside` this one differs come first.
    """
    scenario = episode.scenario
    preset = load_scenario(scenario.name) if scenario.name in PRESETS else Scenario()
    rivals = [other.scenario for other in beside if other.scenario.name == scenario.name]

    def differing(other: Scenario) -> list[str]:
        """Return the names of the parameters in which another scenario differs from this one."""
        return [name for name, value in scenario if value != getattr(other, name)]

    names = [name for other in (*rivals, preset) for name in differing(other) if name != "name"]
    settings = [
        f"{name}={_written(getattr(scenario, name), most_letters)}" for name in dict.fromkeys(names)
    ]
    return settings + [f"your own {hook}" for hook in episode.hooks]


def heading(episode: Episode, beside: Sequence[Episode]) -> str:
    """Return the policy, the scenario, the seed, and the first few `changed_settings`."""
    settings = changed_settings(episode, beside, MOST_LETTERS)
    text = f"{legible(episode.title)}, seed {episode.seed}"
    if settings:
        text += f", with {', '.join(settings[:MOST_SETTINGS])}"
    if rest := settings[MOST_SETTINGS:]:
        text += f" and {len(rest)} more (#{_checksum(' '.join(rest))})"
    return text
