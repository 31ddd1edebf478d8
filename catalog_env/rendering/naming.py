"""Bodies' names and agents' colours, which the pictures and the replay share."""

import colorsys

from catalog_env.scenario import Scenario

# Okabe and Ito's palette, which colour-blind readers can tell apart. Black is for objects.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MORE_COLOURS = ("#6A3D9A", "#8C510A", "#9DBB1F", "#C2004D")


def agent_colours(count: int) -> list[str]:
    """Return a colour "#rrggbb" for each of so many agents.

    Past ten, hues step by the golden angle, in three shades.
    """
    made = (colorsys.hls_to_rgb(0.381966 * k % 1, 0.3 + 0.15 * (k % 3), 0.7) for k in range(count))
    rest = ("#" + bytes(round(255 * part) for part in rgb).hex() for rgb in made)
    return [*COLOURS[:6], *MORE_COLOURS, *rest][:count]


def legible(text: str) -> str:
    """Return text with a mark in place of each character that XML or a font cannot hold."""
    characters = []
    for character in text:
        if character.isprintable():
            characters.append(character)
        elif character.isspace():
            characters.append(" ")
        else:
            characters.append("\ufffd")
    return "".join(characters)


def shortened(name: str, most: int) -> str:
    """Cut a name to at `most` characters. The middle goes, as long names differ at the ends."""
    return name if len(name) <= most else f"{name[: most - most // 2 - 1]}…{name[-(most // 2) :]}"


def body_names(scenario: Scenario) -> list[str]:
    """Return the objects' labels and then the agents': their names, or else their numbers."""
    objects = scenario.object_names or [""] * scenario.n_objects
    agents = scenario.agent_names or [""] * scenario.n_agents
    named = [legible(name).strip() or str(j) for j, name in enumerate(objects)]
    return named + [legible(name).strip() or f"A{i}" for i, name in enumerate(agents)]
