import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import catalog_env
from catalog_env import ObservationLayout, baselines
from catalog_env.learning import CatalogVecEnv, export_weights
from catalog_env.learning.cue_policy import CuePolicy
from catalog_env.learning.training_env import TrainingEnv
from catalog_env.policies.neural import compiled
from catalog_env.policies.neural.architecture import Architecture
from catalog_env.policies.neural.checkpoints import NetworkPolicy, adapted
from catalog_env.policies.neural.set_network import LAYOUTS
from tests.driving import started, started_batch


def observed(count, **options):
    envs, policy = started_batch(count, **options), baselines.Hysteresis()
    for _ in range(25):
        envs.step(policy(envs))
    return envs.beliefs.observations[:, 0], ObservationLayout.of(envs.scenario)


def architecture_of(layout):
    return Architecture(layout.n_tracks, layout.labelled)


def random_weights(width, layout):
    shapes = architecture_of(layout).layer_shapes(width)
    size = sum(inputs * outputs for inputs, outputs in shapes.values())
    return np.random.default_rng(0).normal(0, 0.2, size).astype(np.float32), shapes


def features_of(memory, count):
    """The agent's (count, 8) and each track's (count, T, features), as a pass left them."""
    own, rows = memory._activations[1][0], memory._activations[0][0].swapaxes(1, 2)
    return own.reshape(-1, 8)[:count].copy(), rows.reshape(-1, *rows.shape[2:])[:count].copy()


