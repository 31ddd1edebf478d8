"""The shipped policy for the benchmark's tasks. docs/training.md says how it was trained."""

from pathlib import Path
from typing import Literal

from catalog_env.compiler import Array
from catalog_env.networks.constants import traits_of
from catalog_env.networks.formats import read_weights
from catalog_env.policies.checkpoints import NetworkPolicy
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.scenario import Scenario, load_scenario
from catalog_env.scenario.subjects.tracking import shares_one_catalog
from catalog_env.settings import Settings, parameter
from catalog_env.simulation.beliefs import Beliefs
from catalog_env.simulation.warnings import warn

WEIGHTS = Path(__file__).with_name("weights")
Trained = Literal["paper", "swarm", "inspector", "formation", "breakup", "general"]
FAR = 0.45  # A trait differs by this if the agents or the cone do by about half as much again.
# The range of each trait over the scenarios that `general` trained on.
GENERAL = {
    "n_agents": (-0.9, 0.7),
    "n_objects": (-0.5, 0.2),
    "fov_deg": (-1.0, 1.3),
    "max_rate_deg": (-1.5, 0.4),
    "max_image_rate_deg": (0.0, 1.9),
    "fuel_weight": (-3.0, 3.3),
    "error_weight": (0.0, 1.4),
    "entropy_threshold": (-2.2, 2.0),
    "kp": (-1.8, 2.8),
    "kd": (-1.4, 1.5),
    "velocity_process_noise": (-1.3, 1.2),
    "measurement_variance": (-0.5, 0.6),
    "detection_probability": (0.0, 0.3),
    "network": (0.0, 1.0),
    "mean_motion": (-1.2, 1.3),
}


def _nearest_task(s: Scenario) -> str:
    """By what the scenario holds, since its name is only a label."""
    if not s.labelled:
        return "breakup"
    if s.max_rate_deg or s.max_torque:
        return "inspector" if s.dynamics == "cwh" else "formation"
    return "paper" if shares_one_catalog(s) or s.n_tracks <= 16 else "swarm"


def far_from(s: Scenario, task: str) -> str:
    """The parameters in which a scenario is far from a task, as a network sees them."""
    here, there = traits_of(s), traits_of(load_scenario(task, action_mode=s.action_mode))
    del here["duration"]
    return ", ".join(name for name in here if abs(here[name] - there[name]) > FAR)


def _beyond_general(s: Scenario) -> str:
    here = traits_of(s)
    found = [k for k, (low, high) in GENERAL.items() if not low - FAR <= here[k] <= high + FAR]
    found += ["duration"] * (s.duration > 2 * load_scenario(_nearest_task(s)).duration)
    return ", ".join(found + [k for k in ("keep_out", "object_burn_rate") if getattr(s, k)])


class Learned(SelfResetting):
    """A network trained with PPO for each benchmark task, and one for many. It needs no torch."""

    class Parameters(Settings):
        task: Trained | None = parameter(
            None,
            "Whose weights: general for any mission, or none for the task most like the scenario.",
        )

    name = "learned"
    knowledge = "observation"
    action_mode = "target"
    _takes_threads = True

    def _network_for(self, scenario: Scenario) -> NetworkPolicy:
        task = self.parameters.task or _nearest_task(scenario)
        network = NetworkPolicy(*read_weights(WEIGHTS / f"{task}.npz"))
        network.name = f"learned:task={task}"
        return network

    def check(self, scenario: Scenario) -> None:
        self._network_for(scenario)._check_labels(scenario)
        self._warn_about(scenario)

    def _warn_about(self, scenario: Scenario) -> None:
        task = self.parameters.task or _nearest_task(scenario)
        if task != "general" and (far := far_from(scenario, task)):
            other = "Try learned:task=general, or fine-tune" if scenario.labelled else "Fine-tune"
            warn([
                f"{self} was trained on {task}, and this scenario is far from that in {far}. It "
                f"may lose to CBBA. {other} it with catalog-train --start-from learned."
            ])  # fmt: skip
        if task == "general" and (beyond := _beyond_general(scenario)):
            warn([
                f"{self} was not trained on anything like this scenario's {beyond}. Fine-tune it "
                "with catalog-train --start-from learned:task=general."
            ])  # fmt: skip

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        if worlds.all():
            self._network = self._network_for(beliefs.scenario)
            self._network.reset(beliefs, worlds)

    def act(self, beliefs: Beliefs) -> Array:
        self._follow(beliefs)
        return self._network.act(beliefs)
