"""The outcome of an evaluation, as users get it."""

from dataclasses import dataclass
from typing import Any

from catalog_env.files.outputs import PICTURE_SUFFIXES, PathLike, check_output
from catalog_env.results import storage
from catalog_env.results.records import Records


@dataclass(frozen=True, repr=False)
class Results(Records):
    """Policies on the episodes of seeds `seed` to `seed + episodes − 1`, by position or label."""

    def __format__(self, which: str = "") -> str:
        """The table of the four headline metrics or, as f"{results:all}", of every one."""
        from catalog_env.results.table import as_text

        return as_text(self, which == "all")

    __str__ = __repr__ = __format__

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return storage.to_dict(self)

    def save(self, path: PathLike) -> None:
        """Write a .json or .csv file."""
        storage.save(self, path)

    def plot(self, path: PathLike) -> None:
        """Draw clipped integral against fuel, as .png, .pdf or .svg."""
        from catalog_env.drawing.style import save_figure
        from catalog_env.results.frontier import frontier_figure

        caption = f"{self.scenario.name}: {self.episodes:,} episodes, 95% intervals"
        save_figure(frontier_figure(self.entries, caption), check_output(path, PICTURE_SUFFIXES))

    @staticmethod
    def load(path: PathLike) -> "Results":
        """Read what `save` wrote."""
        return Results(**vars(storage.load(path)))
