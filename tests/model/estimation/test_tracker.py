import datetime

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linear_sum_assignment

import catalog_env
from catalog_env import InputError, baselines
from catalog_env.compiler import Field, Schema, Store, kernel, routine, world
from catalog_env.compiler.assignment import assigner
from catalog_env.model.state.tracker import solver
from tests.driving import assert_identical, at_rest, snapshots, started, started_batch
from tests.reference.estimation import entropy
from tests.reference.tracker import UnlabelledWorld

PROBLEM = Schema("problem", cost=Field("rows tracks"), **solver("tracks"))
BLIND = {"labelled": False}


@routine
def stored_cost(problem, row, column):
    return problem.cost[row, column]


assign = assigner(stored_cost)


@kernel
def solve(memory, count, rows, columns):
    """Run the package's assignment on the cost matrices of `count` worlds."""
    for w in range(count):
        assign(world(PROBLEM, memory, w), world(PROBLEM, memory, w), rows, columns)


@pytest.mark.parametrize("shape", [(1, 1), (3, 9), (9, 3), (12, 12)])
@pytest.mark.parametrize("allowed", [0.2, 1])
def test_assignment_costs_what_scipys_does(shape, allowed):
    random = np.random.default_rng(0)
    costs = -random.random((200, *shape)) * np.where(random.random((200, *shape)) < allowed, 1, -1)
    costs[:100] = np.round(4 * costs[:100])  # ties
    store = Store(PROBLEM, 200, {"rows": shape[0], "tracks": shape[1]})
    store["cost"] = costs
    solve(store.memory, 200, *shape)
    for cost, owners in zip(costs, store["owner"], strict=True):
        (columns,) = np.nonzero(owners >= 0)
        assert len(set(owners[columns])) == len(columns)
        best = cost.clip(max=0)[linear_sum_assignment(cost.clip(max=0))].sum()
        assert cost[owners[columns], columns].sum() == pytest.approx(best, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"scenario": "breakup", "duration": 1200, "n_objects": 7, "n_unknown": 5},
        BLIND
        | {
            "n_unknown": 5,
            "clutter_rate": 2,
            "max_tracks": 9,
            "fov_deg": 40,
            "object_acceleration": 0.2,
            "duration": 150,
        },
    ],
    ids=["breakup", "crowded, with objects that stray"],
)
def test_whole_episodes_match_the_plain_tracker(options):
    env = started(4, action_mode="pointing", **options)
    plain, s, lives = UnlabelledWorld(env.scenario, 4), env.scenario, set()
    for step in range(s.n_steps):
        lines = (plain.objects[step // 15 % s.n_objects] - plain.agents)[:, :3]
        aims = lines / np.linalg.norm(lines, axis=1, keepdims=True)
        plain.step(aims)
        info, now, slots = env.step(aims.ravel())[4], env.snapshot(), sorted(plain.lives)
        assert np.flatnonzero(now.confirmed[0] | now.tentative[0]).tolist() == slots, step
        assert np.flatnonzero(now.confirmed[0]).tolist() == plain.confirmed, step
        np.testing.assert_allclose(now.means[0, slots], plain.x[0, slots], atol=0.02)
        np.testing.assert_allclose(now.entropies[0, slots], entropy(plain.P[0, slots]), atol=1e-3)
        lives |= {(life.serial, life.confirmed) for life in plain.lives.values()}
    assert plain.serials > 50
    assert any(confirmed and serial > s.n_objects - s.n_unknown for serial, confirmed in lives)
    for name, expected in plain.metrics().items():
        assert info["metrics"][name] == pytest.approx(expected, rel=1e-3), name


@pytest.mark.integration
def test_gospa_matches_stone_soups():
    from stonesoup.metricgenerator.ospametric import GOSPAMetric
    from stonesoup.types.state import State

    env = catalog_env.parallel_env("breakup", error_cutoff=3)
    env.reset(seed=0)
    policy, metric, kinds = baselines.CBBA(), GOSPAMetric(p=1, c=3), set()
    for step in range(300):
        ours = env.step(policy(env))[4]["agent_0"]["gospa"] * 16 / 5
        if step % 20 == 0:
            now, when = env.snapshot(), datetime.datetime(2026, 1, 1)
            tracks, objects = (
                [State(x[:3, None], timestamp=when) for x in states]
                for states in (now.means[0, now.confirmed[0]], now.object_states)
            )
            theirs = metric.compute_gospa_metric(tracks, objects)[0].value
            assert ours == pytest.approx(theirs["distance"], rel=1e-6)
            kinds |= {kind for kind in ("missed", "false", "localisation") if theirs[kind]}
    assert len(kinds) == 3


@pytest.mark.parametrize("policy", ["cbba", "hysteresis", "lookahead"])
def test_well_separated_known_objects_need_no_labels(policy):
    options = {
        "scenario": "breakup",
        "n_objects": 6,
        "n_unknown": 0,
        "clutter_rate": 0,
        "duration": 900,
    }
    options["object_states"] = at_rest(
        *np.vstack([np.eye(3), -np.eye(3)]) * [9, 90, 90] + [0, 0, 30]
    )
    labelled, unlabelled = catalog_env.sweep(policy, {"labelled": [True, False]}, 4, **options)
    for name in ("fuel", "clipped_integral", "gospa", "position_error", "nees", "return"):
        np.testing.assert_allclose(unlabelled[name].values, labelled[name].values, rtol=1e-6)


def seen_and_done(objects, steps, **options):
    """Play CBBA among these objects. Return each (action, observation), and the last snapshot."""
    env, policy = (
        started(2, {"object_states": objects}, scenario="breakup", **options),
        baselines.CBBA(),
    )
    return [(action := policy(env), env.step(action)[0]) for _ in range(steps)], env.snapshot()


def test_moving_an_undetected_object_changes_no_observation_or_action():
    objects = started(2, scenario="breakup").snapshot().object_states
    here, there = objects.copy(), objects.copy()
    here[-1], there[-1] = catalog_env.point_nmt(6000), catalog_env.point_nmt(-9000)  # out of range
    np.testing.assert_equal(seen_and_done(here, 300)[0], seen_and_done(there, 300)[0])


def test_with_no_noise_the_order_of_the_unknown_objects_changes_nothing():
    quiet = {"measurement_noise": False, "detection_probability": 1, "object_acceleration": 0}
    objects = started(2, scenario="breakup").snapshot().object_states
    (first, end), (second, _) = (
        seen_and_done(objects[[*range(6), *order]], 300, **quiet)
        for order in (range(6, 16), range(15, 5, -1))
    )
    np.testing.assert_equal(first, second)
    assert end.found[6:].sum() >= 3


def test_clutter_is_poisson_and_uniform_in_the_cone():
    envs = started_batch(256, clutter_rate=3, fov_deg=60, measurement_noise=False, **BLIND)
    *_, now = snapshots(envs, baselines.Idle(), 1)
    there = now.clutter.any(axis=-1)
    cosines = np.einsum("wnka,wna->wnk", now.clutter, now.boresights)[there]
    assert (there.sum(axis=-1).mean(), there.sum(axis=-1).var()) == pytest.approx((3, 3), rel=0.15)
    assert stats.kstest(cosines, "uniform", (0.75**0.5, 1 - 0.75**0.5)).pvalue > 0.01


def test_an_object_that_jumps_is_dropped_at_a_cost_and_found_again():
    options = {"n_objects": 2, "n_unknown": 1, "error_cutoff": 30}
    start = {"object_states": at_rest([0, 20, 10], [0, 9000, 0])}
    env, policy = started(0, start, scenario="breakup", **options), baselines.Hysteresis()
    list(snapshots(env, lambda _: [0, 0, 0], 30))
    before = env.step([0, 0, 0])[1]
    truth = env._batch.simulation.truth
    truth["body"] = truth["body"] + np.array([0, 30, 35, 0, 0, 0])
    while env.snapshot().confirmed.any():
        reward = env.step([0, 0, 0])[1]
        assert env.snapshot().time < 400
    assert reward < 1.5 * before
    assert any(now.found[0] for now in snapshots(env, policy, 600))


@pytest.mark.parametrize("policy", ["cbba", "random"])
def test_a_seed_is_one_episode_in_any_batch(policy):
    alone, batch = (
        started(12, scenario="breakup"),
        started_batch(11, 3, scenario="breakup", threads=2),
    )
    ends = [
        list(snapshots(env, catalog_env.load_policy(policy), 150))[-1] for env in (alone, batch)
    ]
    assert_identical(ends[0], ends[1][9])


@pytest.mark.slow
def test_the_baselines_find_the_fragments_and_idle_does_not():
    *searching, idle = catalog_env.evaluate(
        ["cbba", "hysteresis", "lookahead", "idle"], 16, 0, "breakup"
    )
    assert idle["found"].mean < 0.25
    for result in searching:
        assert result["found"].mean >= 0.8
        assert result["false_tracks"].mean < 0.5


def test_slots_are_in_this_modes_observation_alone():
    env = started(scenario="breakup")
    *_, now = snapshots(env, baselines.CBBA(), 40)
    layout, seen = catalog_env.ObservationLayout.of(env.scenario), env.beliefs.observations[0]
    rows = layout.view(seen)["tracks"]
    assert seen[0] in layout.space()
    assert now.tentative.any()
    np.testing.assert_array_equal(
        [rows["confirmed"], rows["tentative"]], [now.confirmed, now.tentative]
    )
    assert rows["missing"][0, 0] == 1 - now.confirmed[0].sum() / 16
    np.testing.assert_array_equal(rows["promise"] > 0, ~(now.confirmed | now.tentative))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (BLIND | {"n_unknown": 9}, "n_unknown is 9, but n_objects is only 8"),
        (BLIND | {"n_unknown": 2, "max_tracks": 5}, "6 objects are known"),
        ({"clutter_rate": 1}, "clutter_rate is 1, but that needs labelled=false"),
        ({"n_unknown": 1}, "n_unknown is 1, but that needs labelled=false"),
        (BLIND | {"network": "line"}, 'Set tracker="pmb"'),
        (BLIND | {"packet_loss": 0.1}, 'Set tracker="pmb"'),
        (BLIND | {"n_unknown": 1, "unknown_probability": 0.5}, 'needs tracker="pmb"'),
        (BLIND | {"tracker": "pmb", "estimator": "adaptive"}, "needs labelled=true"),
        (BLIND | {"tracker": "pmb", "filter_fn": print}, "filter_fn needs labelled=true"),
        (BLIND | {"policies": "glide"}, "glide cannot play"),
        (BLIND | {"policies": "ppo"}, "ppo cannot play"),
    ],
)
def test_what_this_mode_cannot_do_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        catalog_env.evaluate(**options)


"""The nearest-neighbour tracker, against SciPy, Stone Soup and the plain tracker."""
