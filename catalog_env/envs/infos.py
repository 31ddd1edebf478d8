"""What `info` holds, in the nested layout and in the flat one."""

from typing import Any

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError, brief
from catalog_env.envs.batch import Batch
from catalog_env.model.costs.metrics import ALL_METRICS
from catalog_env.model.costs.terms import COST_TERMS
from catalog_env.simulation.worlds import Simulation

COSTS = tuple(term.name for term in COST_TERMS)  # A step's, as they follow the reward in `costs`.
# Every metric that any scenario has, so that no change of scenario changes the keys.
FLAT_METRICS = {name: f"episode_{name}" for name in ALL_METRICS}


def nested_costs(simulation: Simulation) -> list[str]:
    """Return the cost terms in a nested info of this simulation's worlds. `gospa` needs a price."""
    return [
        name
        for name in simulation.cost_columns
        if name != "gospa" or simulation.scenario.error_weight
    ]


class Infos:
    """Completes the infos that adapters make. Values are one world's numbers, or arrays (W,).

    `costs` are a step's terms in the order of COSTS, which may stop after the third.
    """

    def __init__(self, batch: Batch, layout: Any, action_mask: Any) -> None:
        if layout not in ("nested", "flat"):
            raise InputError(f"info is {brief(layout)}, but must be 'nested' or 'flat'.")
        if not isinstance(action_mask, bool | np.bool_):
            raise InputError(f"action_mask is {brief(action_mask)}, but must be true or false.")
        if action_mask:
            _require_targets(batch)
        self._batch, self.flat, self.masked = batch, layout == "flat", action_mask
        self.per_agent = action_mask or batch.can_fail  # Whether infos say something of each agent.
        # A flat info keeps the cost terms of the first scenario, so that its keys never change.
        self.flat_columns = dict(batch.coming.cost_columns)
        self._zeros = dict.fromkeys((*self.flat_columns, *FLAT_METRICS.values()), np.float64(0))
        self._blank: dict[str, Any] = {"seed": 0, **self._zeros}
        self._mask_keys = [f"_{name}" for name in self._blank]
        self._blank_masked: dict[str, Any] = {
            key: None for name in self._blank for key in (name, f"_{name}")
        }
        self._masks = np.ones((len(self._blank), batch.n_worlds), bool)
        # The rows that `of_steps` takes: the reward, every cost term and, if flat, the metrics.
        self.n_rows = 1 + len(COSTS) + (len(FLAT_METRICS) if self.flat else 0)
        # Each row's key in a flat info. A row that has none goes to "seed", which is set last.
        cost_keys = [name if name in self.flat_columns else "seed" for name in COSTS]
        self._row_keys = ["seed", *cost_keys, *FLAT_METRICS.values()]

    @property
    def plain(self) -> bool:
        """Whether a step's info is just its clipped integral and fuel."""
        batch = self._batch
        if self.flat or self.per_agent or batch.scenario.error_weight or batch.mixed:
            return False
        return len(batch.cost_columns()) == 3

    def of_world(self, world: int, costs: Any = None, metrics: Any = None) -> dict[str, Any]:
        """Return one world's info.

        At a reset there are no `costs`, and at an episode's end there are the batch's `metrics`
        too.
        """
        seed = self._batch.seeds.playing[world]
        number = np.float64 if self.flat else float  # Libraries ask a flat info for its dtypes.
        simulation = self._batch.simulation_of(world)
        own = metrics and {name: number(metrics[name][world]) for name in simulation.metric_names}
        costs = costs and [number(cost) for cost in costs]
        seed = seed if self.flat else int(seed)
        return self._laid_out(self._zeros, seed, costs, own, nested_costs(simulation))

    def of_step(self, clipped: float, fuel: float, error: float) -> dict[str, Any]:
        """Return a single world's info quickly, within an episode that has only the three basic
        costs.
        """
        if not self.flat:
            info = {"clipped_integral": clipped, "fuel": fuel}
            return info | {"gospa": error} if self._batch.scenario.error_weight else info
        info, number = self._blank.copy(), np.float64
        info["seed"], info["clipped_integral"] = self._batch.seeds.playing[0], number(clipped)
        info["fuel"], info["gospa"] = number(fuel), number(error)
        return info

    def of_steps(self, totals: Array) -> dict[str, Any]:
        """Return Gymnasium's masked info for worlds of one scenario, all within their episodes.

        `totals` has rows for the reward, the costs and, if flat, zeros for the metrics.
        """
        if not self.flat:
            simulation = self._batch.simulation_of(0)
            info, everyone = {}, np.ones(totals.shape[1], bool)
            for name in nested_costs(simulation):
                info[name], info[f"_{name}"] = (
                    totals[simulation.cost_columns[name]],
                    everyone.copy(),
                )
            return info
        info = self._blank_masked.copy()
        info.update(zip(self._row_keys, totals))  # noqa: B905  (The keyword is slow.)
        info.update(zip(self._mask_keys, self._masks.copy()))  # noqa: B905
        info["seed"] = self._batch.seeds.playing.copy()
        return info

    def of_batch(self, costs: Any = None, metrics: Any = None) -> dict[str, Any]:
        """Return an info of arrays (W,).

        While worlds play different scenarios, it has every cost term.
        """
        batch = self._batch
        zeros = {name: np.zeros(batch.n_worlds) for name in self._zeros} if self.flat else {}
        names = list(COSTS) if batch.mixed else nested_costs(batch.simulation_of(0))
        return self._laid_out(zeros, batch.seeds.playing.copy(), costs, metrics, names)

    def _laid_out(
        self, zeros: Any, seed: Any, costs: Any, metrics: Any, nested: list[str]
    ) -> dict[str, Any]:
        """Arrange a seed, costs and metrics as a flat or a nested info.

        `zeros` fill the keys of a flat info that have no value now, and `nested` names the cost
        terms of a nested one.
        """
        names = self.flat_columns if self.flat else nested
        info = {"seed": seed}
        if costs is not None:
            info = {name: cost for name, cost in zip(COSTS, costs, strict=False) if name in names}
        if not self.flat:
            return info | {"metrics": metrics} if metrics else info
        ended = {FLAT_METRICS[name]: value for name, value in (metrics or {}).items()}
        return {"seed": seed, **zeros, **info, **ended}


def _require_targets(batch: Batch) -> None:
    """Raise `InputError` unless the batch is in target mode, which alone has action masks."""
    if (mode := batch.scenario.action_mode) != "target":
        raise InputError(f"Action masks need action_mode='target', not {mode!r}.")


def masks_of(batch: Batch) -> Array:
    """Return whether each action (W, N, choices) of a batch's agents is worth choosing."""
    _require_targets(batch)
    batch.require_start("action_masks()")
    return np.asarray(batch.gather(lambda simulation: simulation.beliefs.action_masks))
