"""Tables that are read off the code."""

from catalog_env import ObservationLayout, Scenario, load_scenario
from catalog_env._support.files.assignments import value_text
from catalog_env.scenario.parameters import SECTIONS
from catalog_env.scenario.tasks import SUITES, Task
from tools.figures.markdown import table


def parameters(words: list[str], commands: list[list[str]]) -> str:
    sections: dict[str, list[list[str]]] = {}
    for name, section in SECTIONS.items():
        if field := Scenario.model_fields.get(name):
            row = [f"`{name}`", value_text(field.default), field.description or ""]
            sections.setdefault(section.capitalize() or "General", []).append(row)
    return "\n\n".join(table([k, "Default", "Meaning"], rows) for k, rows in sections.items())


def tasks(words: list[str], commands: list[list[str]]) -> str:
    def row(task: Task) -> list[object]:
        s = load_scenario(task.preset)
        size = f"{s.n_agents}, {s.n_objects}, {s.n_steps:,}"
        return [
            f"`{task.name}`",
            f"`{task.preset}`",
            f"`{task.gymnasium_id}`",
            size,
            f"{task.episodes:,}",
            task.difficulty,
        ]

    header = [
        "Task",
        "Preset",
        "Gymnasium id",
        "Agents, objects, steps",
        "Episodes scored",
        "What makes it hard",
    ]
    return table(header, map(row, SUITES[int(words[0]) if words else 1].values()))


def units(words: list[str], commands: list[list[str]]) -> str:
    return table(
        ["Task", "Reference policy"],
        ([f"`{k}`", f"`{task.unit}`"] for k, task in SUITES[2].items()),
    )


def observation(words: list[str], commands: list[list[str]]) -> str:
    layout = ObservationLayout
    parts = {"Own": layout.OWN, "Each track": layout.TRACK, "Each teammate": layout.TEAMMATE}
    parts["With no labels, after each track's"] = layout.SLOT
    parts["With `keep_out`, after those"] = layout.ZONE
    parts["And then for each track and teammate"] = layout.APPROACH
    parts["With `sun_weight`, after those"] = layout.SUN
    parts["Where agents differ, its own and then each teammate's"] = layout.CAMERA
    parts['With `send_rule="action"`, last, for each track'] = layout.NEWS
    return "\n\n".join(
        table(
            [part, "Size", "Bounds", "Meaning"],
            ([f"`{f.name}`", f.size, f"{f.low} to {f.high}", f.meaning] for f in features),
        )
        for part, features in parts.items()
    )


MAKERS = {"parameters": parameters, "tasks": tasks, "units": units, "observation": observation}
