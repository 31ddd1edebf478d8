"""An object with `predict` is played as its own loop plays it."""

import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, load_policy
from tests.policies.plain_loop import predicted_returns

pytestmark = pytest.mark.filterwarnings("error:.*replay check")


class Recurrent:
    """A network with `predict`, and every other form of a policy, each of which would fail."""

    def __init__(self, scenario="paper", decay=0.7):
        scenario, self.decay = catalog_env.load_scenario(scenario), decay
        self.action_mode, self.calls = scenario.action_mode, []
        self.n_targets, self.burns = scenario.n_tracks + 1, bool(scenario.burn_size)
        size = catalog_env.ObservationLayout.of(scenario).size
        self.weights = np.random.default_rng(0).normal(size=(size, self.n_targets + 7))

    def predict(
        self, observation, state=None, episode_start=None, deterministic=True, action_masks=None
    ):
        hidden = self.decay * state["hidden"] * ~episode_start[:, None] if state else 0
        hidden = hidden + np.sin(observation @ self.weights)
        returned = {"hidden": hidden}
        self.calls.append((observation.shape, state, episode_start, deterministic, returned))
        if action_masks is None:
            return np.tanh(hidden[:, : 6 if self.burns else 3]), returned
        logits = np.where(action_masks, hidden[:, : action_masks.shape[1]], -np.inf)
        targets = logits[:, : self.n_targets].argmax(axis=1)
        if not self.burns:
            return targets, returned
        return np.column_stack([targets, logits[:, self.n_targets :].argmax(axis=1)]), returned

    def __call__(self, observation):
        raise AssertionError

    def act(self, observation, hidden):
        raise AssertionError

    def reset(self, rows):
        raise AssertionError


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("paper", {}),
        ("paper", {"n_agents": 1}),
        ("paper", {"n_agents": 5, "network": "ring", "packet_loss": 0.3}),
        ("paper", {"action_mode": "torque"}),
        ("inspector-v1", {}),
        ("proximity", {}),
        ("proximity", {"action_mode": "pointing"}),
    ],
)
def test_returns_equal_those_of_its_own_loop(name, options):
    scenario = catalog_env.load_scenario(name, **options)
    result = catalog_env.evaluate(Recurrent(scenario), 3, 40, scenario)[0]
    expected = predicted_returns(Recurrent(scenario), scenario, 3, 40)
    np.testing.assert_allclose(result["return"].values, expected, rtol=1e-9)


def test_it_is_called_once_a_step_with_its_own_state():
    network = Recurrent()
    catalog_env.evaluate(network, 5, duration=12)
    shapes, states, starts, deterministic, returned = zip(*network.calls[:12], strict=True)
    assert set(shapes) == {(10, 159)}
    assert states[0] is None
    assert all(now is before for now, before in zip(states[1:], returned, strict=False))
    assert [start.sum() for start in starts] == [10] + [0] * 11
    assert all(deterministic)
    assert {shape for shape, *_ in network.calls[12:]} == {(2, 159)}  # The replay check's.


def test_only_the_rows_of_a_world_that_restarts_are_marked():
    network, envs = Recurrent(), catalog_env.parallel_vec_env(3)
    policy = load_policy(network)
    envs.reset(seed=0)
    envs.step(policy(envs))
    envs.reset(options={"reset_mask": np.array([False, True, False])})
    envs.step(policy(envs))
    assert network.calls[1][2].tolist() == [False, False, True, True, False, False]


def test_a_class_takes_parameters_also_from_a_file(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from tests.policies.test_predict import Recurrent\nactor = Recurrent(decay=0)"
    )
    expected = predicted_returns(Recurrent(decay=0), catalog_env.Scenario(), 2, 0)
    for given in (f"{tmp_path}/mine.py:Recurrent:decay=0", f"{tmp_path}/mine.py:actor"):
        np.testing.assert_allclose(catalog_env.evaluate(given, 2)[0]["return"].values, expected)


def returning(result):
    class Network:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return result(len(observation))

    return Network()


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (returning(lambda rows: np.zeros(rows)), r"must return \(actions, state\)"),
        (returning(lambda rows: (np.zeros((rows, 9)), None)), r"shape \(4,\).* not its logits"),
        (returning(lambda rows: (np.zeros((rows, 3)), None)), "give it an action_mode"),
        (returning(lambda rows: (np.full(rows, 9), None)), "must be a whole number from 0 to 7"),
        (type("Other", (), {"predict": lambda self, x: 0})(), r"predict\(observation, state"),
        (lambda observation: (0, None), r"predict\(observation, state"),
    ],
)
def test_what_breaks_the_contract_is_refused_by_name(policy, message):
    with pytest.raises(InputError, match=message):
        catalog_env.evaluate(policy, 2)


def test_a_callable_whose_predict_is_for_something_else_is_still_called():
    class Classifier:
        def __call__(self, observation):
            return self.predict(observation)

        def predict(self, features, **options):
            return 5

    assert catalog_env.record(Classifier(), duration=1).targets[1].tolist() == [5, 5]


def test_it_needs_neither_torch_nor_stable_baselines(python):
    script = (
        "import sys, catalog_env\n"
        "class Network:\n"
        "    def predict(self, observation, state, episode_start, deterministic):\n"
        "        return observation[:, :9].argmax(axis=1), None\n"
        "envs = catalog_env.parallel_vec_env(2)\n"
        "envs.reset(seed=0), envs.step(catalog_env.load_policy(Network())(envs)), envs.state()\n"
        "print(catalog_env.evaluate(Network(), 2)[0].replay_check, 'torch' in sys.modules)"
    )
    assert python("-c", script).stdout.split() == ["passed", "False"]
