import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, Policy, Scores, baselines, check_knowledge


class Own(Policy):
    action_mode, knowledge = "target", "observation"

    def act(self, beliefs):
        return beliefs.entropies.argmax(axis=-1)


class Listener(Policy):
    """A policy that reads a teammate's catalog only where a link works."""

    action_mode, knowledge = "target", "messages"

    def allowed(self, beliefs):
        return beliefs.hears

    def act(self, beliefs):
        pointing = beliefs.boresights[..., 0] * 1000 // 1
        return (self.allowed(beliefs) @ pointing[..., None])[..., 0].astype(int) % 8


class IgnoresLoss(Listener):
    def allowed(self, beliefs):
        return np.isfinite(beliefs.heard_ages)


class WrongWay(Listener):
    def allowed(self, beliefs):
        return beliefs.hears.swapaxes(1, 2)


class ActsOnItLater(Listener):
    knowledge = "messages"

    def reset(self, beliefs, worlds):
        self.seen = np.zeros(beliefs.targets.shape, int)

    def act(self, beliefs):
        before, self.seen = self.seen, beliefs.entropies.argmax(axis=-1)[:, ::-1]
        return before


class CentralStart(Listener):
    knowledge = "messages"

    def allowed(self, beliefs):
        return beliefs.hears | (beliefs.step == 0)[:, None, None]


@pytest.mark.parametrize("n_agents", [2, 5])
def test_honest_policies_pass(n_agents):
    for policy in (Own, Listener):
        assert check_knowledge(policy, n_agents=n_agents, episodes=32) > 50


@pytest.mark.parametrize("n_agents", [2, 5])
@pytest.mark.parametrize("policy", [IgnoresLoss, WrongWay, ActsOnItLater, CentralStart])
def test_reading_what_was_not_heard_is_caught(policy, n_agents):
    with pytest.raises(InputError, match=r"knows more than its claim of 'messages': at step \d+"):
        check_knowledge(policy, n_agents=n_agents)


@pytest.mark.parametrize("policy", [Listener, "cbba", "hysteresis:exclusive=true"])
def test_messages_are_more_than_an_observation(policy):
    with pytest.raises(InputError, match="knows more than its claim of 'observation'"):
        check_knowledge(policy, claim="observation")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["cbba", "acbba", "hysteresis", "lookahead", "glide", "greedy", "learned", "pilot"]
)
def test_the_baselines_keep_their_claims(name):
    assert check_knowledge(name, n_agents=3, episodes=32, duration=80) > 50


def test_an_observation_fn_is_checked_with_its_policy():
    def everyones(beliefs):
        return beliefs.entropies[:, ::-1]

    with pytest.raises(InputError, match="counts as central"):
        check_knowledge(np.argmax, observation_fn=everyones)
    with pytest.raises(InputError, match="knows more"):
        check_knowledge(lambda o: o.argmax(), claim="observation", observation_fn=everyones)


def test_what_cannot_be_checked_is_refused_by_name():
    class Dice(Own):
        knowledge = "observation"

        def act(self, beliefs):
            return np.random.default_rng().integers(8, size=beliefs.targets.shape)

    for options, cause in (
        ({"policy": Dice}, "beliefs.seed"),
        ({"policy": Own, "n_agents": 1}, "n_agents is 1"),
        ({"policy": Own, "scenario": "breakup"}, "pmb"),
        ({"policy": Own, "claim": "central"}, "claim is 'central'"),
    ):
        with pytest.raises(InputError, match=cause):
            check_knowledge(**options)


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_a_score_says_what_each_policy_knows_and_files_keep_it(tmp_path, suffix):
    class Wrapped(baselines.CBBA):
        def act(self, beliefs):
            return super().act(beliefs)

    class HasOtherUse(Own):
        knowledge = np.zeros(3)

    entered = {
        "function": lambda observation: 0,
        "cbba": "cbba",
        "mixed": ["hysteresis", "hysteresis:exclusive=true"],
        "subclass": Wrapped(depth=2),
        "other": HasOtherUse,
    }
    scores = catalog_env.score(entered, "paper", episodes=4)
    expected = ["observation", "messages", "messages", "central", "central"]
    assert [card.knowledge for card in scores] == expected
    assert "target       messages" in str(scores)
    scores.save(path := tmp_path / f"scores.{suffix}")
    assert [card.knowledge for card in Scores.load(path).merge(scores)] == expected


def test_the_command_gives_its_verdict(cli, refused):
    assert "kept to its claim" in cli("check", "cbba", "--episodes", "16").stdout
    assert "knows more" in refused("check", "cbba", "--claim", "observation")


def test_fixed_start_states_hide_little_and_the_check_says_so():
    with pytest.warns(UserWarning, match="start states are fixed"):
        check_knowledge(
            Own(), episodes=8, object_states=[[50, 20 * j, 0, 0, 0, 0] for j in range(8)]
        )
