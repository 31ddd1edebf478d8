"""Scores as a LaTeX table. It needs only the package booktabs."""

import re

from catalog_env.benchmark.cards import Card, ScoreData, run_count, why_no_score
from catalog_env.benchmark.intervals import Ratio, ratio_texts
from catalog_env.benchmark.printing import caveat, replay_check_note

# The characters that LaTeX would not print as they are, with what does print them.
ESCAPES = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these two would be read as options of the line break before it.
    "[": "{[}",
    "*": "{*}",
}
# pdfLaTeX has Greek letters only as mathematics, and only those that look unlike Latin ones.
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
ESCAPES |= {
    letter: f"$\\{name}$"
    for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK_NAMES.split(), strict=True)
}


def escaped(text: str) -> str:
    """Return LaTeX that prints this text on one line, and runs none of it as a command."""
    line = "".join(character if character.isprintable() else " " for character in text)
    return re.sub("-(?=-)", "-{}", line.translate(str.maketrans(ESCAPES)))


def _label(card: Card) -> str:
    """Return a row's heading: its label, any unusual action mode, and any failed replay check."""
    notes = sorted({result.action_mode for result in card.results.values()} - {"target"})
    notes += filter(None, [replay_check_note(card)])
    return escaped(f"{card.policy} ({'; '.join(notes)})" if notes else card.policy)


def _cell(score: Ratio, intervals: bool) -> str:
    """Return a score, with the ends of its interval as a subscript and a superscript if asked."""
    value, low, high = ratio_texts(score)
    if intervals and score.low != score.high:
        return f"${value}_{{{low}}}^{{{high}}}$"
    return f"${value}$"


def as_latex(scores: ScoreData, intervals: bool) -> str:
    """Return a `tabular` with a row for each policy, and a column for each task and any total."""
    has_total = len(scores.units) > 1
    headings = ["Policy", "Runs", *scores.units]
    if has_total:
        headings.append(scores.total_name)
    lines = [rf"\begin{{tabular}}{{l{'r' * (len(headings) - 1)}}}", r"\toprule"]
    lines += [" & ".join(headings) + r" \\", r"\midrule"]
    for card in scores:
        cells = [_label(card), str(run_count(card))]
        for task in scores.units:
            score = card.scores.get(task)
            cells.append(_cell(score, intervals) if score else why_no_score(card, task))
        if has_total:
            cells.append(_cell(card.total, intervals) if card.total else "none")
        lines.append(" & ".join(cells) + r" \\" + ("[2pt]" if intervals else ""))
    lines.append(r"\bottomrule")
    meaning = f"Scores on suite {scores.suite}" + (", with 95% intervals." if intervals else ".")
    for note in filter(None, [meaning, caveat(scores)]):
        lines.append(rf"\multicolumn{{{len(headings)}}}{{l}}{{\footnotesize {escaped(note)}}} \\")
    return "\n".join([*lines, r"\end{tabular}", ""])
