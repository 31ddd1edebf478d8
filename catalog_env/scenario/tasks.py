"""The benchmark's two suites of tasks. Each is a preset, and frozen: a change takes a new id."""

from typing import Any, NamedTuple

from catalog_env._support.errors import InputError, brief, did_you_mean


class Task(NamedTuple):
    """One benchmark task: a frozen scenario, its number of episodes and its reference policy."""

    name: str
    episodes: int  # that a score plays
    difficulty: str
    version: int = 0
    unit: str = "cbba"  # The reference policy, whose score is 1.

    @property
    def preset(self) -> str:
        """The name of the task's scenario, such as "swarm-v1". Version 0 has no suffix."""
        return f"{self.name}-v{self.version}" if self.version else self.name

    @property
    def gymnasium_id(self) -> str:
        """The id under which Gymnasium makes the task, such as "CatalogSwarm-v1"."""
        return f"Catalog{self.name.capitalize()}-v{self.version}"

    @property
    def pettingzoo_id(self) -> str:
        """The id under which PettingZoo makes the task, such as "catalog_env/swarm-v1"."""
        return f"catalog_env/{self.name}-v{self.version}"


_PAPER = Task("paper", 1000, "Two cameras share eight objects, and every turn costs fuel.")
_FIRST = (
    _PAPER,
    Task("swarm", 128, "Ten catalogs of 100 objects, on links that come and go."),
    Task("inspector", 200, "Slow slews, blur, blind spots, own errors, and a cost on the truth."),
    Task("formation", 200, "The same over kilometres, with J2, unknown drag and lost packets."),
    Task("breakup", 200, "Unlabelled detections among clutter, and ten fragments to find."),
)
_SECOND = (
    _PAPER._replace(unit="hysteresis:dwell=1.29,exclusive=true"),
    Task(
        "swarm",
        128,
        "Ten catalogs of 100 objects, on lossy links that never split the team.",
        version=1,
        unit="hysteresis:dwell=0.645,exclusive=true",
    ),
    Task(
        "inspector",
        400,
        "Five slow cameras with a 5° cone, an eclipse, dim phases, and a price on the Sun.",
        version=1,
        unit="hysteresis:dwell=28.7,exclusive=true",
    ),
    Task(
        "breakup",
        256,
        "An unknown number of fragments, among clutter and over lossy links.",
        version=1,
        unit="cbba:depth=2,discount=0.186,alpha=0.000566",
    ),
    Task(
        "custody",
        256,
        "Objects burn without warning, kilometres away on a real orbit.",
        unit="cbba:depth=1,discount=0.0301,alpha=0.0342",
    ),
    Task(
        "proximity",
        400,
        "The agents fly inside the debris, and must burn to avoid it.",
        unit="dodge:depth=2,discount=3.19,alpha=0.67,sigmas=3.05,lead=0.719,patience=4.66",
    ),
)
SUITES = {k: {task.name: task for task in tasks} for k, tasks in ((1, _FIRST), (2, _SECOND))}
ALL_TASKS = {task.preset: task for task in _FIRST + _SECOND}  # Each scenario once
TASK_NAMES = list(dict.fromkeys(task.name for task in _FIRST + _SECOND))


def suite_of(suite: Any) -> dict[str, Task]:
    """Return the tasks of benchmark suite 1 or 2 by name, or raise `InputError`."""
    if isinstance(suite, bool) or suite not in list(SUITES):
        raise InputError(f"suite is {brief(suite)}, but must be 1 or 2.")
    return SUITES[suite]


def task_of(name: Any, suite: int) -> Task:
    """Return a suite's task of this name, or raise `InputError` with a suggestion."""
    tasks = suite_of(suite)
    if isinstance(name, str) and name in tasks:
        return tasks[name]
    hints = (
        f" Did you mean the task {task.name!r} with suite={number} (--suite {number})?"
        for number, others in SUITES.items()
        for task in others.values()
        if task.preset == str(name)
    )
    raise InputError(
        f"Unknown task {brief(name)}.{next(hints, did_you_mean(str(name), tasks))} "
        f"The tasks are {', '.join(tasks)} in suite {suite}."
    )
