"""The replay check: does an episode go the same way when it is played again, alone?

A user's policy or hook is wrong if what it returns for one episode depends on anything else: other
rows of the batch, an earlier call, or random numbers of its own. So the start of one episode is
noted while it is played, and is then played again. The noted actions drive every replay, so one
different choice does not change all that follows.

Products round differently in a batch of another size, and that can tip a choice between nearly
equal logits. A difference therefore counts only between two runs of the same size, in which the
episode has the same place.
"""

import contextlib
import copy
import dataclasses
import itertools
import warnings
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, describe_failure
from catalog_env._support.global_rng import global_rng_kept
from catalog_env._support.warnings import warn
from catalog_env.envs.batch import Batch
from catalog_env.evaluation.episodes import POLICY, Trial, ask_policy, listen_to
from catalog_env.evaluation.results.policy_results import FAILED, PASSED
from catalog_env.policies.interface import Policy
from catalog_env.policies.loading import is_baseline
from catalog_env.policies.neural.checkpoints import NetworkPolicy
from catalog_env.policies.observing import ObservingPolicy
from catalog_env.policies.team import Team
from catalog_env.simulation.hooks.calls import HOOK_ADVICE, HookError, copy_hooks

LEAST_STEPS, MOST_STEPS = 50, 200  # Between these, a quarter of the episode is played again.
MOST_HOOKED_STEPS = 1000  # With hooks that no score takes, the whole episode is, up to this.
TOLERANCE = 1e-4  # as a share of the largest number that a call returned
SUSPECT_STEPS = 8  # So many steps that differ alone are enough to try in the batch's own size.
COPIES = 64  # of the episode, which are played together to see whether its place matters
POLICY_ADVICE = (
    "Treat each row by itself, and keep a memory in the state that predict returns, or in an "
    "object that has reset(). Return the most likely action, with torch modules in eval() mode, or "
    "draw from beliefs.seed in a Policy."
)

Calls = list[tuple[str, Array]]  # One step's calls in order: who was called, and the result.


class _Difference(NamedTuple):
    """A call whose result changed when the episode was played again."""

    name: str  # A hook's keyword, or POLICY.
    step: int


def _is_users_policy(policy: Policy) -> bool:
    """Return whether a policy runs a user's code: it is no baseline, nor our own neural network."""
    if isinstance(policy, Team):
        return any(map(_is_users_policy, policy._policies))
    return not (is_baseline(policy) or type(policy) is NetworkPolicy)


