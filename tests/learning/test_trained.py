"""Every kind of trained network scores what it does in a plain loop."""

import pickle
import runpy

import gymnasium
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.vec_env import VecNormalize
from torch import nn

import catalog_env
from catalog_env import InputError, load_policy
from catalog_env.learning import CatalogVecEnv, SetPolicy
from tests.driving import ID, started_batch
from tests.policies.plain_loop import SEED, assert_plays_as, predicted_returns

pytestmark = [
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning"),
    pytest.mark.filterwarnings("error:.*(replay check|was trained|VecNormalize)"),
]
SIZE = catalog_env.ObservationLayout().size


def network(outputs=9, inputs=SIZE):
    torch.manual_seed(outputs)
    return nn.Sequential(nn.Linear(inputs, 16), nn.Tanh(), nn.Dropout(0.5), nn.Linear(16, outputs))


def greedy(module):
    return lambda: lambda seen: module.eval()(torch.as_tensor(seen)).argmax().item()


def traced(module, path):
    torch.jit.trace(module, torch.zeros(1, SIZE)).save(path := path / "m.pt")
    return path


def exported(module, path, rows=2, dynamic=True):
    shapes = ({0: torch.export.Dim.AUTO},) if dynamic else None
    program = torch.export.export(module, (torch.zeros(rows, SIZE),), dynamic_shapes=shapes)
    torch.export.save(program, path := path / "m.pt2")
    return path


def onnx(module, path, **options):
    torch.onnx.export(module, (torch.zeros(1, SIZE),), path := path / "m.onnx", **options)
    return path


def pickled(module, path):
    torch.save(module, path := path / "module")
    return path


