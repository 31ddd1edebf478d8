"""Suite 2's tables: the leaderboard, the tests that a task has to pass, and the price of fuel."""

import functools
import json
from dataclasses import replace
from statistics import geometric_mean

import numpy as np

import catalog_env
from catalog_env.benchmark.cards import SEED, Card, cost_of, runs_on
from catalog_env.benchmark.intervals import over_episodes, resampled
from catalog_env.evaluation.results.policy_results import PolicyResult
from catalog_env.model.costs.terms import COST_TERMS
from tools.figures import entries
from tools.figures.entries import BLOCKS, FROM_NOTHING, TASKS
from tools.figures.markdown import table
from tools.figures.measured import Commands

NAMES = {
    "learned": "`learned`, 3 runs",
    "greedy_all": "`greedy`, all weights tuned",
    "cbba": "`cbba` or `dodge`, tuned",
    "blind": "`greedy`, tuned blind",
    "pilot": "`pilot`, trained on `paper`",
    "idle": "`idle`",
    "evader": "`evader`",
    "catalog-train-2m": "`catalog-train`, 2M",
    "catalog-train-10m": "`catalog-train`, 10M",
} | {row: entries.LABELS[row] for row in ("mappo", "ippo", "qmix", "sb3")}
# The rows whose networks have hand-made features and first logits, and train on shaped rewards.
SHAPED = ("learned", "pilot", "evader", "catalog-train-2m", "catalog-train-10m")
LONG_TRAINED = ("learned", "evader")
COLUMNS = [f"`{task}`" for task in TASKS]
SAMPLES, FLOOR_EPISODES = 1000, 64


@functools.cache
def _scores() -> catalog_env.Scores:
    """Return the published leaderboard, with each row under its short name."""
    board = catalog_env.leaderboard()
    rows = {label: row for row, label in entries.LABELS.items()}
    return replace(board, cards=tuple(replace(card, policy=rows[card.policy]) for card in board))


def _name(card: Card) -> str:
    return NAMES.get(card.policy, f"`{card.policy}`, tuned")


def _ranked(mode: str) -> list[Card]:
    """By the total or, where there is none, by the tasks that it can play."""
    cards = [card for card in _scores() if card.results["proximity"].action_mode == mode]
    return sorted(cards, key=lambda card: -np.log([s.value for s in card.scores.values()]).mean())


def _group(card: Card) -> str:
    if card.policy in FROM_NOTHING:
        return "from_nothing"
    return "long_trained" if card.policy in LONG_TRAINED else "by_hand"


def ranking(words: list[str], _: Commands) -> str:
    """One action mode's scores, or those of some groups or rows. "brief" drops the intervals."""
    is_brief = "brief" in words
    mode, *labels = (word for word in words if word != "brief")

    def row(card: Card) -> list[str]:
        absent = "–" if card.policy == "evader" else "cannot play"
        cells = [str(card.scores.get(task, absent)) for task in TASKS]
        cells.append(str(card.total or "none"))
        cells = [cell.partition(" (")[0] if is_brief else cell for cell in cells]
        if card.policy not in (*FROM_NOTHING, "evader", "idle"):  # It burns by the hand-made rule.
            cells[list(TASKS).index("proximity")] += " †"
        name = _name(card) + (" ‡" if card.policy in SHAPED else "")
        return [name, mode, str(card.knowledge), *cells]

    cards = [c for c in _ranked(mode) if not labels or {c.policy, _group(c)} & set(labels)]
    return table(["Policy", "Action mode", "Knows", *COLUMNS, "Total"], map(row, cards))


def _holds(theirs: np.ndarray, ours: np.ndarray, truth: float) -> bool:
    _, low, high = over_episodes(resampled(theirs, ours, 0))
    return low <= truth <= high


def _coverage(task: str) -> tuple[float, int]:
    """The share of samples from the fresh episodes, and how many of the blocks themselves."""
    theirs, ours = entries.fresh_returns(task)
    truth = theirs.mean() / ours.mean()
    samples = np.random.default_rng(0).integers(ours.size, size=(SAMPLES, ours.shape[1]))
    held = [_holds(theirs.ravel()[sample], ours.ravel()[sample], truth) for sample in samples]
    return float(np.mean(held)), sum(map(_holds, theirs, ours, [truth] * BLOCKS))


def _criteria(task: str) -> dict[str, str]:
    def judged(text: str, passes: bool) -> str:
        return text if passes else f"**{text}, missed**"

    scores = _scores()
    playing = [card for card in _ranked("target") if task in card.scores]
    best = max(playing, key=lambda card: card.scores[task].value)
    least = min(cost_of(card, task) for card in scores if task in card.scores)
    greedy, clock = cost_of(scores["greedy"], task), scores["round_robin"].scores[task].value
    unaided = cost_of(scores["blind"], task)
    simplest = min(greedy, unaided, cost_of(scores["greedy_all"], task))
    lead, blind = simplest / cost_of(best, task), unaided / greedy - 1
    free = {"fov_deg": 360, "sun_weight": 0, "keep_out_weight": 0}
    (idle,) = catalog_env.evaluate("idle", FLOOR_EPISODES, SEED, TASKS[task].preset, **free)
    floor, (covered, blocks) = -idle["return"].mean / least, _coverage(task)
    results = [scores.units[task], scores["greedy"].results[task]]
    results += [run.results[task] for run in scores["learned"].runs if task in run.results]
    share = max(r["return"].values.min() / r["return"].values.sum() for r in results)
    return {
        "The reference policy's cost": f"{-scores.units[task]['return'].mean:.4g}",
        "The clock's score: under 0.6": judged(f"{clock:.2f}", clock < 0.6),
        "The best policy in target mode": _name(best).partition(",")[0],
        "Its lead over `greedy`: at least 1.2": judged(f"{lead:.3f}", lead >= 1.2),
        "The floor over the least cost: under 0.5": judged(f"{abs(floor):.2f}", floor < 0.5),
        "The interval's coverage: at least 92%": judged(f"{covered:.1%}", covered >= 0.92),
        f"Blocks of {BLOCKS} whose interval holds the truth": str(blocks),
        "The largest episode's share: at most 5%": judged(f"{share:.1%}", share <= 0.05),
        "What blindness costs `greedy`: 10%, in four": f"{blind:+.0%}"
        + (", no" if blind < 0.1 else ""),
    }


