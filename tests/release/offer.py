"""What a release offers, as data. It uses only public names, so the newest release can run it.

`python tests/release/offer.py FOLDER` writes the installed release's `interface.json` and
`episodes.npz`, which the tests beside this file hold every later release to.
"""

import dataclasses
import importlib
import inspect
import json
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pettingzoo
import typer

import catalog_env
from catalog_env.cli import commands, train

MODULES = ("catalog_env", "catalog_env.learning", "catalog_env.compiler", "baselines")
FIRST_TASKS = ("paper", "swarm", "inspector", "formation", "breakup")
TASKS = (*FIRST_TASKS, "swarm-v1", "inspector-v1", "breakup-v1", "custody", "proximity")
PRESETS, MODES = ("smallsat", *TASKS), ("target", "pointing", "torque")
POLICIES = (
    *("cbba", "acbba", "hysteresis", "round_robin", "random", "idle", "ppo", "learned"),
    *("greedy", "dodge", "pilot"),
)
PLANNERS = ("lookahead", "glide")  # They may get better, so only their parameters are pinned.
ID, STEPS = "catalog_env:CatalogMaintenance-v0", 24


def _is_ours(thing):
    return getattr(thing, "__module__", "").startswith(("catalog_env", "baselines"))


def _text(default):
    if default is catalog_env.__version__:
        return "the version"
    return "a function" if inspect.isfunction(default) else repr(default)


def _signature(function):
    """List each parameter's name, kind and default. Only functions and classes have any."""
    if not _is_ours(function) or not (inspect.isfunction(function) or inspect.isclass(function)):
        return []
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _text(p.default)]
        for p in parameters
    ]


def _members(label, kind):
    found = {label: _signature(kind.__init__ if hasattr(kind, "model_fields") else kind)}
    if not inspect.isclass(kind):
        return found
    own = [name for base in kind.__mro__ if _is_ours(base) for name in vars(base)]
    if dataclasses.is_dataclass(kind):
        own += [field.name for field in dataclasses.fields(kind)]
    for name in own:
        if not name.startswith(("_", "model_")) and not (name.isupper() and "baselines" in label):
            member = getattr(kind, name, None)
            found[f"{label}.{name}"] = _signature(member) if inspect.isfunction(member) else []
    return found


