"""The network for the benchmark's tasks. See docs/reference/trained-policies.md."""

from pathlib import Path
from typing import Any, Literal

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env._support.settings import parameter
from catalog_env._support.warnings import warn
from catalog_env.policies.neural.checkpoints import NetworkPolicy
from catalog_env.policies.neural.constants import scenario_features
from catalog_env.policies.neural.formats import read_weights
from catalog_env.policies.self_resetting import SelfResetting
from catalog_env.scenario import Scenario, load_scenario
from catalog_env.scenario.subjects.tracking import shares_one_catalog
from catalog_env.scenario.tasks import SUITES
from catalog_env.simulation.beliefs import Beliefs

from .avoidance import AvoidanceParameters, Avoiding, avoid_parameter, can_dodge, with_avoidance

WEIGHTS = Path(__file__).with_name("weights")
Trained = Literal[
    "paper", "swarm", "inspector", "formation", "breakup", "general",
    "swarm-v1", "inspector-v1", "breakup-v1", "custody", "proximity",
]  # fmt: skip
WITH_RUNS = [task.preset for task in SUITES[2].values()]
# A scenario feature differs by this if the agents or the cone do by about half as much again.
FAR = 0.45
# The range of each scenario feature over the scenarios that `general` trained on.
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


def _nearest_in_suite_1(scenario: Scenario) -> str:
    """Return the name of the task of suite 1 that is most like this scenario."""
    if not scenario.labelled:
        return "breakup"
    if scenario.max_rate_deg or scenario.max_torque:
        return "inspector" if scenario.dynamics == "cwh" else "formation"
    return "paper" if shares_one_catalog(scenario) or scenario.n_tracks <= 16 else "swarm"


def _far_features(scenario: Scenario, task: str) -> list[str]:
    """Return the scenario features, other than duration, that are far from a task's."""
    here = scenario_features(scenario)
    there = scenario_features(load_scenario(task, action_mode=scenario.action_mode))
    del here["duration"]
    return [name for name in here if abs(here[name] - there[name]) > FAR]


def far_from(scenario: Scenario, task: str) -> str:
    """Return, joined by commas, the scenario features that are far from a task's; or "" if none."""
    return ", ".join(_far_features(scenario, task))


def _nearest_task(scenario: Scenario) -> str:
    """Return the benchmark task most like this scenario, by its parameters and not its name.

    A task of suite 2 is taken only if the scenario has what marks it out, and no other is nearer.
    """
    marks = {
        "proximity": can_dodge(scenario),
        "custody": scenario.object_burn_rate > 0,
        "inspector-v1": scenario.brightness_range is not None,
        "swarm-v1": scenario.network == "range"
        and scenario.estimator == "robust"
        and scenario.initial_error,
    }
    if not scenario.labelled:
        marks = {"breakup-v1": scenario.tracker == "pmb"}
    tasks = [*(task for task, marked in marks.items() if marked), _nearest_in_suite_1(scenario)]
    return min(tasks, key=lambda task: len(_far_features(scenario, task)))


def _beyond_general(scenario: Scenario) -> str:
    """Return, joined by commas, the parameters that lie outside what `general` trained on."""
    here = scenario_features(scenario)
    found = [
        name for name, (low, high) in GENERAL.items() if not low - FAR <= here[name] <= high + FAR
    ]
    if scenario.duration > 2 * load_scenario(_nearest_in_suite_1(scenario)).duration:
        found.append("duration")
    found += [name for name in ("keep_out", "object_burn_rate") if getattr(scenario, name)]
    return ", ".join(found)


def _better_task(scenario: Scenario) -> str | None:
    """Return the task whose weights were trained on something like this scenario, if any was."""
    nearest = _nearest_task(scenario)
    if not far_from(scenario, nearest):
        return nearest
    if scenario.labelled and not _beyond_general(scenario):
        return "general"
    return None


def _tuned(name: str, default: float) -> Any:
    """Declare a parameter of the avoidance rule again, with the value tuned on `proximity`."""
    field: Any = AvoidanceParameters.model_fields[name]
    return parameter(default, field.description, **field.json_schema_extra)


class Learned(Avoiding, SelfResetting):
    """A network trained with PPO for each benchmark task, and one for many. It needs no torch.

    The network chooses the looks. With a keep-out zone it burns by `dodge`'s rule.

    Example:
        print(catalog_env.evaluate(Learned(task="paper", run=1)))
    """

    class Parameters(AvoidanceParameters):
        avoid: bool = avoid_parameter(True)
        sigmas: float = _tuned("sigmas", 0.897)
        lead: float = _tuned("lead", 0.843)
        patience: float = _tuned("patience", 4.56)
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
        """Load the network of the chosen task and run, or of the task most like the scenario."""
        task = self.parameters.task or _nearest_task(scenario)
        run = self.parameters.run
        if run is not None and task not in WITH_RUNS:
            raise InputError(
                f"{self} cannot play this scenario: its weights would be those of {task}, which "
                f"has one run. Leave out run, or give a task among {', '.join(WITH_RUNS)}."
            )
        path = WEIGHTS / f"{task}.npz"
        if run is not None or not path.exists():
            path = WEIGHTS / f"{task}.run{run or 0}.npz"
        network = NetworkPolicy(*read_weights(path))
        network.name = f"learned:task={task}"
        if run is not None:
            network.name += f",run={run}"
        return network

    def check(self, scenario: Scenario) -> None:
        """Raise if no shipped network can play the scenario. Warn if it is far from training."""
        self._network_for(scenario)._check_labels(scenario)
        self._warn_about(scenario)

    def _warn_about(self, scenario: Scenario) -> None:
        """Warn if the scenario is far from what the chosen network was trained on."""
        task = self.parameters.task or _nearest_task(scenario)
        if task == "general":
            beyond = _beyond_general(scenario)
            if beyond:
                warn([
                    f"{self} was not trained on anything like this scenario's {beyond}. Fine-tune "
                    "it with catalog-train --start-from learned:task=general."
                ])  # fmt: skip
            return
        far = far_from(scenario, task)
        if far:
            better = _better_task(scenario)
            advice = f"Try learned:task={better}, or fine-tune" if better else "Fine-tune"
            warn([
                f"{self} was trained on {task}, and this scenario is far from that in {far}. It "
                f"may lose to CBBA. {advice} it with catalog-train --start-from learned."
            ])  # fmt: skip

    def _start(self, beliefs: Beliefs, worlds: Array) -> None:
        """Load the network for the scenario, when all worlds start anew."""
        if worlds.all():
            self._network = self._network_for(beliefs.scenario)
            self._network.reset(beliefs, worlds)

    def act(self, beliefs: Beliefs) -> Array:
        """Return the network's targets, each with an avoidance burn where agents can dodge."""
        self._follow(beliefs)
        return with_avoidance(self._network.act(beliefs), beliefs, self.parameters)
