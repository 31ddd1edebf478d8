"""The learning curve, with the baselines drawn in."""

from pathlib import Path
from typing import Any

from catalog_env.evaluation.results.table import title
from catalog_env.rendering.naming import COLOURS
from catalog_env.rendering.style import literal, new_figure, save_figure


def draw_curve(record: dict[str, Any], path: Path) -> None:
    """Save a picture of a run's validation return, fuel and clipped integral against its steps."""
    figure = new_figure(11, 3.6)
    steps = [point["steps"] / 1e6 for point in record["curve"]]
    for axes, metric in zip(
        figure.subplots(1, 3), ("return", "fuel", "clipped_integral"), strict=True
    ):
        values = [point[metric] for point in record["curve"]]
        axes.plot(steps, values, "o-", markersize=3, color=COLOURS[0], label="learned policy")
        for k, (name, means) in enumerate(record["baselines"].items(), start=1):
            axes.axhline(
                means[metric],
                linestyle=("-.", ":", "--")[k % 3],
                color=COLOURS[k],
                label=literal(name),
            )
        axes.set(xlabel="agent-steps [millions]", ylabel=title(metric))
        if metric != "fuel":
            shown = values + [means[metric] for means in record["baselines"].values()]
            axes.set_yscale("symlog", subs=range(2, 10))
            axes.set_ylim(
                min(shown) - 0.3 * abs(min(shown)) - 0.1, max(shown) + 0.3 * abs(max(shown))
            )
        axes.grid(alpha=0.25, which="both")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    save_figure(figure, path)