class Excerpt:
    """What the policy and the hooks returned in the first steps of one episode of a batch."""

    def __init__(self, trial: Trial, seeds: range) -> None:
        length = trial.scenario.n_steps
        self.n_steps = min(length, max(LEAST_STEPS, length // 4), MOST_STEPS)
        if trial.functions.keys() - {"observation_fn"} or callable(trial.scenario.network):
            self.n_steps = min(length, MOST_HOOKED_STEPS)
        self.verdict: str | None = None  # If a worker has played and checked it.
        self.start(seeds)

    def start(self, seeds: range) -> None:
        """Empty the excerpt, and choose its episode from the batch of these seeds."""
        self.n_worlds = len(seeds)
        self.world = len(seeds) // 2  # A leak from the rows before it or after it reaches this one.
        self.seed = seeds[self.world]
        self.steps: list[Calls] = []
        self.actions: list[Array] = []

    @classmethod
    def if_needed(cls, trial: Trial, seeds: range) -> "Excerpt | None":
        """Return an empty excerpt, or None if none of a user's code takes part in the trial."""
        users_code = (
            trial.functions or callable(trial.scenario.network) or _is_users_policy(trial.policy)
        )
        return cls(trial, seeds) if users_code and trial.needs_replay_check else None

    def note_step(self, calls: Calls) -> None:
        """Keep the chosen episode's part of one step's calls, until the excerpt is full."""
        if len(self.steps) < self.n_steps:
            self.steps.append(_of_world(calls, self.world))
            self.actions.append(dict(self.steps[-1])[POLICY])


def _of_world(calls: Calls, world: int) -> Calls:
    """Return a copy of one world's row of each call's result."""
    return [(name, np.array(result[world])) for name, result in calls]


def _differences(
    expected: Iterable[Calls], found: Iterable[Calls], agents: Any = slice(None)
) -> Iterator[_Difference]:
    """Yield the first call that differs in each step. Only these `agents`' actions count."""
    for step, (before, now) in enumerate(zip(expected, found, strict=False)):
        left = list(before)
        for name, result in now:
            names = [other for other, _ in left]
            if name not in names:
                continue
            original = left.pop(names.index(name))[1]
            if name == POLICY:
                original, result = original[agents], result[agents]
            if not _agree(original, result):
                yield _Difference(name, step)
                break


def _agree(original: Array, result: Array) -> bool:
    """Return whether two results of a call are equal, to within `TOLERANCE`."""
    if original.shape != result.shape:
        return False
    if original.tobytes() == result.tobytes():
        return True
    original, result = original.astype(float), result.astype(float)
    scale = np.abs(original).max(initial=0.0, where=np.isfinite(original))
    return np.allclose(original, result, rtol=0, atol=TOLERANCE * scale, equal_nan=True)


def _with_other_teammates(policy: ObservingPolicy, kept: Array) -> Policy:
    """Return a copy in which each agent that is not `kept` is shown the next one's observation."""
    shown = (np.arange(len(kept)) + ~kept) % len(kept)
    altered = copy.copy(policy)
    altered.observation_fn = lambda beliefs: policy.observations(beliefs)[:, shown]
    return altered


class _Replayer:
    """Plays an excerpt's episode again in several ways, to find a difference that counts."""

    def __init__(self, trial: Trial, excerpt: Excerpt) -> None:
        self._trial, self._excerpt = trial, excerpt
        self._batches: dict[int, Batch] = {}  # By their numbers of worlds.

    def close(self) -> None:
        """Close every batch that the replays have made."""
        for batch in self._batches.values():
            batch.close()

    def _steps(self, n_worlds: int, policy: Policy | None = None) -> Iterator[Calls]:
        """Play the episode in every world of a batch, and yield each step's calls."""
        trial, excerpt = self._trial, self._excerpt
        if n_worlds not in self._batches:
            self._batches[n_worlds] = Batch(
                n_worlds, 1, trial.scenario, **copy_hooks(trial.functions)
            )
        batch = self._batches[n_worlds]
        policy = policy or copy.copy(trial.policy)
        calls = listen_to(batch)
        batch.reset([excerpt.seed] * n_worlds)
        beliefs = batch.simulation.beliefs
        for step, actions in enumerate(excerpt.actions):
            if _is_users_policy(policy):
                calls.append((POLICY, ask_policy(policy, beliefs, first=step == 0)))
            batch.step(np.repeat(actions[None], n_worlds, axis=0), observe=False)
            if callable(trial.scenario.network):
                calls.append(("network", beliefs.hears))
            yield calls.copy()
            calls.clear()

    def _alone(self, policy: Policy | None = None) -> Iterator[Calls]:
        """Play the episode in a batch of one, and yield each step's calls."""
        return (_of_world(calls, 0) for calls in self._steps(1, policy))

    def _alone_again(self, first: list[Calls]) -> _Difference | None:
        """Play the episode alone once more, and return its first difference from the `first` time.

        If the policy acts on each agent's own observation, that is done for each half of the team,
        while the other half is shown observations that are not its own.
        """
        policy, scenario = self._trial.policy, self._trial.scenario
        own = self._trial.functions.get("observation_fn")
        if (
            not isinstance(policy, ObservingPolicy)
            or scenario.n_agents == 1
            or policy.takes_whole_team(scenario, own)
        ):
            return next(_differences(first, self._alone()), None)
        for half in (0, 1):
            kept = np.arange(scenario.n_agents) % 2 == half
            second = self._alone(_with_other_teammates(policy, kept))
            if difference := next(_differences(first, second, kept), None):
                return difference
        return None

    def _in_its_place(self, n_steps: int) -> _Difference | None:
        """Replay among copies, in a batch of the original size. Return the first difference."""
        excerpt = self._excerpt
        steps = itertools.islice(self._steps(excerpt.n_worlds), n_steps)
        found = (_of_world(calls, excerpt.world) for calls in steps)
        return next(_differences(excerpt.steps, found), None)

    def _place_matters(self, name: str, n_steps: int) -> bool:
        """Return whether copies of the episode differ from each other, as with a seeded draw.

        Rounding can depend on a row's place too, but gives only a few kinds of result.
        """
        checksums = [0] * COPIES
        for calls in itertools.islice(self._steps(COPIES), n_steps):
            for result in (result for called, result in calls if called == name):
                pairs = zip(result, checksums, strict=True)
                checksums = [zlib.crc32(row.tobytes(), checksum) for row, checksum in pairs]
        return len(set(checksums)) > COPIES // 2

    def first_difference(self) -> _Difference | None:
        """Return the first call that does not repeat, or None if only rounding differs."""
        try:
            alone = list(self._alone())
            if difference := self._alone_again(alone):
                return difference
        except HookError:
            raise
        except Exception:  # A sound network may be made for one size of batch.
            return self._in_its_place(self._excerpt.n_steps)
        differing = _differences(self._excerpt.steps, alone)
        suspects = list(itertools.islice(differing, SUSPECT_STEPS))
        if not suspects:
            return None
        n_steps = suspects[-1].step + 1
        if difference := self._in_its_place(n_steps):
            return difference
        with contextlib.suppress(Exception):  # As above.
            if self._place_matters(suspects[0].name, n_steps):
                return suspects[0]
        return None


def _failure_warning(trial: Trial, excerpt: Excerpt) -> str:
    """Return what is wrong with the policy or a hook, or "" if the episode repeats."""
    try:
        with contextlib.closing(_Replayer(trial, excerpt)) as replayer:
            difference = replayer.first_difference()
    except (Exception, SystemExit) as error:
        name = str(error).partition(" ")[0] if isinstance(error, HookError) else POLICY
        found = f"it could not play the episode of seed {excerpt.seed} a second time, alone"
        found += f" ({describe_failure(error)})"
    else:
        if difference is None:
            return ""
        name = difference.name
        what = "action" if name == POLICY else "result"
        found = (
            f"in the episode of seed {excerpt.seed}, its {what} at step {difference.step} changed "
            "when the episode was played again"
        )
    who, advice = (trial.policy, POLICY_ADVICE) if name == POLICY else (name, HOOK_ADVICE)
    return (
        f"{who} failed the replay check: {found}. It mixes rows of the batch, shares state between "
        f"agents or episodes, or draws its own random numbers, so these results may be wrong or "
        f"may not repeat. {advice}"
    )


def replay_check(trial: Trial, excerpt: Excerpt) -> str | None:
    """Play the excerpt again, and return PASSED, or warn and return FAILED.

    Return None if the check cannot be made, since a hook's memory cannot be copied.
    """
    try:
        trial = dataclasses.replace(trial, functions=copy_hooks(trial.functions))
    except InputError:
        return None
    with global_rng_kept(), warnings.catch_warnings(action="ignore"):  # They were given once.
        message = _failure_warning(trial, excerpt)
    if not message:
        return PASSED
    warn([message])
    return FAILED
