"""The benchmark's five tasks. Each is a preset, and frozen: a change takes a new id."""

from typing import NamedTuple


class Task(NamedTuple):
    name: str  # The preset's too.
    episodes: int  # that a score plays
    difficulty: str

    @property
    def gymnasium_id(self) -> str:
        return f"Catalog{self.name.capitalize()}-v0"

    @property
    def pettingzoo_id(self) -> str:
        return f"catalog_env/{self.name}-v0"


TASKS = {
    task.name: task
    for task in (
        Task("paper", 1000, "Two cameras share eight objects, and every turn costs fuel."),
        Task("swarm", 128, "Ten catalogs of 100 objects, on links that come and go."),
        Task(
            "inspector", 200, "Slow slews, blur, blind spots, own errors, and a cost on the truth."
        ),
        Task("formation", 200, "The same over kilometres, with J2, unknown drag and lost packets."),
        Task("breakup", 200, "Unlabelled detections among clutter, and ten fragments to find."),
    )
}
