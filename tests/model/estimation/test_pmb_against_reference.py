"""The Poisson multi-Bernoulli tracker against enumeration, and against the plain one."""

import numpy as np
import pytest
from scipy.special import expit

from catalog_env import baselines
from catalog_env.compiler import Schema, Store, kernel, world
from catalog_env.model.state.model import GATED
from catalog_env.model.state.tracker import ASSOCIATION
from catalog_env.model.tracking.pmb.association import associate
from tests.driving import started
from tests.reference.bernoullis import marginals
from tests.reference.discovery import DiscoveringWorld
from tests.reference.estimation import entropy

NAMES = "n_gated gated weight gain claim claimed contested bit odds wants taken"
FRAME = Schema("frame", **{name: ASSOCIATION[name] for name in NAMES.split()})


@kernel
def solve(memory, count, n_rows, n_detections):
    """Run the package's association on the frames of `count` worlds."""
    for w in range(count):
        associate(world(FRAME, memory, w), n_rows, n_detections)


def errors(n_rows, n_detections, most, decades):
    """Yield the largest error in an association probability, for each of 60 random frames."""
    random = np.random.default_rng(n_rows)
    sizes = {"entries": n_rows, "gated": GATED, "detections": n_detections, "subsets": 2**GATED}
    store = Store(FRAME, 60, sizes | {"pmb": True})
    store["n_gated"] = random.integers(0, most + 1, (60, n_rows))
    order = random.random((60, n_rows, n_detections)).argsort()
    store["gated"] = order[..., np.arange(GATED) % n_detections]
    store["weight"] = 10 ** random.uniform(-2, decades, (60, n_rows, GATED))
    solve(store.memory, 60, n_rows, n_detections)
    for frame in zip(
        *(store[name] for name in ("n_gated", "gated", "weight", "gain")), strict=True
    ):
        rows = list(zip(*frame, strict=True))
        exact = marginals([dict(zip(d[:n], w[:n], strict=True)) for n, d, w, _ in rows])
        ours = [gain[:n] / (1 + gain[:n].sum()) for n, *_, gain in rows]
        yield np.abs(np.hstack(ours) - [p for row in exact for p in row.values()]).max(initial=0)


@pytest.mark.parametrize("shape", [(1, 4, 4), (2, 2, 2), (5, 1, 1), (4, 6, 6), (6, 4, 4)])
def test_small_frames_have_the_probabilities_of_exact_enumeration(shape):
    assert max(errors(*shape, decades=7)) < 1e-9


def test_crowded_frames_are_close_to_them():
    found = np.array(list(errors(8, 9, 5, decades=2)))
    assert (found > 1e-6).sum() > 10, "Belief propagation was not reached."
    assert np.median(found[found > 1e-6]) < 0.06
    assert found.max() < 0.3


BREAKUP = {"scenario": "breakup", "duration": 700, "n_objects": 7, "n_unknown": 5}
CROWDED = {"labelled": False, "n_unknown": 5, "clutter_rate": 1, "max_tracks": 7, "fov_deg": 40}
CASES = {
    "one catalog": BREAKUP | {"unknown_probability": 0.7},
    "a lossy line": BREAKUP | {"network": "line", "packet_loss": 0.3},
    "different cameras, and a failure": BREAKUP
    | {
        "fov_deg": [10, 25, 15],
        "detection_probability": [0.9, 0.7, 1],
        "measurement_variance": [1e-6, 4e-6, 5e-7],
        "agent_failures": [[450, 0]],
    },
    "crowded, with objects that stray": CROWDED
    | {"object_acceleration": 0.2, "duration": 120, "packet_loss": 0.3, "fusion": "ci"},
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_whole_episodes_match_the_plain_tracker_and_its_search(case):
    env, policy = started(4, tracker="pmb", **CASES[case]), baselines.CBBA()
    s, searches = env.scenario, 0
    line = np.eye(s.n_agents, k=1) + np.eye(s.n_agents, k=-1)
    plain = DiscoveringWorld(s, 4, line if s.network == "line" else None)
    for step in range(s.n_steps):
        targets = policy(env)
        searches += sum((c, j) in plain.places for c, j in enumerate(targets))
        plain.step(targets)
        info, now = env.step(targets)[4], env.snapshot()
        for i, catalog in enumerate(plain.catalogs):
            slots, said = catalog.slots, f"step {step}, catalog {i}"
            assert env.beliefs.labels[0, i].tolist() == [t.label if t else 0 for t in slots], said
            assert now.confirmed[i].tolist() == [bool(t and t.confirmed) for t in slots], said
            existence = [expit(t.evidence) if t else 0 for t in slots]
            np.testing.assert_allclose(now.existence[i], existence, atol=2e-3, err_msg=said)
        np.testing.assert_allclose(now.means, plain.x, atol=0.05, err_msg=said)
        np.testing.assert_allclose(now.entropies, entropy(plain.P), atol=0.01, err_msg=said)
    assert searches > 10
    assert plain.metrics()["found"] > 0
    for name, expected in plain.metrics().items():
        assert info["metrics"][name] == pytest.approx(expected, rel=1e-3), name
