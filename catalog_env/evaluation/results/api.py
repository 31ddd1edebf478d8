"""The outcome of an evaluation, as users get it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from catalog_env._support.files.outputs import PathLike
from catalog_env._support.notebooks import pandas
from catalog_env.evaluation.results import storage
from catalog_env.evaluation.results.policy_results import PolicyResult, ResultData, with_overrides

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Results(ResultData):
    """The metrics of each policy on common episodes, by position or label.

    The episodes are those of the seeds `seed` to `seed + episodes − 1`.
    """

    def __format__(self, which: str = "") -> str:
        """Return the table of the headline metrics or, as f"{results:all}", of every one."""
        from catalog_env.evaluation.results.table import as_text

        return as_text(self, which == "all")

    __str__ = __repr__ = __format__

    def to_dict(self) -> dict[str, Any]:
        """Return the results as the JSON document that `--json` prints."""
        return storage.to_dict(self)

    def save(self, path: PathLike) -> None:
        """Write a .json or .csv file."""
        storage.save(self, path)

    def to_pandas(self) -> Any:
        """Return a row for each policy and episode: its seed, swept values and metrics."""
        seeds = range(self.seed, self.seed + self.episodes)
        frames = [
            pandas().DataFrame(
                {"policy": entry.label, "seed": seeds}
                | {name: [value] * self.episodes for name, value in self._varied(entry).items()}
                | {name: found.values for name, found in entry.metrics.items()}
            )
            for entry in self
        ]
        return pandas().concat(frames, ignore_index=True)

    def _varied(self, entry: PolicyResult) -> dict[str, Any]:
        """Return an entry's parameters that differ between entries, and its sweep's overrides."""
        own = {
            name: value
            for name, value in entry.parameters.items()
            if any(other.parameters.get(name, value) != value for other in self)
        }
        return with_overrides(own, entry.overrides)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Plot clipped integral against fuel, and return the figure.

        It is written to `path`, if that is given: a .png, .pdf or .svg.
        """
        from catalog_env.evaluation.results.frontier import frontier_figure
        from catalog_env.rendering.style import saved_if_asked

        caption = f"{self.scenario.name}: {self.episodes:,} episodes, 95% intervals"
        return saved_if_asked(frontier_figure(self.entries, caption), path)

    def _repr_html_(self) -> str:
        from catalog_env.evaluation.results.table import as_html

        return as_html(self)

    @staticmethod
    def load(path: PathLike) -> "Results":
        """Read results from a .json or .csv file that `save` wrote."""
        return Results(**vars(storage.load(path)))
