"""Bodies' names and agents' colours, which the pictures and the replay share."""

import colorsys

from catalog_env.scenario import Scenario

# Okabe and Ito's palette, which colour-blind readers can tell apart. Black is for objects.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MORE_COLOURS = ("#6A3D9A", "#8C510A", "#9DBB1F", "#C2004D")


def agent_colours(count: int) -> list[str]:
    """Past ten, hues step by the golden angle, in three shades."""
    made = (colorsys.hls_to_rgb(0.381966 * k % 1, 0.3 + 0.15 * (k % 3), 0.7) for k in range(count))
    rest = ("#" + bytes(round(255 * part) for part in rgb).hex() for rgb in made)
    return [*COLOURS[:6], *MORE_COLOURS, *rest][:count]


def legible(text: str) -> str:
    """With a mark for each character that XML or a font cannot hold."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def shortened(name: str, most: int) -> str:
    """Long names differ at their ends, so the middle is what goes."""
    return name if len(name) <= most else f"{name[: most - most // 2 - 1]}…{name[-(most // 2) :]}"


def body_names(scenario: Scenario) -> list[str]:
    """The objects' labels, then the agents'."""
    objects = scenario.object_names or [""] * scenario.n_objects
    agents = scenario.agent_names or [""] * scenario.n_agents
    named = [legible(name).strip() or str(j) for j, name in enumerate(objects)]
    return named + [legible(name).strip() or f"A{i}" for i, name in enumerate(agents)]
