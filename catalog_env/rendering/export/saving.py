"""Writing the export that a file's ending asks for."""

from pathlib import Path

from catalog_env._support.errors import InputError
from catalog_env._support.files.outputs import open_text
from catalog_env.rendering.episode import Episode
from catalog_env.rendering.export.aem import aem_lines
from catalog_env.rendering.export.oem import oem_lines
from catalog_env.rendering.export.selection import Selection
from catalog_env.rendering.export.table import write_csv
from catalog_env.rendering.export.tdm import detections, tdm_lines

_LINES_OF = {".oem": oem_lines, ".aem": aem_lines, ".tdm": tdm_lines}


def _require_measurements(path: Path, episode: Episode, selection: Selection) -> None:
    """Raise if the selection has no measurement, since the standard allows no empty TDM."""
    if any(detections(episode, selection.steps, agent).any() for agent in selection.agents):
        return
    if len(selection.agents) == 1:
        cause = f"agent {selection.agents[0]} measured nothing"
    else:
        cause = "no agent measured anything"
    if len(selection.steps) < len(episode.history.time):
        cause += " at the moments that `every` keeps"
    raise InputError(f"Cannot write {path}: {cause}, and a TDM cannot be empty.")


def save_export(path: Path, episode: Episode, selection: Selection) -> None:
    """Write a .csv, .oem, .aem or .tdm, whole or not at all, to a path that has been checked."""
    suffix = path.suffix.lower()
    if suffix == ".tdm":
        _require_measurements(path, episode, selection)
    with open_text(path) as file:
        if suffix == ".csv":
            write_csv(file, episode, selection)
        else:
            file.writelines(f"{line}\n" for line in _LINES_OF[suffix](episode, selection))