@pytest.mark.parametrize(
    ("count", "width", "options"),
    [(1, 16, {"n_objects": 1}), (70, 32, {}), (33, 48, {"scenario": "breakup"})],
)
def test_both_passes_match_torchs_automatic_differentiation(count, width, options):
    observations, layout = observed(count, **options)
    weights, shapes = random_weights(width, layout)
    memory = compiled.Pass(architecture_of(layout), width, count, keeps=True, threads=2)
    out = memory.forwards(weights, observations)
    o, x = (torch.tensor(part, dtype=torch.float64) for part in features_of(memory, count))

    flat = torch.tensor(weights, dtype=torch.float64, requires_grad=True)
    parts = flat.split([inputs * outputs for inputs, outputs in shapes.values()])
    w = {name: part.view(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}
    h = (x @ w["embed"]).relu()
    s = (h.mean(1) @ w["pool"] + o @ w["own"]).relu()
    y = (h @ w["mix"] + (s @ w["context"])[:, None]).relu() @ w["head"]
    z = (s @ w["deep"]).relu() @ w["top"]
    track = layout.view(observations)["tracks"]
    prior_logit = (1 + np.log(layout.n_tracks)) * track["my_target"] - 3 * track["angle"]
    logits = y[..., 0] + torch.tensor(prior_logit - 1000 * (1 - track["visible"]))
    rest = [z[:, 0] + y[..., 1].max(1).values - 1, z[:, 1] + y[..., 2].mean(1)]
    expected = torch.cat([logits, torch.stack(rest, 1)], 1)
    np.testing.assert_allclose(out, expected.detach(), rtol=1e-5, atol=1e-4)

    slopes = np.random.default_rng(1).normal(size=out.shape)
    expected.backward(torch.tensor(slopes))
    np.testing.assert_allclose(memory.backwards(weights, slopes), flat.grad, rtol=1e-4, atol=1e-3)


def test_an_output_depends_on_its_own_observation_alone_and_not_on_the_frames_turn():
    observations, layout = observed(70)
    weights = random_weights(32, layout)[0]

    def outputs(rows):
        return compiled.Pass(architecture_of(layout), 32, len(rows), keeps=False).forwards(
            weights, rows
        )

    whole = outputs(observations)
    np.testing.assert_array_equal(outputs(observations[41:42]), whole[41:42])
    turned, order = observations.copy(), np.random.default_rng(0).permutation(8)
    view = layout.view(turned)
    for vectors in (view["own"]["boresight"], view["own"]["rate"], view["tracks"]["direction"]):
        vectors[:] = vectors[..., [1, 2, 0]]
    layout.split(turned)[1][:] = layout.split(turned)[1][:, order]
    np.testing.assert_allclose(outputs(turned), whole[:, [*order, 8, 9]], atol=1e-4)


@pytest.mark.parametrize("scenario", ["paper", "breakup"])
def test_rounding_errors_in_an_observation_at_rest_change_no_output(scenario):
    envs = started_batch(32, scenario=scenario)
    still, layout = envs.beliefs.observations[:, 0], ObservationLayout.of(envs.scenario)
    noisy = still + np.random.default_rng(0).normal(0, 1e-15, still.shape)
    weights, memory = (
        random_weights(32, layout)[0],
        compiled.Pass(architecture_of(layout), 32, 32, keeps=False),
    )
    np.testing.assert_allclose(
        memory.forwards(weights, noisy), memory.forwards(weights, still), atol=1e-5
    )


def test_a_tracks_cues_count_the_need_around_it():
    layout = ObservationLayout(1, 3)
    view = layout.view(seen := np.zeros((1, layout.size), np.float32))
    angles = np.radians([0, 20, 120])
    view["own"]["boresight"][:] = [0, 0, 1]
    view["tracks"]["direction"][:] = np.transpose([np.cos(angles), np.sin(angles), 0 * angles])
    view["tracks"]["visible"][:], view["tracks"]["margin"][:] = 1, 0.5
    memory = compiled.Pass(architecture_of(layout), 16, 1, keeps=True)
    memory.forwards(random_weights(16, layout)[0], seen)
    near = 2 * (1 - (1 - np.cos(angles[1])) / (1 - np.cos(np.radians([30, 80])))) ** 2
    around = features_of(memory, 1)[1][0, :, 25:28]
    np.testing.assert_allclose(around[:2], [[0, *(2 * near / (near + 1.5))]] * 2, rtol=1e-5)
    assert not around[2].any()


def test_sb3_draws_from_the_distribution_and_the_exported_weights_choose_as_it_does(tmp_path):
    envs = CatalogVecEnv(1)
    model = PPO(CuePolicy, envs, policy_kwargs=CuePolicy.options(envs.scenario), seed=0)
    torch.nn.init.normal_(model.policy.weights["layers"], std=0.2)
    model.save(tmp_path / "m.zip")
    export_weights(tmp_path / "m.zip", tmp_path / "m.npz")
    loaded, policy, env = (
        PPO.load(tmp_path / "m.zip"),
        catalog_env.load_policy(tmp_path / "m.npz"),
        started(),
    )
    for _ in range(40):
        seen = env.beliefs.observations[0]
        np.testing.assert_array_equal(policy(env), loaded.predict(seen, deterministic=True)[0])
        env.step(baselines.Random()(env))
    with torch.no_grad():
        many = torch.tensor(seen[:1]).expand(20_000, -1)
        actions, _, logs = model.policy(many)
        exact = model.policy.get_distribution(many[:1]).distribution
        np.testing.assert_allclose(
            np.bincount(actions, minlength=9) / 20_000, exact.probs[0], atol=0.015
        )
        np.testing.assert_allclose(logs, exact.logits[0, actions], atol=1e-5)
        np.testing.assert_allclose(
            model.policy.evaluate_actions(many[:1], actions[:1])[2], exact.entropy(), rtol=1e-4
        )


def test_training_charges_the_teams_catalogs_and_an_agents_own_fuel_and_staggers_episodes():
    scenario = catalog_env.load_scenario(n_agents=3, duration=16)
    training, plain = TrainingEnv(8, scenario, 0.9, {}), CatalogVecEnv(8, scenario)
    for envs in (training, plain):
        envs.seed(5)
        envs.reset()
    actions = np.arange(24) % 8
    rewards, infos = training.step(actions)[1], plain.step(actions)[3]
    C, F = (np.reshape([info[k] for info in infos], (8, 3)) for k in ("clipped_integral", "fuel"))
    costs = 0.01 * C.sum(axis=1, keepdims=True) + 0.2 * F
    np.testing.assert_allclose(rewards, -0.1 * costs.ravel() / costs.mean(), rtol=1e-5)
    ends = np.array([training.step(actions)[2][::3] for _ in range(15)])
    assert (2 + ends.argmax(axis=0)).tolist() == [16, 2, 4, 6, 8, 10, 12, 14]


def test_a_network_made_with_labels_starts_without_them_by_ignoring_the_slots():
    observations, layout = observed(5, scenario="breakup")
    plain = ObservationLayout(layout.n_agents, layout.n_tracks)
    own, tracks, teammates = layout.split(observations)
    shorter = np.hstack([own, tracks[..., :18].reshape(5, -1), teammates.reshape(5, -1)])
    made_for = CuePolicy.options(catalog_env.Scenario(), 16)["made_for"]
    before = NetworkPolicy({"layers": random_weights(16, plain)[0]}, made_for)
    after = adapted(before, made_for | {"layout": LAYOUTS[False]})
    np.testing.assert_array_equal(
        compiled.Pass(architecture_of(layout), 16, 5, False).forwards(
            after.weights["layers"], observations
        ),
        compiled.Pass(architecture_of(plain), 16, 5, False).forwards(
            before.weights["layers"], shorter
        ),
    )
    np.testing.assert_equal(adapted(after, made_for).weights, before.weights)


def test_the_credit_for_expected_error_adds_up_to_what_the_covariances_predict():
    options = {"duration": 100, "entropy_weight": 0, "fuel_weight": 0, "error_weight": 1}
    training = TrainingEnv(1, catalog_env.load_scenario("inspector", **options), 0.9, memory := {})
    training.seed(0)
    training.reset()

    def price():
        variances = np.trace(training.beliefs.covariances[0, 0, :, :3, :3], axis1=1, axis2=2)
        return 3 * 5 * 0.85 * np.sqrt(variances).mean()

    total = expected = 0
    first = 4 * price()
    for step in range(19):
        total += 0.9**step * training.step(np.arange(3))[1][0] * memory["cost"] / 0.1
        expected -= 0.9**step * price()
    assert total == pytest.approx(first + expected - 0.9**19 * price(), rel=1e-4)


@pytest.mark.parametrize(
    ("preset", "changes"),
    [("paper", {}), ("paper", {"n_agents": 3, "packet_loss": 0.5}), ("breakup-v1", {})],
)
def test_the_credit_for_excess_entropy_is_a_potential(preset, changes):
    """Over a whole episode it adds only its first value, which no policy can change."""
    s = catalog_env.load_scenario(preset, **changes)
    s = s.replace(duration=30 * s.time_step, error_weight=0)
    totals = []
    for share in (0.0, 0.5):
        envs = TrainingEnv(1, s, 0.9, memory := {}, excess_share=share)
        envs.seed(3)
        envs.reset()
        margins = envs.beliefs.entropies[0] - s.entropy_threshold
        first = ((margins + np.sqrt(margins**2 + 9)) / 2 * envs.beliefs.confirmed[0]).sum()
        rewards = [
            envs.step((step // 5 + np.arange(s.n_agents)) % 8)[1][0] * max(memory["cost"], 1e-30)
            for step in range(30)
        ]
        totals.append(np.dot(0.9 ** np.arange(30), rewards) / 0.1)
    unfound = 0 if s.labelled else 25 * s.n_agents * s.n_unknown * s.unknown_probability
    expected = 0.5 * 4 * s.entropy_weight * s.time_step * (first + unfound)
    assert totals[1] - totals[0] == pytest.approx(expected, rel=1e-3)
