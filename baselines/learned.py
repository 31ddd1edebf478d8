"""The shipped policy for the benchmark's tasks. docs/training.md says how it was trained."""

from pathlib import Path
from typing import Literal

from catalog_env.compiler import Array
from catalog_env.networks.formats import read_weights
from catalog_env.policies.checkpoints import NetworkPolicy
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.tracking import shares_one_catalog
from catalog_env.settings import Settings, parameter
from catalog_env.simulation.beliefs import Beliefs

WEIGHTS = Path(__file__).with_name("weights")


def _nearest_task(s: Scenario) -> str:
    """By what the scenario holds, since its name is only a label."""
    if not s.labelled:
        return "breakup"
    if s.max_rate_deg or s.max_torque:
        return "inspector" if s.dynamics == "cwh" else "formation"
    return "paper" if shares_one_catalog(s) or s.n_tracks <= 16 else "swarm"


class Learned(SelfResetting):
    """A network trained with PPO for each of the benchmark's tasks. It needs no torch."""

    class Parameters(Settings):
        task: Literal["paper", "swarm", "inspector", "formation", "breakup"] | None = parameter(
            None, "Whose weights to use; none for the task most like the scenario."
        )

    name = "learned"
    action_mode = "target"
    _takes_threads = True

    def _network_for(self, scenario: Scenario) -> NetworkPolicy:
        task = self.parameters.task or _nearest_task(scenario)
        network = NetworkPolicy(*read_weights(WEIGHTS / f"{task}.npz"))
        network.name = f"learned:task={task}"
        return network

    def check(self, scenario: Scenario) -> None:
        self._network_for(scenario)._check_labels(scenario)

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        if worlds.all():
            self._network = self._network_for(beliefs.scenario)
            self._network.reset(beliefs, worlds)

    def act(self, beliefs: Beliefs) -> Array:
        self._follow(beliefs)
        return self._network.act(beliefs)
