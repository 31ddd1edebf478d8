"""The report's files: figures, data, and one HTML page that needs nothing else."""

import base64
import csv
import math
import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from catalog_env.evaluation.reproduction.studies import MAIN_EPISODES, OTHER_EPISODES, Findings
from catalog_env.evaluation.reproduction.verdicts import (
    NEGLIGIBLE,
    Verdict,
    best_value_moves,
    judge,
    with_sample_caveat,
)
from catalog_env.evaluation.results.api import Results
from catalog_env.evaluation.results.frontier import annotate, draw_frontier, frontier_figure
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.evaluation.results.table import heading, title
from catalog_env.rendering.style import literal, new_figure, save_figure

CAPTIONS = {
    "depth": "Planning depth",
    "discount": "The discount μ",
    "alpha": "The switching threshold alpha",
    "frontier": "CBBA against the hysteresis frontier",
}
SHOWN = ("fuel", "clipped_integral", "position_error", "nees", "lost_tracks", "return")
TOO_FEW = "? Too few episodes"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem;
       color: #1a1a1a; background: white; overflow-wrap: break-word }
img { display: block; width: 100%; max-width: 42rem; margin: 1rem auto }
img.wide { max-width: 100% }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-size: .88rem }
th, td { text-align: left; vertical-align: top; padding: .35rem .6rem;
         border-bottom: 1px solid #ddd }
.holds, .does-not-hold, .inconclusive { font-weight: 600; white-space: nowrap }
.holds { background: #d6e9f5 } .does-not-hold { background: #fbdcc4 }
.inconclusive { background: #eee } .unsure { color: #666; font-style: italic }
summary { cursor: pointer; color: #0072b2 }
"""


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return an HTML table of these cells, in which each verdict's outcome is coloured."""

    def cell(text: str) -> str:
        """Return one HTML cell, with a class for its colour if it holds an outcome."""
        opening = "<td>"
        if text in ("holds", "does not hold", "inconclusive"):
            opening = f'<td class="{text.replace(" ", "-")}">'
        elif text.endswith(TOO_FEW):
            opening = '<td class="unsure">'
        return f"{opening}{escape(text)}</td>"

    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>\n" for row in rows)
    return f'<div class="scroll"><table><tr>{head}</tr>\n{body}</table></div>'


def _outcome(verdict: Verdict) -> str:
    """Return a verdict's outcome for a table. One from too few episodes is put as a question."""
    return verdict.outcome + TOO_FEW if verdict.has_too_few_episodes else verdict.outcome


def _verdict_table(verdicts: Iterable[Verdict]) -> str:
    """Return an HTML table with each verdict's claim, outcome and evidence."""
    return _table(
        ("claim", "verdict", "evidence"),
        ((verdict.claim, _outcome(verdict), verdict.evidence) for verdict in verdicts),
    )


def _folded(summary: str, content: str) -> str:
    """Return HTML that shows only `summary` until a click unfolds the `content`."""
    return f"<details><summary>{escape(summary)}</summary>{content}</details>"


def _folded_metrics(results: Iterable[PolicyResult]) -> str:
    """Return a folded HTML table of each policy's main metrics."""
    rows = ([entry.label, *(f"{entry[metric]}" for metric in SHOWN)] for entry in results)
    return _folded("The numbers", _table(["policy", *map(title, SHOWN)], rows))


def _saved_picture(figure: Figure, folder: Path, name: str, description: str) -> str:
    """Save a figure in `folder` as .png and .pdf, and return an HTML image that embeds it."""
    for suffix in (".png", ".pdf"):
        save_figure(figure, folder / f"{name}{suffix}")
    data = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    kind = "wide" if len(figure.axes) > 1 else "single"
    return f'<img class="{kind}" alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _frontier_panels(panels: dict[str, Results]) -> Figure:
    """Return a figure with a panel of clipped integral against fuel for each caption's results."""
    rows = math.ceil(len(panels) / 3)
    figure = new_figure(11, 3.5 * rows, dpi=150)
    for number, caption in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, 3, number)
        axes.set_title(literal(caption), size=10)
    notes = list(map(draw_frontier, figure.axes, (results.entries for results in panels.values())))
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    for axes, own in zip(figure.axes, notes, strict=True):
        annotate(axes, own)
    return figure


def _size_label(results: Results) -> str:
    """Return the scenario's size as a caption, such as "agents 2, objects 8"."""
    return f"agents {results.scenario.n_agents}, objects {results.scenario.n_objects}"


def _slug(text: str) -> str:
    """Return the text with underscores for whatever does not belong in a file's name."""
    return re.sub(r"[^\w.-]+", "_", text)


def _write_data(findings: Findings, verdicts: dict[str, list[Verdict]], folder: Path) -> None:
    """Write every study's results, and all the verdicts, as CSV files in `folder`."""
    files = findings.studies | {"beyond": findings.beyond}
    for label, studies in findings.variations.items():
        files |= {f"constants/{_slug(label)}-{name}": results for name, results in studies.items()}
    for name, tuning in findings.tunings.items():
        for use, runs in (("choosing", tuning.choosing), ("testing", tuning.testing)):
            files |= {
                f"sizes/{_slug(_size_label(results))}-{name}-{use}": results for results in runs
            }
    for name, results in files.items():
        results.save(folder / f"{name}.csv")
    with open(folder / "verdicts.csv", "w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(["constants", "claim", "verdict", "evidence"])
        for label, found in verdicts.items():
            writer.writerows(
                (label, verdict.claim, verdict.outcome, verdict.evidence) for verdict in found
            )


def write_report(findings: Findings, folder: Path) -> list[Verdict]:
    """Write every file into `folder`, and return the verdicts on the scenario as given."""
    frontier = findings.studies["frontier"]
    varied = findings.variations
    claims = judge(findings.studies)
    repeated = {
        label: with_sample_caveat(judge(studies), studies["frontier"].episodes, OTHER_EPISODES)
        for label, studies in varied.items()
    }
    remarks = [best_value_moves(name, tuning) for name, tuning in findings.tunings.items()]
    given = with_sample_caveat(claims, frontier.episodes, MAIN_EPISODES)
    given += with_sample_caveat(remarks, findings.beyond.episodes, OTHER_EPISODES)
    _write_data(findings, {"as given": given} | repeated, folder)
    parts = [
        "<h1>The paper's claims, tested</h1>",
        "<p>Perone and Hays, <i>Consensus Based Task Allocation for Angles-Only Local Catalog "
        "Maintenance of Satellite Systems</i>, AAS 26-047. "
        f"Made by catalog-env {frontier.version}.</p>",
        f"<p>{escape(heading(frontier))} F is fuel [N·m·s] and C the clipped integral; "
        "less is better. "
        "Differences are paired by episode. A claim holds when every inequality that it needs is "
        "significant, and does not hold when one is significantly the other way. “No effect” needs "
        f"every interval within {NEGLIGIBLE:.0%} of the mean, and nothing more.</p>",
        _verdict_table(given),
    ]
    for name, results in findings.studies.items():
        entries = results.entries
        if name == "frontier":
            entries += findings.beyond.entries
        picture = _saved_picture(frontier_figure(entries), folder, name, CAPTIONS[name])
        parts += [f"<h2>{CAPTIONS[name]}</h2>", picture, _folded_metrics(entries)]
    parts.append(
        f"<p>The planners, ppo and all studies below have {findings.beyond.episodes:,} "
        "episodes.</p>"
    )

    columns = {"as given": given} | repeated
    outcomes = (
        [verdict.claim, *(_outcome(column[index]) for column in columns.values())]
        for index, verdict in enumerate(claims)
    )
    panels = {
        label: studies["frontier"]
        for label, studies in ({"as given": findings.studies} | varied).items()
    }
    parts += [
        "<h2>How far the verdicts rest on our constants</h2>",
        "<p>The paper gives neither its threshold nor its gains. Here all four studies are "
        "repeated with other values, and with measurement noise switched. The last constants were "
        "picked to bring out the paper's L-shaped curves, so they are no independent test. "
        f"With {findings.beyond.episodes:,} episodes each, one differing verdict says little.</p>",
        _table(["claim", *(label.replace("_", " ") for label in columns)], outcomes),
        _saved_picture(
            _frontier_panels(panels), folder, "constants", "The frontier under other constants"
        ),
        *(
            _folded(f"Evidence with {label}", _verdict_table(verdicts))
            for label, verdicts in repeated.items()
        ),
        "<h2>Other numbers of agents and objects</h2>",
        "<p>At each size the value with the best return is chosen on the episodes that follow the "
        "common ones, which are drawn here. The verdicts then test it on the common ones.</p>",
    ]
    for name, tuning in findings.tunings.items():
        figure = _frontier_panels({_size_label(results): results for results in tuning.choosing})
        parts.append(_saved_picture(figure, folder, f"sizes-{name}", f"The {name} at other sizes"))
    (folder / "index.html").write_text(
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(frontier.scenario.name)}: the paper's claims, tested</title>"
        f"<style>{STYLE}</style>\n" + "\n".join(parts) + "</html>\n",
        encoding="utf-8",
    )
    return given
