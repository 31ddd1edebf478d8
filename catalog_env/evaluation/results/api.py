"""The outcome of an evaluation, as users get it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from catalog_env._support.errors import InputError
from catalog_env._support.files.outputs import PathLike
from catalog_env._support.notebooks import pandas
from catalog_env.evaluation.results import storage, survivors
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
        """Return a row for each policy and episode: its seed, swept values and metrics.

        If any episode was stopped, the column `outcome` says which and why. Their metrics are NaN,
        so the means that pandas takes are the survivors'.
        """
        frames = []
        for entry in self:
            columns: dict[str, Any] = {"policy": entry.label, "seed": self.seeds}
            columns |= {
                name: [value] * self.episodes for name, value in self._varied(entry).items()
            }
            if survivors.any_stopped(self):
                columns[survivors.OUTCOME] = survivors.outcomes(entry, self.seeds)
            columns |= {name: found.by_episode() for name, found in entry.metrics.items()}
            frames.append(pandas().DataFrame(columns))
        return pandas().concat(frames, ignore_index=True)

    def _varied(self, entry: PolicyResult) -> dict[str, Any]:
        """Return an entry's parameters that differ between entries, and its sweep's overrides."""
        own = {
            name: value
            for name, value in entry.parameters.items()
            if any(other.parameters.get(name, value) != value for other in self)
        }
        return with_overrides(own, entry.overrides)

    def plot(
        self, path: PathLike | None = None, *, metric: str | None = None, against: str | None = None
    ) -> "Figure":
        """Plot clipped integral against fuel, or any other metric, and return the figure.

        Args:
            path: A .png, .pdf or .svg file to write the figure to.
            metric: The metric for the vertical axis.
            against: A swept number or a metric, for the horizontal axis. With a `metric`, the
                default is the swept number that has the most values, or fuel if there is none.

        Example:
            sweep("cbba", {"n_agents": [1, 2, 4]}).plot("errors.png", metric="worst_error")
        """
        from catalog_env.evaluation.results.frontier import frontier_figure
        from catalog_env.evaluation.results.metric_plot import metric_figure
        from catalog_env.rendering.style import saved_if_asked

        with_figures = [entry for entry in self if entry.survivors or not entry.stopped]
        if not with_figures:
            raise InputError("Every episode was stopped, so there are no figures to plot.")
        caption = [f"{self.scenario.name}: {self.episodes:,} episodes, 95% intervals"]
        if survivors.any_stopped(self):
            caption += survivors.plot_caption(self)
        if metric is None and against is None:
            figure = frontier_figure(with_figures, caption)
        else:
            figure = metric_figure(self.entries, metric or "clipped_integral", against, caption)
        return saved_if_asked(figure, path)

    def _repr_html_(self) -> str:
        from catalog_env.evaluation.results.table import as_html

        return as_html(self)

    @staticmethod
    def load(path: PathLike) -> "Results":
        """Read results from a .json or .csv file that `save` wrote."""
        return Results(**vars(storage.load(path)))
