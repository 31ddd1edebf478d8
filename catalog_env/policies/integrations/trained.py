"""A network that has no `predict`: how to call it is found by trying it on first observations."""

import itertools
import math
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
    """A way to call a network: whose observations make a row, and how the rows are passed."""

    agents: int  # How many agents' observations make one row: one, or the whole team.
    way: int  # TOGETHER, SINGLY, FLAT or AS_NUMPY
    mixes_rows: bool = False  # True if TOGETHER was refused because rows affect each other.

    def outputs(self, runtime: Runtime, rows: Array) -> list[Array]:
        """Call the network on `rows` in this way, and return its outputs, each (rows, …)."""
        if isinstance(runtime, TorchModule):
            runtime.as_numpy = self.way == AS_NUMPY
        if self.way >= FLAT:
            return [np.stack(parts) for parts in zip(*map(runtime, rows), strict=True)]
        size = 1 if self.way == SINGLY else runtime.batch or len(rows)
        padded = np.resize(rows, (math.ceil(len(rows) / size) * size, rows.shape[1]))
        batches = [runtime(padded[start : start + size]) for start in range(0, len(padded), size)]
        if any(output.shape[:1] != (size,) for output in batches[0]):
            raise ValueError("its outputs have no row for each observation")
        return [np.concatenate(parts)[: len(rows)] for parts in zip(*batches, strict=True)]


def _alike(first: list[Array], second: list[Array]) -> bool:
    """Return whether two lists of a network's outputs are equal, to within rounding."""
    return all(
        np.allclose(a, b, rtol=1e-3, atol=1e-4, equal_nan=True)
        for a, b in zip(first, second, strict=True)
    )


def _mixes_rows(call: _Call, runtime: Runtime, rows: Array) -> bool:
    """Return whether a network's outputs for one observation depend on the rest of the batch.

    A mean over every axis would make them so.
    """
    first, again = (call.outputs(runtime.fresh(), rows) for _ in range(2))
    if not _alike(first, again):  # It draws random numbers, so this cannot tell.
        return False
    for row in (0, -1):  # A recurrent layer that reads the batch as a sequence spares the first.
        alone = call.outputs(runtime.fresh(), rows[[row] * len(rows)])
        if not _alike([output[row] for output in first], [output[row] for output in alone]):
            return True
    return False


class TrainedPolicy(ObservingPolicy):
    """Plays a network that has no `predict`, for one agent or for the team, once a step.

    A network that has `reset()` has a memory, so each agent of each world calls a copy of its own.
    """

    _found: tuple[Scenario, Any, _Call] | None = None  # With the observation_fn it was found for.
    _may_lack_masks = True

    def __init__(self, runtime: Runtime, statistics: Statistics | None = None) -> None:
        self._runtime = runtime
        self._statistics = statistics
        self._remembers = owner_of(runtime.network) is not None
        self._normalises = statistics is not None
        self.name = type(runtime.network).__name__
        self.action_mode = getattr(runtime.network, "action_mode", None)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out of a copy or pickle all that belongs to the batch being played."""
        playing = ("_copies", "_playing", "_found")
        return {name: value for name, value in vars(self).items() if name not in playing}

    def _rows(self, observations: Array, agents: int) -> Array:
        """Return the network's normalised input rows, each of so many agents' observations."""
        rows = observations.reshape(-1, agents * observations.shape[-1])
        return self._statistics.normalised(rows) if self._statistics else rows

    def _actions(self, outputs: list[Array], agents: int, scenario: Scenario) -> Array:
        """Return the actions (rows, agents, …) that the network's outputs stand for."""
        given = bool(self.action_mode) or "action_mode" in scenario.model_fields_set
        return actions_from(outputs, agents, scenario, given)

    def _started(self) -> Runtime:
        """Return a fresh copy of the network's runtime, with its memory reset if it has one."""
        runtime = self._runtime.fresh()
        if self._remembers:
            runtime.network.reset()
        return runtime

    @global_rng_kept()
    def _find_call(self, scenario: Scenario, observation_fn: Any) -> _Call:
        """Return the fastest way to call the network that gives valid actions in a scenario.

        Each way is tried on first observations. Raise `InputError` if none works.
        """
        observations = self.observations(first_beliefs(scenario, TRIAL_WORLDS, observation_fn))
        failures: list[Exception] = []
        mixes_rows = False
        ways = [SINGLY, FLAT]
        if not self._remembers:
            ways.insert(0, TOGETHER)
        if type(self._runtime) is TorchModule:
            ways.append(AS_NUMPY)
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
        """Raise `InputError` if no way of calling the network gives actions for a scenario."""
        if self.action_mode not in (None, scenario.action_mode):
            scenario = scenario.replace(action_mode=self.action_mode)
        self._find_call(scenario, None)

    def takes_whole_team(self, scenario: Scenario, observation_fn: Any) -> bool:
        """Return whether the network's input is the whole team's observations."""
        if self.action_mode not in (None, scenario.action_mode):
            scenario = scenario.replace(action_mode=self.action_mode)
        return self._find_call(scenario, observation_fn).agents > 1

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Reset the network's memory in these worlds. For a new batch, find how to call it."""
        if worlds.all():
            scenario = beliefs.scenario
            observation_fn = beliefs.internals.hooks.functions.get("observation_fn")
            if self._found is None or self._found[:2] != (scenario, observation_fn):
                self._found = scenario, observation_fn, self._find_call(scenario, observation_fn)
            self._call = self._found[2]
            if self._call.mixes_rows:
                warn([
                    f"{self} gives other outputs in a batch, so it is called on one observation at "
                    "a time, with no memory. If it is recurrent, or was exported in training mode, "
                    f"your own loop may play it differently. {PREDICT_ADVICE}"
                ])  # fmt: skip
            rows = beliefs.n_worlds * scenario.n_agents // self._call.agents
            self._copies = [self._runtime.fresh() for _ in range(rows if self._remembers else 1)]
        if self._remembers:
            for row in np.flatnonzero(worlds.repeat(len(self._copies) // len(worlds))):
                self._copies[row].network.reset()

    def _act(self, beliefs: Beliefs) -> Array:
        """Call each copy of the network on its share of the rows, and return actions (W, N, …)."""
        call = self._call
        scenario = beliefs.scenario
        rows = self._rows(self.observations(beliefs), call.agents)
        shares = zip(self._copies, np.split(rows, len(self._copies)), strict=True)
        outputs = [call.outputs(runtime, own) for runtime, own in shares]
        joined = [np.concatenate(parts) for parts in zip(*outputs, strict=True)]
        actions = self._actions(joined, call.agents, scenario)
        return actions.reshape(beliefs.n_worlds, scenario.n_agents, *actions.shape[2:])
