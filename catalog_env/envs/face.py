"""What every adapter adds to its library's interface."""

import functools
from collections.abc import Mapping
from typing import Any

from gymnasium.spaces import Box

from catalog_env.compiler import Array
from catalog_env.drawing.viewer import FRAMES_PER_SECOND, RENDER_MODES
from catalog_env.envs.batch import Batch
from catalog_env.envs.global_state import global_state, state_space
from catalog_env.scenario import Scenario, ScenarioLike
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.cautions import cautions, warn
from catalog_env.simulation.snapshot import Snapshot

METADATA: dict[str, Any] = {
    "name": "catalog_maintenance_v0",
    "render_modes": list(RENDER_MODES),
    "render_fps": FRAMES_PER_SECOND,
    "is_parallelizable": True,
}


def one_world(metrics: Mapping[str, Array], world: int) -> dict[str, float]:
    return {name: float(values[world]) for name, values in metrics.items()}


class Face:
    """The methods that every adapter adds to its library's interface."""

    _batch: Batch
    _batched = False

    def _open(self, n_worlds: int, threads: int, scenario: ScenarioLike, options: Any) -> Batch:
        self._batch = Batch(n_worlds, threads, scenario, **options)
        self.render_mode = self._batch.render_mode
        warn(cautions(self.scenario))
        return self._batch

    @property
    def scenario(self) -> Scenario:
        return self._batch.scenario

    @property
    def beliefs(self) -> Beliefs:
        """What the agents know, for a `Policy`."""
        self._batch.require_start("asking for beliefs")
        return self._batch.simulation.beliefs

    @functools.cached_property
    def state_space(self) -> Box:
        return state_space(self.scenario)

    def snapshot(self) -> Snapshot:
        """Return a copy of everything, the truth included."""
        self._batch.require_start("snapshot()")
        snapshot = self._batch.simulation.snapshot()
        return snapshot if self._batched else snapshot[0]

    def state(self) -> Array:
        """Return the global view, for a central critic."""
        self._batch.require_start("state()")
        state = global_state(self._batch.simulation)
        return state if self._batched else state[0]

    def render(self) -> Any:
        """With render_mode="rgb_array", return a uint8 (height, width, 3) frame for each world."""
        frames = self._batch.render()
        return frames and (tuple(frames) if self._batched else frames[0])

    def close(self, **ignored: Any) -> None:
        if hasattr(self, "_batch") and self._batch.viewer:
            self._batch.viewer.close()

    def _from_policy(self, actions: Array) -> Any:
        """Turn a policy's actions, (W, N) or (W, N, 3), into what this adapter's `step` takes."""
        flat = actions.reshape(len(actions), -1)
        return flat if self._batched else flat[0]
