"""The replay check flags exactly the policies and hooks whose episodes do not repeat."""

import itertools
import warnings

import numpy as np
import pytest

import catalog_env

FAILS = "failed the replay check"
pytestmark = pytest.mark.filterwarnings(f"error:.*{FAILS}")
LEAKS = (
    "reads the batch as a sequence",
    "reads the batch backwards",
    "subtracts the batch's mean",
    "subtracts its team's mean",
    "keeps its hidden state",
    "keeps running statistics",
    "samples",
    "samples from a seeded generator",
    "drops out",
)
HARMLESS = ("nothing", "rounds by the batch's size", "rounds by the row's place", "knows its seat")


class Network:
    """A random recurrent network, which does one more thing: its `habit`."""

    def __init__(self, habit, scenario, seed):
        rng, size = np.random.default_rng(seed), catalog_env.ObservationLayout.of(scenario).size
        self.action_mode, self.n_agents = scenario.action_mode, scenario.n_agents
        outputs = scenario.n_tracks + 1 if self.action_mode == "target" else 3
        self.inputs, self.outputs = rng.normal(size=(size, 24)), rng.normal(size=(24, outputs))
        self.habit, self.rng = habit, rng
        self.hidden, self.total, self.count = np.zeros((0, 24)), 0.0, 0

    def features(self, observation):
        features = observation @ self.inputs
        if self.habit == "reads the batch as a sequence":
            features[1:] += 0.5 * features[:-1]
        elif self.habit == "reads the batch backwards":
            features[:-1] += 0.5 * features[1:]
        elif self.habit == "subtracts the batch's mean":
            features -= 0.5 * features.mean(axis=0)
        elif self.habit == "subtracts its team's mean":
            teams = features.reshape(-1, self.n_agents, 24)
            teams -= 0.5 * teams.mean(axis=1, keepdims=True)
        elif self.habit == "keeps running statistics":
            self.total, self.count = self.total + features.sum(axis=0), self.count + len(features)
            features -= self.total / self.count
        elif self.habit == "drops out":
            features *= self.rng.random(features.shape) > 0.1
        elif self.habit == "knows its seat":
            features[:, 0] += np.arange(len(features)) % self.n_agents
        return np.sin(features)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        rows = len(observation)
        hidden, generator = state or (np.zeros((rows, 24)), np.random.default_rng(0))
        hidden = hidden * ~episode_start[:, None]
        if self.habit == "keeps its hidden state" and len(self.hidden) == rows:
            hidden = self.hidden
        self.hidden = hidden = 0.95 * hidden + self.features(observation)
        logits = hidden @ self.outputs
        if self.habit.startswith("samples"):
            logits += 3 * (generator if "seeded" in self.habit else self.rng).gumbel(
                size=logits.shape
            )
        if self.habit.startswith("rounds"):  # Two logits tie, so that rounding decides each step.
            logits[:, :2] = logits.max(axis=1, keepdims=True) + 1
            turns = rows if "size" in self.habit else np.arange(rows) // 4 % 4
            logits[:, 0] += 1e-9 * np.sin(turns + 1e3 * logits[:, 1])
        if self.action_mode == "target":
            return logits.argmax(axis=1), (hidden, generator)
        return np.tanh(logits / 20), (hidden, generator)


