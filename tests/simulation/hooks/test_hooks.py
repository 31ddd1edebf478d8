import dataclasses
import json
import pickle

import gymnasium
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import catalog_env
from catalog_env import InputError, Results, baselines
from catalog_env.learning import CatalogVecEnv
from tests.driving import ID, assert_identical, started, started_batch
from tests.reference import camera, orbits
from tests.simulation.hooks.restated import constant, ekf, within

RING = {"n_agents": 4, "network": "ring", "packet_loss": 0.2}
LINKS = pytest.mark.parametrize(
    "links",
    [{}, RING, {"n_agents": 1}, RING | {"share": "estimates", "track_teammates": True}],
    ids=["complete", "lossy ring", "one agent", "estimates of teammates too"],
)


def assert_same_episodes(built_in, hooked, **options):
    first, second = (started_batch(3, 5, **options, **own) for own in (built_in, hooked))
    policies = baselines.CBBA(), baselines.CBBA()
    for _ in range(70):
        actions = policies[0](first)
        np.testing.assert_array_equal(policies[1](second), actions)
        theirs, ours = first.step(actions), second.step(actions)
        np.testing.assert_allclose(ours[0], theirs[0], atol=1e-4)
        np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-6)
    for name, values in vars(first.snapshot()).items():
        np.testing.assert_allclose(getattr(second.snapshot(), name), values, 1e-5, 1e-6, True, name)
    assert np.isfinite(first.beliefs.since_seen).mean() > 0.2


@LINKS
@pytest.mark.parametrize(
    ("built_in", "hooked"),
    [
        ({"max_range": 140}, {"detection_fn": within(140)}),
        (
            {"detection_probability": 0.3},
            {"detection_fn": constant(0.5), "detection_probability": 0.6},
        ),
        ({"measurement_variance": 9e-4}, {"variance_fn": constant(9e-4)}),
        ({}, {"filter_fn": ekf}),
    ],
    ids=["range", "probability", "noise", "ekf"],
)
def test_hooks_that_restate_the_model_give_its_episodes(links, built_in, hooked):
    assert_same_episodes(built_in, hooked, **links)


def test_they_do_on_real_orbits_and_with_no_labels():
    hooks = {"variance_fn": constant(1e-6), "acceleration_fn": lambda b: 0 * b.states[..., :3]}
    assert_same_episodes(
        {"max_range": 4500}, hooks | {"detection_fn": within(4500)}, scenario="formation"
    )
    assert_same_episodes({}, hooks | {"detection_fn": constant(1)}, scenario="breakup")


@pytest.mark.parametrize("time_step", [1, 2500])
def test_a_constant_acceleration_matches_the_closed_form_and_the_filter_does_not_know_it(time_step):
    a = np.random.default_rng(0).normal(size=(8, 3)) * 1e-4
    options = {"action_mode": "torque", "time_step": time_step, "duration": 20 * time_step}
    options |= {"fov_deg": 1e-6, "control_rate": 0.01}
    pushed = catalog_env.record("idle", acceleration_fn=lambda _: a[None], **options)
    A = np.zeros((9, 9))
    A[:6, :6], A[3:6, 6:] = orbits.cwh_matrix(0.001027), np.eye(3)
    expected = np.hstack([pushed.object_states[0], a]) @ expm(A * 20 * time_step)[:6].T
    np.testing.assert_allclose(pushed.object_states[-1], expected, rtol=1e-9)
    np.testing.assert_array_equal(pushed.means, catalog_env.record("idle", **options).means)


def test_on_real_orbits_it_matches_scipys_integration():
    a, mu = np.array([2e-4, -3e-4, 1e-4]), 3.986004418e14
    chief = np.array([7e6, 0, 0, 0, 8000.0, 1500.0])
    options = {"dynamics": "kepler", "ballistic_coefficient": None, "chief_state": chief}
    history = catalog_env.record(
        "idle",
        0,
        "formation",
        duration=3000,
        object_acceleration=0,
        **options,
        acceleration_fn=lambda bodies: np.broadcast_to(a, (1, 12, 3)),
    )

    def axes(y):
        radial, normal = y[:3], np.cross(y[:3], y[3:6])
        rows = np.array([radial, np.cross(normal, radial), normal])
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    def slope(_, y):
        pulls = [-mu * r / np.linalg.norm(r) ** 3 for r in (y[:3], y[6:9])]
        return np.hstack([y[3:6], pulls[0], y[9:], pulls[1] + a @ axes(y)])

    r, v = history.object_states[0, 0].reshape(2, 3)
    spin = [0, 0, np.linalg.norm(np.cross(chief[:3], chief[3:])) / 7e6**2]
    body = chief + np.ravel([r, v + np.cross(spin, r)] @ axes(chief))
    end = solve_ivp(slope, (0, 3000), [*chief, *body], "DOP853", rtol=1e-13, atol=1e-9).y[:, -1]
    expected = axes(end) @ (end[6:9] - end[:3])
    np.testing.assert_allclose(history.object_states[-1, 0, :3], expected, atol=0.01)


