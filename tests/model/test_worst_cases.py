"""`worst_error` and `longest_gap` are what their definitions say.

`test_against_reference.py` and the trackers' tests compare both with the plain model too.
"""

import numpy as np
import pytest

import catalog_env
from tests.driving import at_rest, snapshots, started

# Bodies at rest on the along-track axis stay where they are.
START = {"agent_states": at_rest([0, 0, 0]), "object_states": at_rest([0, 200, 0], [0, -300, 0])}


@pytest.mark.parametrize("seen", [[], [1], [30], [7, 8, 25], list(range(1, 31))])
def test_the_longest_gap_counts_from_the_start_and_to_the_end(seen):
    step = 0

    def camera(sight):
        """Detect object 0 always, and object 1 only in the steps in which it is `seen`."""
        return np.array([[[True, step in seen]]])

    options = {"n_agents": 1, "n_objects": 2, "fov_deg": 360, "time_step": 2, "duration": 60}
    env = started(0, START, detection_fn=camera, **options)
    while step < 30:
        step += 1
        info = env.step([2])[4]
    assert info["metrics"]["longest_gap"] == 2 * np.diff([0, *seen, 30]).max()


@pytest.mark.parametrize(
    "options",
    [
        {"n_agents": 1, "duration": 1000},
        {"n_agents": 9, "network": "ring", "packet_loss": 0.3, "track_teammates": True},
        {"scenario": "formation", "duration": 1500},
    ],
    ids=["alone and long", "many on a lossy ring", "real orbits"],
)
def test_an_evaluation_has_the_worst_cases_of_each_episodes_snapshots(options):
    (result,) = catalog_env.evaluate("cbba", 10, **options)
    env = started(9, **options)
    count, errors, detected = env.scenario.n_objects, [], []
    for now in snapshots(env, catalog_env.load_policy("cbba")):
        errors.append(now.means[:, :count, :3] - now.object_states[:, :3])
        detected.append(now.detected[:, :count].any(axis=0))
    by_object = np.sqrt(np.square(errors).sum(axis=-1).mean(axis=(0, 1)))
    gaps = [np.diff([0, *np.flatnonzero(one) + 1, len(one)]).max() for one in np.array(detected).T]
    assert result["worst_error"].values[9] == pytest.approx(by_object.max())
    assert result["longest_gap"].values[9] == max(gaps) * env.scenario.time_step


def test_the_worst_error_is_not_capped_by_the_cutoff():
    env = started(0, START, n_agents=1, n_objects=2, fov_deg=1e-3, duration=10, error_cutoff=50)
    env.beliefs.internals.store["mean"] = at_rest([0, 203, 0], [0, -1000, 0])
    for _ in range(10):
        info = env.step([2])[4]
    assert info["metrics"]["worst_error"] == pytest.approx(700)
    assert info["metrics"]["gospa"] == pytest.approx((3 + 50) / 2)
