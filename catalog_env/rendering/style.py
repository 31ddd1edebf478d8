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
    """A notebook shows it, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(data := io.BytesIO(), format="png", dpi=110)
        return data.getvalue()


def literal(text: str) -> str:
    """Keep a user's text from being read as mathematics, or dropped from a legend."""
    return ("\u200b" if text.startswith("_") else "") + legible(text).replace("$", r"\$")


def new_figure(width: float, height: float, dpi: int = 150) -> Figure:
    figure = InlineFigure((width, height), dpi, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix.lower())
    # Journals refuse the Type 3 fonts that are Matplotlib's default.
    with atomic(path) as draft, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(draft, metadata=undated)


def saved_if_asked(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        save_figure(figure, check_output(path, PICTURE_SUFFIXES))
    return figure
