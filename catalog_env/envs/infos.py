"""What `info` holds, in the nested layout and in the flat one."""

from typing import Any

import numpy as np

from catalog_env.compiler import Array
from catalog_env.envs.batch import Batch
from catalog_env.errors import InputError, brief
from catalog_env.simulation.beliefs import action_masks
from catalog_env.simulation.costs import MANOEUVRE_METRICS, METRICS, TRACKING_METRICS

COSTS = ("clipped_integral", "fuel", "gospa")  # A step's, as they follow the reward in `costs`.
# Every metric that any scenario has, so that no change of scenario changes the keys.
FLAT_METRICS = {
    name: f"episode_{name}"
    for name in (*METRICS, *TRACKING_METRICS, "solver_failures", *MANOEUVRE_METRICS, "sun_time")
}
_ZEROS = dict.fromkeys((*COSTS, *FLAT_METRICS.values()), np.float64(0))
_FLAT: dict[str, Any] = {"seed": 0, **_ZEROS}
_NAMES, _MASKS = tuple(_FLAT), tuple(f"_{name}" for name in _FLAT)
_MASKED_FLAT: dict[str, Any] = dict.fromkeys(
    key for pair in zip(_NAMES, _MASKS, strict=True) for key in pair
)


class Infos:
    """Completes the infos that adapters make. Values are one world's numbers, or arrays (W,)."""

    def __init__(self, batch: Batch, layout: Any, action_mask: Any) -> None:
        if layout not in ("nested", "flat"):
            raise InputError(f"info is {brief(layout)}, but must be 'nested' or 'flat'.")
        if not isinstance(action_mask, bool | np.bool_):
            raise InputError(f"action_mask is {brief(action_mask)}, but must be true or false.")
        if action_mask:
            _require_targets(batch)
        self._batch, self.flat, self.masked = batch, layout == "flat", action_mask
        self.n_rows = len(_FLAT) if self.flat else 1 + len(COSTS)  # that `of_steps` takes
        self._masks = np.ones((self.n_rows, batch.n_worlds), bool)

    @property
    def plain(self) -> bool:
        """Whether a step's info is just its clipped integral and fuel."""
        return not (self.flat or self.masked or self._may_price_error)

    @property
    def _may_price_error(self) -> bool:
        return bool(self._batch.scenario.error_weight) or self._batch.mixed

    def of_world(self, world: int, costs: Any = None, metrics: Any = None) -> dict[str, Any]:
        """One info. At reset there are no `costs`, and at the end the batch's `metrics` too."""
        seed = self._batch.seeds.playing[world]
        number = np.float64 if self.flat else float  # Libraries ask a flat info for its dtypes.
        group = self._batch.group_of(world)
        own = metrics and {
            name: number(metrics[name][world]) for name in group.simulation.metric_names
        }
        costs = costs and [number(cost) for cost in costs]
        priced = bool(group.scenario.error_weight)
        return self._laid_out(_ZEROS, seed if self.flat else int(seed), costs, own, priced)

    def of_step(self, clipped: float, fuel: float, error: float) -> dict[str, Any]:
        """The same for a batch of one world within its episode, but quickly."""
        if not self.flat:
            info = {"clipped_integral": clipped, "fuel": fuel}
            return info | {"gospa": error} if self._batch.scenario.error_weight else info
        info, number = _FLAT.copy(), np.float64
        info["seed"], info["clipped_integral"] = self._batch.seeds.playing[0], number(clipped)
        info["fuel"], info["gospa"] = number(fuel), number(error)
        return info

    def of_steps(self, totals: Array) -> dict[str, Any]:
        """Gymnasium's masked info for worlds of one scenario, all within their episodes.

        `totals` has rows for the reward, the costs and, if flat, zeros for the metrics.
        """
        if not self.flat:
            info, everyone = {}, np.ones(totals.shape[1], bool)
            for row, name in enumerate(COSTS[: 2 + bool(self._batch.scenario.error_weight)], 1):
                info[name], info[f"_{name}"] = totals[row], everyone.copy()
            return info
        info = _MASKED_FLAT.copy()
        info.update(zip(_NAMES, totals))  # noqa: B905  (The keyword is slow.)
        info.update(zip(_MASKS, self._masks.copy()))  # noqa: B905
        info["seed"] = self._batch.seeds.playing.copy()
        return info

    def of_batch(self, costs: Any = None, metrics: Any = None) -> dict[str, Any]:
        zeros = {name: np.zeros(self._batch.n_worlds) for name in _ZEROS} if self.flat else {}
        seeds = self._batch.seeds.playing.copy()
        return self._laid_out(zeros, seeds, costs, metrics, self._may_price_error)

    def _laid_out(
        self, zeros: Any, seed: Any, costs: Any, metrics: Any, priced: bool
    ) -> dict[str, Any]:
        info = {"seed": seed} if costs is None else dict(zip(COSTS, costs, strict=True))
        if not self.flat:
            if not priced:
                info.pop("gospa", None)
            return info | {"metrics": metrics} if metrics else info
        ended = {FLAT_METRICS[name]: value for name, value in (metrics or {}).items()}
        return {"seed": seed, **zeros, **info, **ended}


def _require_targets(batch: Batch) -> None:
    if (mode := batch.scenario.action_mode) != "target":
        raise InputError(f"Action masks need action_mode='target', not {mode!r}.")


def masks_of(batch: Batch) -> Array:
    """(W, N, T + 1) Whether each action is worth choosing."""
    _require_targets(batch)
    batch.require_start("action_masks()")
    return np.asarray(batch.gather(lambda group: action_masks(group.simulation.beliefs)))
