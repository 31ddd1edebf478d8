"""What all Matplotlib pictures share."""

import io
from pathlib import Path

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from catalog_env._support.files.outputs import PICTURE_SUFFIXES, PathLike, atomic, check_output
from catalog_env.rendering.naming import legible

MARKERS = "osD^vPX*"  # Series differ in shape as well as in colour.


class InlineFigure(Figure):
    """A Matplotlib figure that a notebook can show, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        data = io.BytesIO()
        self.savefig(data, format="png", dpi=110)
        return data.getvalue()


def literal(text: str) -> str:
    """Escape a user's text, so that Matplotlib neither reads it as mathematics nor hides it.

    A legend drops a label that starts with an underscore.
    """
    return ("\u200b" if text.startswith("_") else "") + legible(text).replace("$", r"\$")


def new_figure(width: float, height: float, dpi: int = 150) -> Figure:
    """Return an empty figure of this size in inches, which needs no display and no pyplot."""
    figure = InlineFigure((width, height), dpi, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure to a file atomically, with no date in it, and with TrueType fonts in a PDF."""
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix.lower())
    # Journals refuse the Type 3 fonts that are Matplotlib's default.
    with atomic(path) as draft, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(draft, metadata=undated)


def saved_if_asked(figure: Figure, path: PathLike | None) -> Figure:
    """Return the figure, after writing it to `path` if one is given."""
    if path is not None:
        save_figure(figure, check_output(path, PICTURE_SUFFIXES))
    return figure
