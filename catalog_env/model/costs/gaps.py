"""The gaps between the team's detections of each object, for the metric `longest_gap`.

A gap is counted in steps. It opens at the start or at a detection by any camera, and closes at the
next detection or at the end. So an object that is detected in every step has gaps of one step.
"""

from catalog_env.compiler import Block, anywhere, routine
from catalog_env.compiler.functions import maximum, where
from catalog_env.compiler.linking import stage
from catalog_env.model.effects.failures import team_is_working
from catalog_env.model.state.truth import exists


@routine
def note_labelled_gap(belief: Block, score: Block, model: Block, j: int) -> None:
    """Add this step to object j's open gap, and close the gap if any agent detected the object."""
    detected = belief.detected[0, j]
    for i in range(1, model.n_agents):
        detected |= belief.detected[i, j]
    gap = score.open_gap[j] + team_is_working(belief, model)
    score.longest_gap = maximum(score.longest_gap, gap)
    score.open_gap[j] = where(detected, 0.0, gap)


@stage
def note_unlabelled_gaps(
    truth: Block, signals: Block, belief: Block, score: Block, model: Block
) -> None:
    """Add this step to every existing object's open gap, and close those of the detected objects.

    This must run before the frames lose their labels and gain their false alarms.
    """
    for j in range(model.n_objects):
        score.open_gap[j] += where(
            exists(truth, model, j) & team_is_working(belief, model), 1.0, 0.0
        )
        score.longest_gap = maximum(score.longest_gap, score.open_gap[j])
    for i in range(model.n_agents):
        n = 0
        while anywhere(signals.n_detections[i] > n):
            body = maximum(signals.label[i, n], 0)
            score.open_gap[body] = where(signals.n_detections[i] > n, 0.0, score.open_gap[body])
            n += 1