def test_records_hold_what_a_snapshot_does_and_cannot_be_changed():
    seen = {}

    def acceleration_fn(bodies):
        seen["bodies"] = bodies
        return np.zeros((1, 12, 3))

    def detection_fn(sight):
        seen[sight.predicted] = sight
        return np.ones(sight.range.shape)

    env = started(scenario="inspector", acceleration_fn=acceleration_fn, detection_fn=detection_fn)
    for _ in range(3):
        before = env.snapshot()
        env.step(np.arange(3))
    now, bodies, sight = env.snapshot(), seen["bodies"], seen[False]
    assert (bodies.time[0], sight.time[0]) == (10, 15)
    np.testing.assert_array_equal(bodies.states[0], before.object_states)
    np.testing.assert_array_equal(bodies.boresights[0], before.boresights)
    phase, beta = np.radians(105) - 15 * 0.001027, np.radians(70)
    sun = [np.cos(beta) * np.cos(phase), np.cos(beta) * np.sin(phase), np.sin(beta)]
    np.testing.assert_allclose(bodies.sun[0], sun, atol=2e-3)
    relative = now.object_states - now.agent_states[:, None]
    distance = np.linalg.norm(relative[..., :3], axis=-1)
    line = relative[..., :3] / distance[..., None]
    np.testing.assert_allclose(sight.range[0], distance)
    np.testing.assert_allclose(sight.direction[0], line)
    np.testing.assert_allclose(np.cos(sight.phase_angle[0]), -line @ sun)
    np.testing.assert_allclose(
        np.cos(sight.off_axis[0]), (line @ now.boresights[..., None])[..., 0]
    )
    from scipy.spatial.transform import Rotation

    R = Rotation.from_quat(np.roll(now.attitudes[1], -1)).as_matrix()
    rate = camera.image_rate(relative[1, 2], R, now.rates[1])
    assert sight.image_rate[0, 1, 2] == pytest.approx(rate, rel=1e-4)
    believed = env.beliefs.means[..., :3] - env.beliefs.agent_states[:, :, None, :3]
    np.testing.assert_allclose(seen[True].range, np.linalg.norm(believed, axis=-1))
    with pytest.raises(ValueError, match="read-only"):
        sight.range[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        bodies.time = 0


class Gusty:
    """A random walk in each object's acceleration, which also dims it."""

    def reset(self, worlds):
        if worlds.all():
            self.gust = np.zeros((len(worlds), 8, 3))
        self.gust[worlds] = 0

    def push(self, bodies):
        self.gust += 1e-3 * bodies.normal(self.gust.shape)
        return self.gust

    def dim(self, sight):
        return sight.uniform(sight.range.shape) * np.exp(-np.abs(self.gust[:, None, :, 0]))


def gusty():
    both = Gusty()
    return {"acceleration_fn": both.push, "detection_fn": both.dim, "duration": 30}


def test_with_memory_and_noise_a_seed_is_one_episode_in_any_batch_and_on_every_adapter():
    hooks = gusty()
    expected = catalog_env.evaluate("round_robin", 11, 4, **hooks)[0]["position_error"].values
    assert (expected > 0.5).all()
    np.testing.assert_array_equal(
        catalog_env.sweep("round_robin", {"dwell": [7]}, 2, 9, **hooks)[0]["position_error"].values,
        expected[5:7],
    )
    single, parallel = gymnasium.make(ID, **hooks), catalog_env.parallel_env(**hooks)
    turns, slots = catalog_env.env(**hooks), CatalogVecEnv(2, **hooks)
    batch, policy = started_batch(3, 0, **hooks), baselines.RoundRobin()
    for env in (single, parallel, turns):  # All at once, on one object.
        env.reset(seed=4)
    slots.seed(4)
    slots.reset()
    batch.step(policy(batch))
    batch.reset(seed=[None, 4, None], options={"reset_mask": np.arange(3) == 1})
    for _ in range(30):
        infos = [env.step(policy(env))[-1] for env in (single, parallel, slots, batch)]
        turns.step(policy(turns)), turns.step(policy(turns))
    found = [infos[0], infos[1]["agent_0"], infos[2][0], turns.infos["agent_0"]]
    assert {info["metrics"]["position_error"] for info in found} == {expected[0]}
    assert infos[3]["metrics"]["position_error"][1] == expected[0]


def test_keyed_noise_is_standard_and_independent_between_calls_steps_and_worlds():
    draws = []

    def acceleration_fn(bodies):
        draws.append([bodies.normal((50, 24)), bodies.normal((50, 24)), bodies.normal((50, 24), 0)])
        np.testing.assert_array_equal(bodies.normal((50, 24), 0), draws[-1][2])
        return np.zeros((50, 8, 3))

    envs = started_batch(50, acceleration_fn=acceleration_fn)
    for _ in range(20):
        envs.step(np.zeros((50, 2), int))
    values = np.array(draws)
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.015)
    assert len(np.unique(values)) == values.size