def verdict_of(policy, episodes, seed=0, **options):
    """Return the verdict, having made sure that a warning came with a failure and only then."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        verdict = catalog_env.evaluate(policy, episodes, seed, **options)[0].replay_check
    assert any(FAILS in str(warning.message) for warning in caught) == (verdict == "failed")
    return verdict


@pytest.mark.parametrize("habit", LEAKS + HARMLESS)
@pytest.mark.parametrize("seed", range(6))
def test_exactly_the_networks_that_leak_are_flagged(habit, seed):
    rng = np.random.default_rng([seed, len(habit)])
    scenario = catalog_env.Scenario(
        n_agents=int(rng.integers(2, 6)),
        n_objects=int(rng.integers(4, 12)),
        action_mode=("target", "target", "pointing")[seed % 3],
        duration=60,
    )
    episodes = (1, 2, 3, 9, 20, 40)[seed]
    if "seeded" in habit:  # One episode alone has the same draws every time.
        episodes += 1
    verdict = verdict_of(Network(habit, scenario, seed), episodes, seed, scenario=scenario)
    assert verdict == ("failed" if habit in LEAKS else "passed")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"n_agents": 1}, {"duration": 1000}, {"scenario": "custody"}, {"scenario": "breakup-v1"}],
    ids=["one agent", "five times as long", "real orbits", "lossy links and no labels"],
)
def test_the_check_holds_away_from_the_preset(options):
    others = {name: value for name, value in options.items() if name != "scenario"}
    scenario = catalog_env.load_scenario(options.get("scenario", "paper"), **others)
    for habit, verdict in (("nothing", "passed"), ("reads the batch as a sequence", "failed")):
        assert verdict_of(Network(habit, scenario, 0), 4, scenario=scenario) == verdict


def paper_network(habit):
    return Network(habit, catalog_env.Scenario(), 0)


def test_a_network_that_says_it_is_central_may_read_its_teams_rows_but_no_others():
    for habit, verdict in (("subtracts its team's mean", "passed"), (LEAKS[2], "failed")):
        network = paper_network(habit)
        network.knowledge = "central"
        assert verdict_of(network, 4) == verdict
    assert catalog_env.score(paper_network("nothing"), "paper", episodes=2)[0].knowledge == (
        "observation"
    )


def test_a_network_for_one_size_of_batch_is_checked_in_that_size():
    class Fixed(Network):
        def features(self, observation):
            return super().features(observation.reshape(8, 159))

    for habit, verdict in (("nothing", "passed"), ("samples", "failed")):
        assert verdict_of(Fixed(habit, catalog_env.Scenario(), 0), 4) == verdict


def test_a_policy_on_beliefs_may_draw_only_from_each_worlds_own_seed():
    class Drawing(catalog_env.Policy):
        def reset(self, beliefs, worlds):
            self.generators = [np.random.default_rng(seed) for seed in beliefs.seed]

        def act(self, beliefs):
            return np.array([rng.integers(8, size=2) for rng in self.generators])

    class Sharing(Drawing):
        def reset(self, beliefs, worlds):
            self.generators = [np.random.default_rng(beliefs.seed)] * beliefs.n_worlds

    assert (verdict_of(Drawing, 5), verdict_of(Sharing, 5)) == ("passed", "failed")


def test_a_policy_that_cannot_play_again_keeps_its_results():
    script = itertools.repeat(3, 2 * 2 * 10)
    with pytest.warns(UserWarning, match="a second time, alone .*StopIteration"):
        result = catalog_env.evaluate(lambda observation: next(script), 2, duration=10)[0]
    steady = catalog_env.evaluate(lambda observation: 3, 2, duration=10)[0]
    assert result["return"].mean == steady["return"].mean


def test_the_check_changes_no_result_and_leaves_the_global_generator_alone():
    def drawing(observation):
        return np.random.randint(8)

    np.random.seed(1)
    with pytest.warns(UserWarning, match=FAILS):
        catalog_env.evaluate([drawing, drawing], 3, duration=10)
    assert np.random.randint(8) == np.random.RandomState(1).randint(8, size=121)[-1]


def test_the_baselines_are_not_checked():
    assert [r.replay_check for r in catalog_env.evaluate(["cbba", "learned"], 2)] == [None, None]


@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_verdicts_are_shown_and_kept_in_results_and_score_files(suffix, tmp_path):
    policies = {"sound": paper_network("nothing"), "leaky": paper_network("samples"), "c": "cbba"}
    with pytest.warns(UserWarning, match=FAILS):
        results = catalog_env.evaluate(policies, 2, duration=20)
    with pytest.warns(UserWarning, match=f"On task paper: Network {FAILS}"):
        scores = catalog_env.score(policies, "paper", episodes=2)
    for made, kind in ((results, catalog_env.Results), (scores, catalog_env.Scores)):
        made.save(tmp_path / f"file{suffix}")
        loaded = kind.load(tmp_path / f"file{suffix}")
        assert [row.replay_check for row in loaded] == ["passed", "failed", None]
        for text in (str(loaded), loaded._repr_html_()):
            assert text.lower().count(FAILS) == 1


def test_a_label_fails_if_any_of_its_runs_does():
    runs = [paper_network("nothing"), paper_network("samples")]
    with pytest.warns(UserWarning, match=FAILS):
        (row,) = catalog_env.score({"mine": runs}, "paper", episodes=2)
    assert [part.replay_check for part in (row, *row.runs)] == ["failed", "passed", "failed"]


def test_sweep_and_tune_make_the_check():
    rng = np.random.default_rng(0)

    def exploring(observation, chance=0.5):
        return rng.integers(8) if rng.random() < chance else 0

    with pytest.warns(UserWarning, match=FAILS):
        results = catalog_env.sweep(exploring, {"chance": [0, 0.5]}, 2, duration=20)
    assert [result.replay_check for result in results] == ["passed", "failed"]
    with pytest.warns(UserWarning, match=FAILS):
        catalog_env.tune(exploring, over={"chance": "0.4..0.6"}, trials=12, episodes=2, duration=20)


def leaky_hooks():
    rng, calls = np.random.default_rng(0), itertools.count()
    return {
        "acceleration_fn": lambda b: 1e-5 * (b.states[..., :3] - b.states[..., :3].mean(axis=0)),
        "detection_fn": lambda sight: rng.uniform(0.9, 1, sight.range.shape),
        "variance_fn": lambda sight: np.full(sight.range.shape, 1e-4 * (1 + next(calls) % 7)),
        "filter_fn": lambda prior, _: (prior.means + rng.normal(size=6), prior.covariances),
        "reward_fn": lambda clipped, fuel, beliefs: fuel.mean() - fuel,
        "observation_fn": lambda beliefs: beliefs.means[..., 0] - beliefs.means[..., 0].mean(),
        "network": lambda time, positions: rng.random((2, 2)) < 0.5,
    }


SOUND_HOOKS = {
    "acceleration_fn": lambda bodies: 1e-5 * bodies.normal((len(bodies.time), 8, 3)),
    "detection_fn": lambda sight: sight.uniform(sight.range.shape),
    "variance_fn": lambda sight: 1e-4 * (1 + sight.off_axis) * (1 + 1e-7 * len(sight.time)),
    "filter_fn": lambda prior, frames: (prior.means, prior.covariances),
    "reward_fn": lambda clipped, fuel, beliefs: fuel.mean(axis=1, keepdims=True) - fuel,
    "observation_fn": lambda beliefs: beliefs.entropies,
    "network": lambda time, positions: np.full((2, 2), time % 2 == 0),
}


@pytest.mark.parametrize("name", SOUND_HOOKS)
def test_the_hook_that_leaks_is_named_among_sound_ones(name):
    hooks = SOUND_HOOKS | {name: leaky_hooks()[name]}
    with pytest.warns(UserWarning, match=f"^{name} {FAILS}"):
        (result,) = catalog_env.evaluate(np.argmax, 5, duration=20, **hooks)
    assert result.replay_check == "failed"


@pytest.mark.parametrize("policy", ["cbba", np.argmax])
def test_sound_hooks_pass(policy):
    assert verdict_of(policy, 5, duration=20, **SOUND_HOOKS) == "passed"


def test_a_hook_that_leaks_only_late_in_an_episode_is_found():
    def reward_fn(clipped, fuel, beliefs):
        return (beliefs.step[:, None] > 150) * (fuel.mean() - fuel)

    assert verdict_of("cbba", 4, reward_fn=reward_fn) == "failed"


def test_a_hook_keeps_the_memory_of_the_evaluation_and_not_of_the_check():
    class Counting:
        def reset(self, worlds):
            self.steps = np.zeros(len(worlds))

        def __call__(self, bodies):
            self.steps += 1
            return np.zeros((len(self.steps), 8, 3))

    hook = Counting()
    assert verdict_of("idle", 3, duration=70, acceleration_fn=hook) == "passed"
    assert hook.steps.tolist() == [70] * 3