FORMS = {
    "live": lambda module, path: module.train(),
    "double": lambda module, path: network().double(),
    "scripted": lambda module, path: torch.jit.script(module),
    "pickled": pickled,
    "torchscript": traced,
    "exported": exported,
    "exported for 4 rows": lambda module, path: exported(module, path, 4, False),
    "live program": lambda module, path: torch.export.load(exported(module, path)),
    "onnx for 1 row": onnx,
    "onnx": lambda module, path: onnx(
        module, path, dynamo=False, input_names=["x"], dynamic_axes={"x": {0: "rows"}}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_network_plays_as_in_a_plain_loop_also_after_pickling(form, tmp_path):
    policy = load_policy(FORMS[form](network().eval(), tmp_path))
    assert_plays_as(policy, greedy(network()))
    assert_plays_as(pickle.loads(pickle.dumps(policy)), greedy(network()))


class Then(nn.Module):
    def __init__(self, finish, outputs=9, inputs=SIZE):
        super().__init__()
        self.layers, self.finish = network(outputs, inputs), finish

    def forward(self, seen):
        return self.finish(self.layers(seen))


@pytest.mark.parametrize(
    "finish",
    [
        lambda logits: logits.argmax(-1),
        lambda logits: logits.argmax(-1, keepdim=True).float(),
        lambda logits: int(logits.argmax()),
        lambda logits: (logits, logits.sum(-1, keepdim=True)),
        lambda logits: (logits.argmax(-1), logits[..., :1], logits[..., 0]),
        lambda logits: {"logits": logits, "value": logits[..., 0]},
        lambda logits: torch.distributions.Categorical(logits=logits),
        lambda logits: logits.flatten().softmax(0).reshape(logits.shape),
    ],
)
def test_logits_and_actions_are_told_apart(finish):
    assert_plays_as(Then(finish), greedy(network()))


BATCHES = []  # A list in a closure would be copied with the network.


def test_a_network_is_called_once_a_step_and_left_in_its_mode():
    module = network().train()
    module.register_forward_hook(lambda _, given, __: BATCHES.append(len(given[0])))
    catalog_env.evaluate(module, 50, duration=30)
    assert (BATCHES.count(100), module.training) == (30, True)


def test_a_network_that_mixes_its_rows_is_called_on_one_at_a_time():
    class Centred(Then):
        def forward(self, seen):
            return self.layers(seen - 9 * seen.std(-1).max() * seen.mean() * seen)

    with pytest.warns(UserWarning, match="gives other outputs in a batch"):
        assert_plays_as(Centred(None), greedy(Centred(None)))


def test_a_module_that_takes_arrays_still_plays():
    class Old(Then):
        def forward(self, seen):
            return int(self.layers(torch.from_numpy(seen)).argmax())

    assert_plays_as(Old(None), greedy(network()))


@pytest.mark.parametrize("mode", ["pointing", "torque"])
def test_three_outputs_are_a_vector(mode):
    module = network(3).eval()

    def agent():
        return lambda seen: module(torch.as_tensor(seen)).detach().numpy()

    assert_plays_as(module, agent, action_mode=mode)
    assert catalog_env.evaluate(load_policy(module, action_mode=mode), 1)[0].action_mode == mode


def test_a_network_for_the_team_plays_as_on_the_gymnasium_environment():
    module, env = network(18, 2 * SIZE).eval(), gymnasium.make(ID, duration=40)
    seen, _ = env.reset(seed=SEED)
    for _ in range(40):
        seen, *_, info = env.step(module(torch.as_tensor(seen)).reshape(2, 9).argmax(1).numpy())
    result = catalog_env.evaluate(module, 2, SEED, duration=40)[0]
    assert result["return"].values[0] == pytest.approx(info["metrics"]["return"])


class Recurrent(nn.Module):
    hidden = None

    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.cell = nn.GRUCell(SIZE, 9)

    def forward(self, seen):
        self.hidden = self.cell(seen, self.hidden)
        return self.hidden


class Resettable(Recurrent):
    def reset(self):
        self.hidden = None


@pytest.mark.parametrize("kind", [Resettable, Recurrent])
def test_a_recurrent_module_has_a_memory_for_each_agent(kind):
    assert_plays_as(kind(), lambda: greedy(kind())())


def test_a_module_that_has_just_been_trained_is_played_and_checked():
    module = Resettable()
    module(torch.zeros(4, SIZE)).sum().backward()
    assert module.hidden.grad_fn is not None
    assert_plays_as(module, lambda: greedy(Resettable())())
    assert catalog_env.check_knowledge(module, episodes=2, duration=10) > 0


def test_a_gru_that_reads_a_batch_as_a_sequence_is_called_on_each_row():
    class Sequence(nn.Module):
        def __init__(self):
            super().__init__()
            torch.manual_seed(0)
            self.gru = nn.GRU(SIZE, 9)

        def forward(self, seen):
            return self.gru(seen.reshape(-1, SIZE))[0]

    assert_plays_as(Sequence(), greedy(Sequence()))


@pytest.mark.parametrize("form", [traced, exported])
@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
def test_a_network_that_was_exported_with_dropout_on_fails_the_replay_check(form, tmp_path):
    path = form(network().train(), tmp_path)
    with pytest.warns(UserWarning, match="failed the replay check"):
        catalog_env.evaluate(path, 2, duration=30)


def test_a_network_that_gets_no_masks_and_chooses_a_masked_action_draws_a_warning():
    scenario = catalog_env.load_scenario("inspector-v1")
    module = network(scenario.n_tracks + 1, catalog_env.ObservationLayout.of(scenario).size)
    model = sb3_contrib.MaskablePPO("MlpPolicy", CatalogVecEnv(1, scenario), seed=0)

    class Forwarding:
        def predict(self, observation, state=None, episode_start=None, deterministic=True, **more):
            return model.predict(observation, deterministic=True, **more)

    for policy in (module, Forwarding(), lambda seen: model.predict(seen, deterministic=True)[0]):
        with pytest.warns(UserWarning, match="If it learned with masks"):
            catalog_env.evaluate(policy, 1, scenario=scenario)


def test_an_exported_network_with_batch_normalisation_plays(tmp_path):
    module = nn.Sequential(nn.BatchNorm1d(SIZE), network()).eval()
    assert_plays_as(exported(module, tmp_path), lambda: lambda seen: greedy(module)()(seen[None]))


@pytest.mark.slow
@pytest.mark.parametrize("task", ["paper", "swarm", "inspector", "breakup", "custody", "proximity"])
def test_a_recurrent_masked_actor_scores_what_its_own_loop_returns(task):
    example = runpy.run_path("examples/recurrent_actor.py")
    torch.manual_seed(0)
    actor = example["train"](task, iterations=2, n_worlds=2, max_cycles=8)
    (row,) = catalog_env.score(actor, task, suite=2, episodes=3, seed=5)
    expected = predicted_returns(actor, catalog_env.load_scenario(task, suite=2), 3, 5)
    np.testing.assert_allclose(row.results[task]["return"].values, expected, rtol=1e-12)
    assert (row.replay_check, row.knowledge) == ("passed", "observation")


@pytest.mark.parametrize(
    ("module", "options", "message"),
    [
        (network(8), {}, r"shape \(8,\), but action_mode=target needs 9 logits"),
        (network(3), {}, "give action_mode"),
        (network(6), {"action_mode": "torque"}, "needs three numbers.* whose predict"),
        (network(3, SIZE - 6 * 18), {"n_objects": 2}, "could be the logits"),
        (Then(lambda logits: (logits, logits)), {}, "Return only that"),
        (Then(lambda logits: (logits, logits[..., :4])), {}, "Return only that"),
        (Then(lambda logits: logits * np.nan), {}, "NaN"),
        (network(1), {}, "must be a whole number"),
        (network(9, 7), {}, f"neither one agent's observation of {SIZE}"),
    ],
)
def test_what_is_ambiguous_or_does_not_fit_is_refused(module, options, message):
    with pytest.raises(InputError, match=message):
        catalog_env.evaluate(module, 2, **options)


def test_files_that_hold_no_playable_network_are_refused(tmp_path):
    torch.save(network().state_dict(), tmp_path / "weights.pth")
    for name in ("cut.onnx", "cut.pt2", "cut.pt"):
        (tmp_path / name).write_bytes(traced(network().eval(), tmp_path).read_bytes()[:999])
        with pytest.raises(InputError, match=f"{name} is truncated"):
            load_policy(tmp_path / name)
    with pytest.raises(InputError, match="not the network that they belong to"):
        load_policy(tmp_path / "weights.pth")


def predicting(model, scale=lambda seen: seen):
    def make():
        hidden = None

        def act(seen):
            nonlocal hidden
            action, hidden = model.predict(scale(seen), hidden, deterministic=True)
            return action

        return act

    return make


LSTM = {"policy_kwargs": {"lstm_hidden_size": 12, "n_lstm_layers": 2}}
MODELS = {
    "ppo": ("target", sb3.PPO, "MlpPolicy", {}),
    "set": (
        "target",
        sb3.PPO,
        SetPolicy,
        {"policy_kwargs": SetPolicy.options(catalog_env.Scenario())},
    ),
    "dqn": ("target", sb3.DQN, "MlpPolicy", {"buffer_size": 10}),
    "qrdqn": ("target", sb3_contrib.QRDQN, "MlpPolicy", {"buffer_size": 10}),
    "maskable": ("target", sb3_contrib.MaskablePPO, "MlpPolicy", {}),
    "recurrent": ("target", sb3_contrib.RecurrentPPO, "MlpLstmPolicy", LSTM),
    "sac": ("torque", sb3.SAC, "MlpPolicy", {"buffer_size": 10}),
    "td3": ("torque", sb3.TD3, "MlpPolicy", {"buffer_size": 10}),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_live_model_its_policy_and_that_policys_file_play_alike(name, tmp_path):
    mode, algorithm, policy, keywords = MODELS[name]
    model = algorithm(policy, CatalogVecEnv(1, action_mode=mode), seed=1, **keywords)
    model.policy.save(tmp_path / "saved")
    for given in (model, model.policy, tmp_path / "saved"):
        assert_plays_as(given, predicting(model), action_mode=mode)
    assert catalog_env.evaluate(model, 1, duration=2)[0].action_mode == mode


def trained(envs, algorithm=sb3.PPO, policy="MlpPolicy", **keywords):
    short = {"n_steps": 16, "n_epochs": 1} if algorithm is sb3.PPO else {"buffer_size": 99}
    return algorithm(policy, envs, seed=1, **short, **keywords).learn(64)


@pytest.mark.parametrize("name", ["ppo", "set", "dqn"])
def test_vecnormalizes_statistics_are_used_wherever_they_are(name, tmp_path):
    envs = VecNormalize(CatalogVecEnv(2))
    model = trained(envs, *MODELS[name][1:3], **MODELS[name][3] if name == "set" else {})
    model.save(path := tmp_path / "m_64_steps.zip")
    envs.save(tmp_path / "elsewhere.pkl")
    right = predicting(model, envs.normalize_obs)
    with pytest.warns(UserWarning, match="statistics were not found"):
        load_policy(path)
    with pytest.warns(UserWarning, match="statistics were not found"):
        load_policy(type(model).load(path))
    for given in (model, model.policy, f"{path}:vecnormalize={tmp_path}/elsewhere.pkl"):
        assert_plays_as(given, right)
    for file in ("vecnormalize.pkl", "m_vecnormalize_64_steps.pkl"):
        envs.save(tmp_path / file)
        assert_plays_as(path, right)
        (tmp_path / file).write_bytes(b"\x80")
        with pytest.raises(InputError, match=f"{file} is damaged"):
            load_policy(path)
    assert_plays_as(f"{path}:vecnormalize=none", predicting(model))

    policy, seen = load_policy(model), envs.reset()
    np.testing.assert_array_equal(policy(envs), model.predict(seen, deterministic=True)[0])
    with pytest.raises(InputError, match="VecNormalize changes them"):
        load_policy(network())(envs)


def test_a_part_of_a_model_gets_its_statistics_or_draws_a_warning():
    envs = VecNormalize(CatalogVecEnv(2))
    model = trained(envs, sb3.DQN)
    assert_plays_as(model.q_net, predicting(model, envs.normalize_obs))
    with pytest.warns(UserWarning, match="or a part of one"):
        load_policy(nn.Sequential(*model.q_net.q_net))
    envs = VecNormalize(CatalogVecEnv(2, action_mode="torque"))
    model = trained(envs, sb3.SAC)
    assert_plays_as(model.actor, predicting(model, envs.normalize_obs), action_mode="torque")


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.DQN])
@pytest.mark.parametrize("wrap", [lambda envs: envs, lambda e: VecNormalize(e, norm_obs=False)])
def test_a_model_that_saw_raw_observations_gets_them_with_no_warning(algorithm, wrap, tmp_path):
    model = trained(wrap(CatalogVecEnv(2)), algorithm)
    model.save(tmp_path / "m.zip")
    assert_plays_as(tmp_path / "m.zip", predicting(model))
    VecNormalize(CatalogVecEnv(1)).save(tmp_path / "vecnormalize.pkl")  # Another run's.
    with pytest.warns(UserWarning, match="is not applied"):
        assert_plays_as(tmp_path / "m.zip", predicting(model))


def test_a_model_trained_on_other_observations_gets_them_or_draws_a_warning(tmp_path):
    def flipped(beliefs):
        return -beliefs.observations

    model = trained(CatalogVecEnv(2, observation_fn=flipped))
    assert_plays_as(model, predicting(model, np.negative))
    model.save(tmp_path / "m.zip")
    with pytest.warns(UserWarning, match="trained on other observations"):
        catalog_env.evaluate(tmp_path / "m.zip", 1, duration=2)


def test_a_function_that_calls_a_model_draws_no_warning():
    model = sb3.PPO("MlpPolicy", CatalogVecEnv(1), seed=1)
    assert_plays_as(lambda seen: model.predict(seen, deterministic=True)[0], predicting(model))


def test_record_and_a_wrapping_policy_take_a_network():
    history = catalog_env.record(network(), duration=9)
    envs = started_batch(1)
    np.testing.assert_array_equal(load_policy(network()).act(envs.beliefs)[0], history.targets[1])


class Buffered(nn.Module):
    def __init__(self, register):
        super().__init__()
        self.layers = network()
        register(self, torch.zeros(9))

    def forward(self, seen):
        self.hidden.copy_(0.9 * self.hidden + self.layers(seen).reshape(-1, 9)[0].detach())
        return self.hidden.clone()


def test_a_hidden_state_in_a_buffer_or_a_frozen_parameter_is_not_taken_for_weights():
    scripted = torch.jit.script(Buffered(lambda m, h: m.register_buffer("hidden", h)))
    with pytest.warns(UserWarning, match="failed the replay check"):
        catalog_env.evaluate(scripted, 2, duration=30)

    class Frozen(Buffered):
        def __init__(self):
            super().__init__(lambda m, h: m.register_parameter("hidden", nn.Parameter(h, False)))

        def reset(self):
            self.hidden.zero_()

    assert_plays_as(Frozen(), lambda: greedy(Frozen())())


def test_statistics_that_are_missing_or_another_runs_draw_a_warning(tmp_path):
    envs = VecNormalize(CatalogVecEnv(2))
    model = trained(envs)
    model.save(tmp_path / "m.zip")
    model.policy.save(tmp_path / "p.pt")
    trained(other := VecNormalize(CatalogVecEnv(2, n_agents=2, fov_deg=200, max_range=120)))
    other.save(tmp_path / "vecnormalize.pkl")
    for given, cause in (
        (tmp_path / "m.zip", "do not fit them"),
        (tmp_path / "p.pt", "If they are not its own"),
        (sb3.PPO.load(tmp_path / "m.zip", VecNormalize(CatalogVecEnv(2))), "of only 0"),
        (traced(network().eval(), tmp_path), "is not applied"),
        (lambda seen: model.predict(seen)[0], "holds a model"),
    ):
        with pytest.warns(UserWarning, match=cause):
            load_policy(given)
    load_policy(lambda seen: model.predict(envs.normalize_obs(seen))[0])


def test_a_live_model_that_was_trained_under_an_observation_wrapper_is_refused():
    env = gymnasium.make(ID)
    scaled = gymnasium.wrappers.TransformObservation(env, lambda o: o / 9, env.observation_space)
    for envs in (scaled, sb3.common.vec_env.VecFrameStack(CatalogVecEnv(1), 2)):
        with pytest.raises(InputError, match="which changes observations"):
            load_policy(sb3.PPO("MlpPolicy", envs))