def test_an_observation_function_with_a_memory_is_called_once_a_step():
    class Counting:
        def reset(self, worlds):
            self.calls = 0

        def __call__(self, beliefs):
            self.calls += 1
            return np.full((beliefs.n_worlds, 2, 1), self.calls - 1)

    def rota(seen):
        return seen[0] // 5 % 8

    options = {"observation_fn": Counting(), "duration": 40}
    env, policy = started(**options), catalog_env.load_policy(rota)
    assert [env.step(policy(env))[0][0] for _ in range(40)] == list(range(1, 41))
    assert catalog_env.record(rota, **options).fuel[-1].tolist() == env.snapshot().fuel.tolist()


def lopsided(prior, frames):
    return prior.means, prior.covariances + np.triu(np.ones((6, 6)), 1) * 0.01


def indefinite(prior, frames):
    return prior.means, prior.covariances + 50 * (1 - np.eye(6))


GOOD = {
    "acceleration_fn": lambda bodies: 1e-3 * bodies.normal((1, 8, 3)),
    "detection_fn": constant(0.9),
    "variance_fn": constant(1e-4),
    "filter_fn": ekf,
}


@pytest.mark.parametrize(
    ("name", "bad", "cause"),
    [
        ("acceleration_fn", lambda bodies: np.zeros((8, 3)), r"shape \(8, 3\)"),
        ("acceleration_fn", lambda bodies: bodies.states[..., :3] * np.nan, "NaN"),
        ("acceleration_fn", lambda bodies: bodies.normal((8, 3)), "first axis"),
        ("acceleration_fn", lambda bodies: None, "is None"),
        ("detection_fn", constant(1.5), "from 0 to 1"),
        ("detection_fn", lambda sight: sight.range * 0 - sight.predicted, "estimates.*from 0 to 1"),
        ("detection_fn", lambda sight: 1 / 0, "ZeroDivisionError.*test_hooks.py, line"),
        ("detection_fn", lambda sight: np.ma.masked_greater(0 * sight.range, -1), "masked"),
        ("variance_fn", constant(0.0), "must be positive"),
        ("filter_fn", lambda prior, frames: prior.means, r"not \(means, covariances\)"),
        ("filter_fn", lopsided, "not symmetric"),
        ("filter_fn", indefinite, "not positive definite"),
    ],
)
def test_a_bad_result_names_its_hook_and_step_and_leaves_the_episode(name, bad, cause):
    chosen = dict(GOOD)
    env = started(**{key: lambda *given, key=key: chosen[key](*given) for key in GOOD})
    clean = started(**GOOD)
    for step in range(12):
        if step == 7:
            before, chosen[name] = env.snapshot(), bad
            with pytest.raises(InputError, match=f"{name} failed at step 7.*{cause}"):
                env.step(np.arange(2))
            assert_identical(env.snapshot(), before)
            chosen[name] = GOOD[name]
        env.step(np.arange(2)), clean.step(np.arange(2))
    assert_identical(pickle.loads(pickle.dumps(env.snapshot())), clean.snapshot())


def test_what_cannot_take_a_hook_refuses_it_by_name():
    with pytest.raises(InputError, match="filter_fn needs labelled=true"):
        catalog_env.evaluate("idle", scenario="breakup", filter_fn=ekf)
    with pytest.raises(InputError, match=r"variance_fn is 0\.1, but must be a function"):
        catalog_env.parallel_env(variance_fn=0.1)
    with pytest.raises(InputError, match="filter_fn is fixed"):
        started().set_scenario(filter_fn=ekf)
    with pytest.warns(UserWarning, match="estimator=robust has no effect: filter_fn"):
        catalog_env.parallel_env(filter_fn=ekf, estimator="robust")


def test_measurements_are_lines_of_sight_with_the_stated_noise():
    history = catalog_env.record("cbba", fov_deg=90)
    r = history.object_states[:, None, :, :3] - history.agent_states[:, :, None, :3]
    errors = history.measurements - r / np.linalg.norm(r, axis=-1, keepdims=True)
    np.testing.assert_array_equal(np.isfinite(errors).all(axis=-1), history.detected)
    assert np.nanstd(errors) == pytest.approx(0.01, rel=0.05)


