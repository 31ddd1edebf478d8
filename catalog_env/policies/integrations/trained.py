"""A network that has no `predict`: how to call it is found by trying it on first observations."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.global_rng import global_rng_kept
from catalog_env._support.warnings import warn
from catalog_env.policies.functions import owner_of
from catalog_env.policies.integrations.normalisation import Statistics
from catalog_env.policies.integrations.outputs import actions_from
from catalog_env.policies.integrations.runtimes import Runtime, TorchModule
from catalog_env.policies.interface import PREDICT_ADVICE
from catalog_env.policies.observing import ObservingPolicy
from catalog_env.scenario import Scenario
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.worlds import first_beliefs

TRIAL_WORLDS = 7
# How rows reach a network, from the fastest: all at once, as batches of one, or each by itself
# as a tensor or as an array.
TOGETHER, SINGLY, FLAT, AS_NUMPY = range(4)


class _Call(NamedTuple):
    agents: int  # whose observations make one row: one, or the whole team
    way: int
    mixes_rows: bool = False  # That is why it is not called on all rows at once.

    def outputs(self, runtime: Runtime, rows: Array) -> list[Array]:
        """The network's outputs, each with a first axis of rows."""
        if isinstance(runtime, TorchModule):
            runtime.as_numpy = self.way == AS_NUMPY
        if self.way >= FLAT:
            return [np.stack(parts) for parts in zip(*map(runtime, rows), strict=True)]
        size = 1 if self.way == SINGLY else runtime.batch or len(rows)
        padded = np.resize(rows, (-(-len(rows) // size) * size, rows.shape[1]))
        batches = [runtime(padded[start : start + size]) for start in range(0, len(padded), size)]
        if any(output.shape[:1] != (size,) for output in batches[0]):
            raise ValueError("its outputs have no row for each observation")
        return [np.concatenate(parts)[: len(rows)] for parts in zip(*batches, strict=True)]


def _alike(first: list[Array], second: list[Array]) -> bool:
    return all(np.allclose(a, b, 1e-3, 1e-4, True) for a, b in zip(first, second, strict=True))


def _mixes_rows(call: _Call, runtime: Runtime, rows: Array) -> bool:
    """Whether an observation's outputs depend on the others, as with a mean over every axis."""
    first, again = (call.outputs(runtime.fresh(), rows) for _ in range(2))
    if not _alike(first, again):  # It draws random numbers, so this cannot tell.
        return False
    for row in (0, -1):  # A recurrent layer that reads the batch as a sequence spares the first.
        alone = call.outputs(runtime.fresh(), rows[[row] * len(rows)])
        if not _alike([output[row] for output in first], [output[row] for output in alone]):
            return True
    return False


class TrainedPolicy(ObservingPolicy):
    """A network for one agent or for the team, called once a step on all the observations.

    One that has `reset()` has a memory, so each agent of each world calls a copy of its own.
    """

    _found: tuple[Scenario, Any, _Call] | None = None  # With the observation_fn it was found for.
    _may_lack_masks = True

    def __init__(self, runtime: Runtime, statistics: Statistics | None = None) -> None:
        self._runtime, self._statistics = runtime, statistics
        self._remembers = owner_of(runtime.network) is not None
        self._normalises, self.name = statistics is not None, type(runtime.network).__name__
        self.action_mode = getattr(runtime.network, "action_mode", None)

    def __getstate__(self) -> dict[str, Any]:
        playing = ("_copies", "_playing", "_found")
        return {name: value for name, value in vars(self).items() if name not in playing}

    def _rows(self, observations: Array, agents: int) -> Array:
        rows = observations.reshape(-1, agents * observations.shape[-1])
        return self._statistics.normalised(rows) if self._statistics else rows

    def _actions(self, outputs: list[Array], agents: int, scenario: Scenario) -> Array:
        given = bool(self.action_mode) or "action_mode" in scenario.model_fields_set
        return actions_from(outputs, agents, scenario, given)

    def _started(self) -> Runtime:
        runtime = self._runtime.fresh()
        if self._remembers:
            runtime.network.reset()
        return runtime

    @global_rng_kept()
    def _find_call(self, scenario: Scenario, observation_fn: Any) -> _Call:
        observations = self.observations(first_beliefs(scenario, TRIAL_WORLDS, observation_fn))
        failures: list[Exception] = []
        mixes_rows = False
        ways = range(self._remembers, AS_NUMPY + (type(self._runtime) is TorchModule))
        for call in itertools.starmap(_Call, itertools.product((1, scenario.n_agents), ways)):
            try:
                rows = self._rows(observations, call.agents)
                outputs = call.outputs(self._started(), rows)
                if call.way == TOGETHER and _mixes_rows(call, self._runtime, rows):
                    mixes_rows = True
                    raise ValueError("its outputs for one observation depend on the others")
            except Exception as error:
                failures.append(error)
                continue
            try:
                self._actions(outputs, call.agents, scenario)
            except InputError as error:
                failures.insert(0, error)
                continue
            return call._replace(mixes_rows=mixes_rows)
        if isinstance(failures[0], InputError):
            raise InputError(f"{self}: {failures[0]} {PREDICT_ADVICE}")
        cause = [line for line in str(failures[0]).splitlines() if line.strip()] or [""]
        raise InputError(
            f"{self} takes neither one agent's observation of {observations.shape[-1]} numbers, "
            f"nor the team's. {type(failures[0]).__name__}: {' '.join(cause[-3:])} "
            f"{PREDICT_ADVICE}"
        ) from failures[0]

    def check(self, scenario: Scenario) -> None:
        if self.action_mode not in (None, scenario.action_mode):
            scenario = scenario.replace(action_mode=self.action_mode)
        self._find_call(scenario, None)

    def takes_whole_team(self, scenario: Scenario, observation_fn: Any) -> bool:
        if self.action_mode not in (None, scenario.action_mode):
            scenario = scenario.replace(action_mode=self.action_mode)
        return self._find_call(scenario, observation_fn).agents > 1

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        if worlds.all():
            s, custom = beliefs.scenario, beliefs.internals.hooks.functions.get("observation_fn")
            if self._found is None or self._found[:2] != (s, custom):
                self._found = s, custom, self._find_call(s, custom)
            self._call = self._found[2]
            if self._call.mixes_rows:
                warn([
                    f"{self} gives other outputs in a batch, so it is called on one observation at "
                    "a time, with no memory. If it is recurrent, or was exported in training mode, "
                    f"your own loop may play it differently. {PREDICT_ADVICE}"
                ])  # fmt: skip
            rows = beliefs.n_worlds * s.n_agents // self._call.agents
            self._copies = [self._runtime.fresh() for _ in range(rows if self._remembers else 1)]
        if self._remembers:
            for row in np.flatnonzero(worlds.repeat(len(self._copies) // len(worlds))):
                self._copies[row].network.reset()

    def _act(self, beliefs: Beliefs) -> Array:
        call, s = self._call, beliefs.scenario
        rows = self._rows(self.observations(beliefs), call.agents)
        shares = zip(self._copies, np.split(rows, len(self._copies)), strict=True)
        outputs = [call.outputs(runtime, own) for runtime, own in shares]
        joined = [np.concatenate(parts) for parts in zip(*outputs, strict=True)]
        actions = self._actions(joined, call.agents, s)
        return actions.reshape(beliefs.n_worlds, s.n_agents, *actions.shape[2:])