def criteria(_: list[str], __: Commands) -> str:
    columns = [_criteria(task) for task in TASKS]
    return table(["Test", *COLUMNS], ([k, *(column[k] for column in columns)] for k in columns[0]))


def fuel_prices(factors: list[str], _: Commands) -> str:
    """Totals and ranks when the same episodes are paid for at other prices."""

    def total(card: Card, factor: float) -> float:
        ratios = []
        for task, about in TASKS.items():
            more = (factor - 1) * catalog_env.load_scenario(about.preset).fuel_weight
            results = [_scores().units[task], *(run.results[task] for run in runs_on(card, task))]
            unit, *own = (more * result["fuel"].mean - result["return"].mean for result in results)
            ratios.append(unit / geometric_mean(own))
        return float(np.exp(np.log(ratios).mean()))

    cards = [c for c in _ranked("target") if c.total and c.policy not in ("blind", "idle")]
    totals = np.array([[total(card, float(factor)) for factor in factors] for card in cards])
    ranks = (-totals).argsort(axis=0).argsort(axis=0) + 1
    rows = (
        [_name(card), *(f"{value:.2f} ({rank})" for value, rank in zip(values, own, strict=True))]
        for card, values, own in zip(cards, totals, ranks, strict=True)
    )
    return table(["Total (rank)", *(f"Fuel's price × {factor}" for factor in factors)], rows)


def truth(words: list[str], _: Commands) -> str:
    """Tabulate each row's mean of a metric, with its rank among the rows of its action mode."""
    (metric,) = words
    rows = []
    for mode in ("target", "torque"):
        cards = _ranked(mode)
        for card in cards:
            cells = []
            for task in TASKS:
                means = {c.policy: c.results[task][metric].mean for c in cards if task in c.scores}
                own = means.get(card.policy)
                rank = sum(mean <= own for mean in means.values()) if own else None
                cells.append(f"{float(f'{own:.3g}'):,g} ({rank})" if own else "–")
            rows.append([_name(card), mode, *cells])
    return table([f"`{metric}` [m] (rank)", "Action mode", *COLUMNS], rows)


def cost_shares(rows: list[str], _: Commands) -> str:
    """The share of each cost term, for the unit and then for each row named."""

    def shares(result: PolicyResult, task: str) -> dict[str, float]:
        scenario = catalog_env.load_scenario(TASKS[task].preset)
        found = {
            term.name: getattr(scenario, term.price)
            * result[term.name].mean
            / -result["return"].mean
            for term in COST_TERMS
            if term.name in result.metrics and getattr(scenario, term.price)
        }
        if "gospa" in found:  # Its metric is a mean, and not the integral that is priced.
            found["gospa"] = 1 - (sum(found.values()) - found["gospa"])
        return found

    columns = [
        [
            shares(result, task)
            for result in (_scores().units[task], *(_scores()[row].results[task] for row in rows))
        ]
        for task in TASKS
    ]
    lines = [
        [
            f"`{term.name}`",
            *(
                ", ".join(f"{found[term.name]:.1%}" for found in column if term.name in found)
                or "–"
                for column in columns
            ),
        ]
        for term in COST_TERMS
        if any(term.name in column[0] for column in columns)
    ]
    return table(["Cost term", *COLUMNS], lines)


def trials(_: list[str], __: Commands) -> str:
    """The settings that each algorithm tried, with their scores. The best are in bold."""
    rows = []
    for name in ("mappo", "ippo", "qmix", "sb3"):
        paths = sorted(entries.TRIALS.glob(f"{name}-*.json"))
        tried = [json.loads(path.read_text("utf-8")) for path in paths]
        totals = [geometric_mean(trial["scores"].values()) for trial in tried]
        cells = []
        for trial, total in zip(tried, totals, strict=True):
            changes = trial["settings"].items() - (tried[0]["settings"].items() if cells else {})
            text = ", ".join(f"`{key}={value}`" for key, value in sorted(changes))
            cells.append(
                f"{text}: " + (f"**{total:.3f}**" if total == max(totals) else f"{total:.3f}")
            )
        rows.append([entries.LABELS[name].partition(",")[0], cells[0], "; ".join(cells[1:])])
    return table(["Algorithm", "First trial", "One change in each other trial"], rows)


def curves(words: list[str], _: Commands) -> str:
    """Draw the shipped learning curves into the named picture."""
    (name,) = words
    catalog_env.leaderboard(curves=True).plot_curves(f"docs/{name}")
    return f"![Score against training steps, on each task and in total](docs/{name})"


MAKERS = {
    "trials": trials,
    "curves": curves,
    "ranking": ranking,
    "criteria": criteria,
    "fuel_prices": fuel_prices,
}
MAKERS |= {"truth": truth, "cost_shares": cost_shares}