def names():
    results = catalog_env.evaluate("idle", 2, duration=1)
    scores, found = catalog_env.score("idle", "paper"), {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            found |= _members(f"{module.__name__}.{name}", getattr(module, name))
    reached = {
        "gymnasium.make()": gymnasium.make(ID).unwrapped,
        "gymnasium.make_vec()": gymnasium.make_vec(ID, 1),
        "results[policy]": results[0],
        "results[policy][metric]": results[0]["fuel"],
        "scores": scores,
        "scores[policy]": scores[0],
        "scores[policy].total": scores[0].total,
    }
    for label, thing in reached.items():
        found |= _members(label, type(thing))
    return found


def flags():
    group = typer.main.get_command(commands.app)
    programs = {f"catalog-env {name}": command for name, command in group.commands.items()}
    programs |= {"catalog-env": group, "catalog-train": typer.main.get_command(train.app)}
    return {
        f"{program} {flag}": str(parameter.default)
        for program, command in programs.items()
        for parameter in command.params
        for flag in parameter.opts
    }


def defaults():
    found = {name: dict(catalog_env.load_scenario(name)) for name in PRESETS}
    found |= {name: dict(catalog_env.load_policy(name).parameters) for name in POLICIES + PLANNERS}
    return {f"{of}.{k}": repr(v) for of, values in found.items() for k, v in values.items()}


def info_keys():
    def keys(info):
        return sorted([*info, *(f"metrics.{name}" for name in info.get("metrics", ()))])

    team, agents = gymnasium.make(ID, max_cycles=1), "catalog_env/catalog_maintenance-v0"
    parallel, turns = (pettingzoo.make(kind, agents, max_cycles=1) for kind in ("parallel", "aec"))
    turns.reset(seed=0)
    tasks = {}
    for task in TASKS:
        versioned = task if "-v" in task else f"{task}-v0"
        flat = gymnasium.make(f"catalog_env:Catalog{versioned.capitalize()}")
        nested = pettingzoo.make(
            "parallel", f"catalog_env/{versioned}", info="nested", max_cycles=1
        )
        nested.reset(seed=0)
        actions = {agent: 0 * nested.action_space(agent).sample() for agent in nested.agents}
        tasks[f"{task} flat"] = keys(flat.reset(seed=0)[1])
        tasks[f"{task} end"] = keys(nested.step(actions)[4]["agent_0"])
    return tasks | {
        "gymnasium reset": keys(team.reset(seed=0)[1]),
        "gymnasium end": keys(team.step(np.zeros(2, int))[4]),
        "parallel reset": keys(parallel.reset(seed=0)[1]["agent_0"]),
        "parallel end": keys(parallel.step({"agent_0": 0, "agent_1": 1})[4]["agent_0"]),
        "aec reset": keys(turns.infos["agent_0"]),
    }


def scripted_episode(preset, mode):
    """Hold each target for eight steps, or steer at it by the beliefs. Return what came of it."""
    env = gymnasium.make(ID, scenario=preset, action_mode=mode, max_cycles=STEPS).unwrapped
    env.reset(seed=5)
    agents, rewards = np.arange(env.scenario.n_agents), []
    for step in range(STEPS):
        action = targets = (step // 8 + 3 * agents) % env.scenario.n_objects
        if mode == "pointing":
            action = (env.beliefs.means[0, agents, targets] - env.beliefs.agent_states[0])[:, :3]
            action /= np.linalg.norm(action, axis=1, keepdims=True)
        elif mode == "torque":
            action = 0.3 * np.sin(0.4 * step + agents[:, None] + 2 * np.arange(3))
        if env.scenario.burn_size:
            burns = (step + agents) % 7 if mode == "target" else np.cos(step + action)
            action = np.column_stack([action, burns])
        observation, reward, _, _, info = env.step(action.ravel())
        rewards.append(reward)
    last = env.snapshot()
    return {
        "rewards": rewards,
        "observation": observation[:300],
        "state": env.state(),
        "means": last.means[0],
        "attitudes": last.attitudes,
        **{f"metric {name}": value for name, value in info["metrics"].items()},
    }


def policy_figures(policy):
    result = catalog_env.evaluate(policy, 4, 7)[0]
    return {name: result[name].values for name in ("fuel", "clipped_integral", "position_error")}


def reference_returns():
    """The returns of the policies that score 1 in suite 2."""
    scores = catalog_env.score("idle", suite=2, episodes=2, seed=7)
    return {task: result["return"].values for task, result in scores.units.items()}


def task_figures(task):
    """Return each policy's returns over the start of a task's episodes. Two need labels."""
    scenario = catalog_env.load_scenario(task)
    policies = [name for name in POLICIES if scenario.labelled or name not in ("ppo", "pilot")]
    results = catalog_env.evaluate(policies, 2, 7, scenario, duration=60 * scenario.time_step)
    return {result.policy: result["return"].values for result in results}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    parts = {part.__name__: part() for part in (names, flags, defaults, info_keys)}
    lines = [
        f'"{part}": {{\n' + ",\n".join(f" {json.dumps({k: v})[1:-1]}" for k, v in found.items())
        for part, found in parts.items()
    ]
    (folder / "interface.json").write_text("{" + "},\n".join(lines) + "}}\n")
    played = {f"{p}/{mode}": scripted_episode(p, mode) for p in PRESETS for mode in MODES}
    played |= {policy: policy_figures(policy) for policy in POLICIES}
    played |= {f"task {task}": task_figures(task) for task in TASKS}
    played["suite 2"] = reference_returns()
    arrays = {f"{case}/{k}": v for case, found in played.items() for k, v in found.items()}
    np.savez_compressed(folder / "episodes.npz", **arrays)