def test_with_no_labels_measurements_are_the_frames_detections():
    env, counts = started(scenario="breakup", fov_deg=120), []
    for _ in range(20):
        env.step(np.arange(3))
        now = env.snapshot()
        np.testing.assert_array_equal(now.measurements, env.beliefs.measurements[0])
        for frame, clutter, own in zip(
            now.measurements, now.clutter, now.agent_states, strict=True
        ):
            lines = now.object_states[:, :3] - own[:3]
            sources = np.vstack([lines / np.linalg.norm(lines, axis=1, keepdims=True), clutter])
            frame = frame[np.isfinite(frame[:, 0])]
            assert (np.linalg.norm(frame[:, None] - sources, axis=-1).min(axis=1) < 0.01).all()
            counts.append(len(frame) - clutter.any(axis=1).sum())
    assert min(counts) >= 0
    assert sum(counts) > 50


MODEL = """
import numpy as np
LIMIT = 120

def detection_fn(sight):
    return sight.range < LIMIT

def network(time, positions):
    return np.full((2, 2), time < 10)
"""


def test_a_model_file_is_run_only_when_it_is_named_and_rerun_asks_for_the_same(
    cli, refused, tmp_path
):
    (model := tmp_path / "mine.py").write_text(MODEL)
    short = "--episodes", 2, "--set", "duration=40", "--json"
    first = json.loads(cli("evaluate", "cbba", "--model", model, *short, "--out", "r.csv").stdout)
    names = {}
    exec(MODEL, names)
    hooks = {name: names[name] for name in ("detection_fn", "network")}
    expected = catalog_env.evaluate("cbba", 2, duration=40, **hooks)[0]["return"].values
    assert first["results"][0]["return"]["values"] == expected.tolist()
    assert Results.load(tmp_path / "r.csv").hooks == first["hooks"]
    assert "--model" in refused("rerun", "r.csv")
    model.write_text(MODEL + "# A comment changes nothing.")
    assert json.loads(cli("rerun", "r.csv", "--model", model, "--json").stdout) == first
    model.write_text(MODEL.replace("120", "121"))
    assert "detection_fn has changed" in refused("rerun", "r.csv", "--model", model)
    model.write_text(MODEL.replace("detection_fn", "detect_fn"))
    assert "Did you mean 'detection_fn'" in refused("evaluate", "--model", model)


def test_a_digest_tells_apart_hooks_that_differ_only_in_their_numbers():
    digests = [
        catalog_env.evaluate("idle", 1, duration=1, detection_fn=within(limit)).hooks[
            "detection_fn"
        ]
        for limit in (100, 100, 101)
    ]
    assert digests[0] == digests[1] != digests[2]


def test_a_digest_sees_a_splines_table_and_not_what_a_hook_remembers():
    from scipy.interpolate import CubicSpline

    def digest(hook):
        results = catalog_env.evaluate("idle", 2, duration=3, acceleration_fn=hook)
        return results.hooks["acceleration_fn"]["digest"]

    def tabled(value):
        table = CubicSpline([0, 1, 2], [value] * 3)
        return lambda bodies: table(bodies.time)[:, None, None] + 0 * bodies.states[..., :3]

    assert digest(tabled(1e-3)) == digest(tabled(1e-3)) != digest(tabled(2e-3))
    used_twice = Gusty().push
    assert digest(used_twice) == digest(used_twice)


def test_a_memory_or_noise_that_a_seed_does_not_fix_draws_a_warning():
    hidden, rng = Gusty(), np.random.default_rng(0)
    hidden.reset(np.ones(1, bool))
    for hook in (lambda bodies: hidden.push(bodies), lambda bodies: rng.normal(size=(1, 8, 3))):
        with pytest.warns(UserWarning, match="acceleration_fn failed the replay check"):
            catalog_env.evaluate("idle", 1, duration=4, acceleration_fn=hook)
    env = started(acceleration_fn=lambda bodies: np.random.normal(size=(1, 8, 3)))
    with pytest.warns(UserWarning, match="acceleration_fn draws from np.random"):
        env.step(np.zeros(2, int))


def test_one_hook_cannot_change_what_another_is_given():
    def overwriting(sight):
        sight.range.base[...] = 0
        return np.ones(sight.range.shape)

    def by_range(sight):
        return 1e-8 * sight.range**2 + 1e-9

    first, second = (
        catalog_env.record("cbba", duration=40, detection_fn=hook, variance_fn=by_range)
        for hook in (overwriting, constant(1))
    )
    assert_identical(first, second)
