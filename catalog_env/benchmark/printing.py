"""Scores as a table for people to read, in plain text or HTML."""

from collections.abc import Iterator

from catalog_env._support.notebooks import html_table
from catalog_env.benchmark.cards import (
    ABSENT,
    Card,
    ScoreData,
    cost_of,
    episodes_played,
    run_count,
    runs_on,
    why_no_score,
)
from catalog_env.evaluation.results.policy_results import FAILED
from catalog_env.evaluation.results.table import printable

MEANINGS = {
    1: "A score is CBBA's cost over the policy's, with a 95% interval. More is better.",
    2: "Suite 2. A score is the cost of the best of CBBA, hysteresis and dodge, tuned, over the "
    "policy's, with a 95% interval. More is better.",
}
SUITE_2_ADVICE = (
    "This is suite 1, in which CBBA is untuned. For a new result use --suite 2, or suite=2."
)
FEW_EPISODES = 30  # Under this count, resampling misses too much of their spread


def caveat(scores: ScoreData) -> str:
    """Return a note that says why these scores are not official, or "" if they are."""
    if scores.official:
        return ""
    note = f"Not the official score: {episodes_played(scores.seed, scores.episodes)}."
    if min(scores.episodes.values()) < FEW_EPISODES:
        note += " With so few, the intervals are too narrow."
    return note


def replay_check_note(card: Card) -> str:
    """Return a note that names the tasks on which a policy failed the replay check, or ""."""
    tasks = [task for task, result in card.results.items() if result.replay_check == FAILED]
    return f"failed the replay check on {', '.join(tasks)}" if tasks else ""


def _html_label(card: Card) -> str:
    """Return a policy's name for the HTML table, with its runs and any failed replay check."""
    notes = [f"{run_count(card)} runs" if run_count(card) > 1 else "", replay_check_note(card)]
    return f"{card.policy} ({', '.join(filter(None, notes))})" if any(notes) else card.policy


def _policy_lines(card: Card, scores: ScoreData) -> Iterator[str]:
    """Yield one policy's lines of the text table: its name, headings, each task and the total."""
    several = run_count(card) > 1
    notes = [
        f"{run_count(card)} runs" if several else "",
        card.observation_fn and f"observation_fn={card.observation_fn}",
        "" if scores.official else "not the official score",
        replay_check_note(card),
    ]
    yield card.policy + (f" ({', '.join(filter(None, notes))})" if any(notes) else "")

    def row(task: str, score: object, cost: object, mode: str, knows: str, runs: str) -> str:
        """Return one line of the table, with its cells padded into columns."""
        last = f"{mode:12} {knows:12} {runs if several else ''}"
        return f"  {task:17}{score!s:28} {cost!s:19} {last}".rstrip()

    yield row("task", "score", "cost", "action mode", "knows", "each run")
    for task in scores.units:
        if task in card.cannot_play:
            yield f"  {task:17}{why_no_score(card, task)}: {card.cannot_play[task]}"
            continue
        result = card.results[task]
        runs = runs_on(card, task)
        cost = f"{cost_of(card, task):,.4g}" if len(runs) > 1 else result["return"] * -1
        each = " ".join(f"{run.scores[task].value:#.3g}" for run in runs)
        yield row(
            task, card.scores[task], cost, result.action_mode, card.knowledge or "not stated", each
        )
    each = " ".join(f"{run.total.value:#.3g}" for run in card.runs if run.total and card.total)
    failed = set(card.cannot_play.values()) - {ABSENT}
    why = "it cannot play every task" if failed else "it was not scored on every task"
    yield row(scores.total_name, card.total or f"none, as {why}", "", "", "", each)


def as_html(scores: ScoreData) -> str:
    """Return the scores as an HTML table, with a row for each policy and a column for each task."""
    rows = (
        [
            _html_label(card),
            *(str(card.scores.get(task) or why_no_score(card, task)) for task in scores.units),
            str(card.total or "none"),
        ]
        for card in scores
    )
    advice = SUITE_2_ADVICE if scores.suite == 1 else ""
    caption = " ".join([MEANINGS[scores.suite], caveat(scores), advice])
    return html_table(caption, ["policy", *scores.units, scores.total_name], rows)


def as_text(scores: ScoreData) -> str:
    """Return the scores as plain text, with a small table for each policy."""
    lines = [MEANINGS[scores.suite]]
    if any(run_count(card) > 1 for card in scores):
        lines.append(
            "Over several runs it is their geometric mean, with their spread in the interval."
        )
    lines += filter(None, [caveat(scores)])
    for card in scores:
        lines += ["", *_policy_lines(card, scores)]
    if scores.suite == 1:
        lines += ["", SUITE_2_ADVICE]
    return printable("\n".join(lines))
