"""What exports call the bodies and the tracks."""

import unicodedata
from collections import Counter

import numpy as np

from catalog_env.rendering.episode import Episode
from catalog_env.scenario import Scenario

LONGEST_NAME = 150  # characters, which leaves room in a message's line of at most 254


def agent_id(agent: int) -> str:
    """Return the identifier of the agent with this index."""
    return f"agent_{agent}"


def track_id(label: int) -> str:
    """Return the identifier of a track with this label, where detections name no object."""
    return f"track_{label}"


def body_ids(scenario: Scenario) -> list[str]:
    """Return the identifiers of the objects, and then of the agents."""
    objects = [f"object_{j}" for j in range(scenario.n_objects)]
    return objects + [agent_id(i) for i in range(scenario.n_agents)]


def given_names(scenario: Scenario) -> dict[str, str]:
    """Return each body's name by its identifier, exactly as given. A blank name becomes the id."""
    objects = scenario.object_names or [""] * scenario.n_objects
    agents = scenario.agent_names or [""] * scenario.n_agents
    pairs = zip(body_ids(scenario), [*objects, *agents], strict=True)
    return {identifier: name if name.strip() else identifier for identifier, name in pairs}


def ascii_text(text: str) -> str:
    """Return text as one line of printable ASCII, at most LONGEST_NAME characters long.

    Letters lose their accents, and other characters become their Python escapes. Square brackets
    become round ones, since readers of CCSDS messages take what they enclose for a unit.
    """
    pieces = []
    for character in " ".join(unicodedata.normalize("NFC", text).split()):
        parts = unicodedata.normalize("NFD", character)
        if parts[0].isascii() and parts[0].isalpha():
            pieces.append(parts[0])
        elif character.isascii() and character.isprintable():
            pieces.append(character)
        else:
            pieces.append(character.encode("unicode_escape").decode())
    return "".join(pieces).replace("[", "(").replace("]", ")")[:LONGEST_NAME].strip()


def _as_compared(name: str) -> str:
    """Return a name as CCSDS readers compare it: in any case, with an underscore as a blank."""
    return " ".join(name.replace("_", " ").lower().split())


def message_names(episode: Episode) -> dict[str, str]:
    """Return the name in CCSDS messages of each agent, object or track, by its identifier.

    Names that a reader could not tell apart are followed by their identifiers, so that it does not
    join two bodies into one.
    """
    scenario = episode.scenario
    names = {identifier: ascii_text(name) for identifier, name in given_names(scenario).items()}
    if not scenario.labelled:
        names = {agent_id(i): names[agent_id(i)] for i in range(scenario.n_agents)}
        names |= {track_id(label): track_id(label) for label in np.unique(episode.labels)}
    unmarked = set(names)
    while True:  # A name with its identifier added may equal a third body's name.
        counts = Counter(map(_as_compared, names.values()))
        shared = {key for key in unmarked if counts[_as_compared(names[key])] > 1}
        if not shared:
            return names
        for identifier in shared:
            names[identifier] += f" ({identifier})"
        unmarked -= shared
