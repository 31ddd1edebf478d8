"""The network for the benchmark's tasks. docs/trained-policies.md says how it was made."""

from pathlib import Path
from typing import Literal

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.settings import Settings, parameter
from catalog_env._support.warnings import warn
from catalog_env.policies.neural.checkpoints import NetworkPolicy
from catalog_env.policies.neural.constants import traits_of
from catalog_env.policies.neural.formats import read_weights
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.scenario import Scenario, load_scenario
from catalog_env.scenario.subjects.tracking import shares_one_catalog
from catalog_env.scenario.tasks import SUITES
from catalog_env.simulation.beliefs import Beliefs

from .avoidance import AvoidanceParameters, can_dodge, with_avoidance

WEIGHTS = Path(__file__).with_name("weights")
Trained = Literal[
    "paper", "swarm", "inspector", "formation", "breakup", "general",
    "swarm-v1", "inspector-v1", "breakup-v1", "custody", "proximity",
]  # fmt: skip
WITH_RUNS = [task.preset for task in SUITES[2].values()]
AVOIDANCE = AvoidanceParameters(sigmas=0.897, lead=0.843, patience=4.56)  # Tuned on `proximity`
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


def _nearest_in_suite_1(s: Scenario) -> str:
    if not s.labelled:
        return "breakup"
    if s.max_rate_deg or s.max_torque:
        return "inspector" if s.dynamics == "cwh" else "formation"
    return "paper" if shares_one_catalog(s) or s.n_tracks <= 16 else "swarm"


def _far_traits(s: Scenario, task: str) -> list[str]:
    here, there = traits_of(s), traits_of(load_scenario(task, action_mode=s.action_mode))
    del here["duration"]
    return [name for name in here if abs(here[name] - there[name]) > FAR]


def far_from(s: Scenario, task: str) -> str:
    """The parameters in which a scenario is far from a task, as a network sees them."""
    return ", ".join(_far_traits(s, task))


def _nearest_task(s: Scenario) -> str:
    """By what the scenario holds, since its name is only a label.

    A task of suite 2 is taken only if the scenario has what marks it out, and no other is nearer.
    """
    marks = {
        "proximity": can_dodge(s),
        "custody": s.object_burn_rate > 0,
        "inspector-v1": s.brightness_range is not None,
        "swarm-v1": s.network == "range" and s.estimator == "robust" and s.initial_error,
    }
    if not s.labelled:
        marks = {"breakup-v1": s.tracker == "pmb"}
    tasks = [*(task for task, marked in marks.items() if marked), _nearest_in_suite_1(s)]
    return min(tasks, key=lambda task: len(_far_traits(s, task)))


def _beyond_general(s: Scenario) -> str:
    here = traits_of(s)
    found = [k for k, (low, high) in GENERAL.items() if not low - FAR <= here[k] <= high + FAR]
    found += ["duration"] * (s.duration > 2 * load_scenario(_nearest_in_suite_1(s)).duration)
    return ", ".join(found + [k for k in ("keep_out", "object_burn_rate") if getattr(s, k)])


class Learned(SelfResetting):
    """A network trained with PPO for each benchmark task, and one for many. It needs no torch.

    The network chooses the looks. With a keep-out zone it burns by `dodge`'s rule.
    """

    class Parameters(Settings):
        task: Trained | None = parameter(
            None,
            "Whose weights: general for any mission, or none for the task most like the scenario.",
        )
        run: int | None = parameter(
            None, "Which of the three training runs on a task of suite 2.", ge=0, le=2
        )

    name = "learned"
    knowledge = "observation"
    action_mode = "target"
    _takes_threads = True

    def _network_for(self, scenario: Scenario) -> NetworkPolicy:
        task, run = self.parameters.task or _nearest_task(scenario), self.parameters.run
        if run is not None and task not in WITH_RUNS:
            raise InputError(
                f"{self} cannot play this scenario: its weights would be those of {task}, which "
                f"has one run. Leave out run, or give a task among {', '.join(WITH_RUNS)}."
            )
        path = WEIGHTS / f"{task}.npz"
        if run is not None or not path.exists():
            path = WEIGHTS / f"{task}.run{run or 0}.npz"
        network = NetworkPolicy(*read_weights(path))
        network.name = f"learned:task={task}" + f",run={run}" * (run is not None)
        return network

    def check(self, scenario: Scenario) -> None:
        self._network_for(scenario)._check_labels(scenario)
        self._warn_about(scenario)

    def _warn_about(self, scenario: Scenario) -> None:
        task = self.parameters.task or _nearest_task(scenario)
        if task != "general" and (far := far_from(scenario, task)):
            fits = scenario.labelled and not _beyond_general(scenario)
            nearest = _nearest_task(scenario)
            better = "general" * fits if far_from(scenario, nearest) else nearest
            other = f"Try learned:task={better}, or fine-tune" if better else "Fine-tune"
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
        return with_avoidance(self._network.act(beliefs), beliefs, AVOIDANCE)
