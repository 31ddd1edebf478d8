"""The words in which tables, plots and files say that some episodes were stopped."""

from catalog_env.evaluation.results.policy_results import PolicyResult, ResultData

NOTE = (
    "Figures are the survivors' only. They leave out the stopped episodes, and so may flatter a "
    "policy."
)
PAIRED_NOTE = "over the episodes that both survived"
OUTCOME = "outcome"  # The column that says of each episode whether it survived.
SURVIVED = "survived"
STOPPED = "stopped: "  # The simulation's message follows.
MOST_LISTED = 10  # seeds in a sentence


def any_stopped(results: ResultData) -> bool:
    """Return whether an episode of any policy was stopped."""
    return any(entry.stopped for entry in results)


def stopped_sentence(entry: PolicyResult) -> str:
    """Return how many of a policy's episodes were stopped, and the first of their seeds."""
    count = len(entry.stopped)
    seeds = ", ".join(map(str, list(entry.stopped)[:MOST_LISTED]))
    if count > MOST_LISTED:
        seeds += f" and {count - MOST_LISTED:,} more"
    which = f"seed {seeds}" if count == 1 else f"seeds {seeds}"
    if not entry.metrics:
        return f"Under {entry.label}, every episode was stopped ({which}), so it has no figures."
    verb = "was" if count == 1 else "were"
    return (
        f"Under {entry.label}, {count:,} of {count + entry.survivors:,} episodes "
        f"({100 * entry.stopped_share:.3g}%) {verb} stopped: {which}."
    )


def plot_caption(results: ResultData) -> list[str]:
    """Return the lines that follow a plot's title: whose figures it shows, and who has none."""
    count = sum(len(entry.stopped) for entry in results)
    total = results.episodes * len(results)
    caption = [f"Survivors only: {count:,} of all the {total:,} episodes were stopped"]
    absent = [entry.label for entry in results if not entry.metrics]
    if absent:
        more = f" and {len(absent) - 1:,} more" if len(absent) > 1 else ""
        caption.append(f"No survivors: {absent[0]}{more}")
    return caption


def outcomes(entry: PolicyResult, seeds: range) -> list[str]:
    """Return the OUTCOME of each seed's episode: "survived", or "stopped: " and the cause."""
    return [STOPPED + entry.stopped[seed] if seed in entry.stopped else SURVIVED for seed in seeds]
