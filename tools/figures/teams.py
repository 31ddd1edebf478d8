"""The tables and the picture of teams that differ, fail, mix and have little bandwidth."""

import itertools
import json
import runpy
from pathlib import Path

import numpy as np

import catalog_env
from catalog_env._support.files.outputs import write_text
from tools.figures.markdown import table
from tools.figures.measured import Commands, run_program

EPISODES = 1000
FOUND = Path(__file__).with_suffix(".json")  # Delete a line of it to tune that one again.
BY_CAMERA = Path(__file__).parents[2] / "examples/greedy_by_camera.py"
PARTNERS = (
    *("cbba", "hysteresis", "hysteresis:exclusive=true", "round_robin"),
    *("greedy", "lookahead", "learned", "idle"),
)
LINKS = {
    "Free links": {"send_rule": "information", "link_capacity": None, "message_weight": 0},
    '`"information"`': {"send_rule": "information"},
    '`"newest"`': {"send_rule": "newest"},
    '`"round_robin"`': {"send_rule": "round_robin"},
}
CAPACITIES = 1, 2, 4, 8, 24
FAILURES = [[50, 3], [50, 0], [50, 2]]  # A narrow camera, then a wide one, then the other narrow.
TRACK_NUMBERS = 27  # in a track's mean and covariance


def _kept(label, tune):
    """Return the tuned settings that the file keeps under a label. Tune them if it has none."""
    found = json.loads(FOUND.read_text("utf-8")) if FOUND.exists() else {}
    if label not in found:
        found[label] = tune()
        write_text(FOUND, json.dumps(found, indent=1) + "\n")
    return found[label]


def _tuned(policy, preset, **changes):
    """Return the text of a baseline that is tuned for a preset with these changes."""
    label = " ".join([policy, preset, *(f"{name}={value}" for name, value in changes.items())])
    return _kept(label, lambda: str(catalog_env.tune(policy, preset, **changes)))


def _tuned_by_camera():
    """Return the tuned `greedy` for all cameras of `mixed`, and the team that tells them apart."""
    example = runpy.run_path(str(BY_CAMERA))

    def tune():
        alike, by_camera = example["tuned"]()
        return [str(alike), by_camera.parameters]

    alike, weights = _kept("greedy mixed, alike and by camera", tune)
    return alike, example["GreedyByCamera"](**weights)


def partners(_: list[str], __: Commands) -> str:
    teams = [catalog_env.Team(pair) for pair in itertools.product(PARTNERS, repeat=2)]
    costs = [entry["return"] * -1 for entry in catalog_env.evaluate(teams, EPISODES)]
    cells = np.reshape([f"{cost.mean:.1f}" for cost in costs], (len(PARTNERS), -1))
    names = [f"`{name}`" for name in PARTNERS]
    rows = ([name, *row] for name, row in zip(names, cells, strict=True))
    widest = max(cost.ci95 / cost.mean for cost in costs)
    return (
        f"{table(['Seat 0, beside', *names], rows)}\n\nNo 95% interval is wider than ±{widest:.0%}."
    )


def _agreement(policy, changes):
    """Return the share of entropies, over pairs of agents, that agree to 0.1 nat."""
    envs, playing = catalog_env.parallel_vec_env(64, "relay", **changes), []
    policy = catalog_env.load_policy(policy)
    envs.reset(seed=0)
    first, second = np.triu_indices(envs.n_agents, 1)
    for _ in range(envs.scenario.n_steps - 1):
        envs.step(policy(envs))
        entropies = envs.beliefs.entropies
        playing.append(np.abs(entropies[:, first] - entropies[:, second]) < 0.1)
    return np.mean(playing)


def _relay_cells(entry):
    """Return a result's cost on `relay`, that without the messages' price, and the tracks sent."""
    cost = entry["return"] * -1
    if "tracks_sent" not in entry.metrics:
        return [cost, cost, "all"]
    price = catalog_env.load_scenario("relay").message_weight
    return [cost, cost - entry["tracks_sent"] * price, entry["tracks_sent"]]


def send_rules(_: list[str], __: Commands) -> str:
    rows = []
    for name, changes in LINKS.items():
        greedy = _tuned("greedy", "relay", **changes)
        entry = catalog_env.evaluate(greedy, EPISODES, scenario="relay", **changes)[0]
        rows.append([name, *_relay_cells(entry), f"{_agreement(greedy, changes):.0%}"])
    heads = ["Cost", "Without the messages' price", "Tracks sent", "Entropies that agree"]
    return table(["Links", *heads], rows)


class _TargetsOnly(catalog_env.Policy):
    """Plays a network's targets, and leaves the sending to the rule "information"."""

    action_mode = "target"

    def __init__(self, path):
        self.path = path

    def reset(self, beliefs, worlds):
        self.network = catalog_env.load_policy(self.path)

    def act(self, beliefs):
        return self.network.act(beliefs)[..., 0]


def learned_sends(_: list[str], commands: Commands) -> str:
    """The first command trains with the sending action, and the second with the rule."""
    folders = [Path(command[command.index("--out") + 1]) for command in commands]
    for command, folder in zip(commands, folders, strict=True):
        if not (folder / "results.json").exists():
            run_program(*command, "--overwrite")
    choosing, ruled = (folder / "model.zip" for folder in folders)
    rows = []
    for name, policy, changes in (
        ("Its own choice", choosing, {}),
        ('The same network\'s looks, with `"information"`', _TargetsOnly(choosing), {}),
        ('A network trained with `"information"`', ruled, {"send_rule": "information"}),
    ):
        entry = catalog_env.evaluate(policy, EPISODES, scenario="relay", **changes)[0]
        rows.append([name, *_relay_cells(entry)])
    return table(["What is sent", "Cost", "Without the messages' price", "Tracks sent"], rows)


def cameras(_: list[str], __: Commands) -> str:
    alike, by_camera = catalog_env.evaluate(_tuned_by_camera(), 4 * EPISODES, scenario="mixed")
    rows = [
        ["One `greedy` for all", alike["return"] * -1, alike["fuel"], "–"],
        [
            "One for each kind",
            by_camera["return"] * -1,
            by_camera["fuel"],
            (by_camera - alike)["return"],
        ],
    ]
    return table(["Policy", "Cost", "Fuel", "Saved"], rows)


def _rivals(preset):
    """Return the policies of the picture by name, each tuned for a preset."""
    cbba = catalog_env.load_policy(_tuned("cbba", preset))
    # Seats whose parameters differ, however slightly, are strangers and exchange no bids.
    apart = [
        catalog_env.load_policy(cbba, discount=cbba.parameters.discount + 1e-12 * seat)
        for seat in range(4)
    ]
    if preset == "mixed":
        greedy = _tuned_by_camera()[0]
    else:
        greedy = _tuned("greedy", preset, send_rule="information")
    return {
        "CBBA": cbba,
        "CBBA with no bids": catalog_env.Team(apart),
        "hysteresis": _tuned("hysteresis", preset),
        "greedy": greedy,
    }


def _cost_of_four(entry):
    """Return the mean cost and its interval, as if all four agents' catalogs were charged."""
    cost = entry["return"] * -1
    share = entry["working_time"].mean / 800 if "working_time" in entry.metrics else 1
    return cost.mean / share, cost.ci95 / share


def robustness(words: list[str], _: Commands) -> str:
    from matplotlib.figure import Figure

    rivals = {preset: _rivals(preset) for preset in ("relay", "mixed")}
    by_capacity = [
        catalog_env.evaluate(
            rivals["relay"], EPISODES, 0, "relay", link_capacity=k, message_weight=0
        )
        for k in CAPACITIES
    ]
    counts = range(len(FAILURES) + 1)
    by_failures = [
        catalog_env.evaluate(
            rivals["mixed"], EPISODES, 0, "mixed", agent_failure_rate=0, agent_failures=FAILURES[:n]
        )
        for n in counts
    ]
    figure = Figure((9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    for axes, places, runs in ((left, CAPACITIES, by_capacity), (right, counts, by_failures)):
        for k, (name, style) in enumerate(
            zip(rivals["relay"], ("o-", "o--", "s-", "^-"), strict=True)
        ):
            means, widths = np.transpose([_cost_of_four(run[k]) for run in runs])
            axes.errorbar(places, means, widths, fmt=style, label=name, markersize=4, capsize=2)
        axes.set(yscale="log")
        ticks = (10, 15, 20, 30) if axes is left else (10, 20, 50, 100, 200)
        axes.set_yticks(ticks, map(str, ticks))
        axes.tick_params(which="minor", left=False, labelleft=False)
        axes.grid(alpha=0.3)
    left.set(
        xscale="log", xlabel="Tracks in a message", ylabel="Cost", title="relay, with no price"
    )
    left.set_xticks(CAPACITIES, map(str, CAPACITIES))
    left.tick_params(axis="x", which="minor", bottom=False)
    right.set(
        xlabel="Agents that fail at 50 s", ylabel="Cost, scaled to four catalogs", title="mixed"
    )
    right.set_xticks(counts)
    right.legend()
    figure.savefig("docs/teams.png", dpi=110)
    rows = []
    for preset, run in (("relay", by_capacity[0]), ("mixed", by_failures[0])):
        scenario = catalog_env.load_scenario(preset)
        per_packet = run[0]["auction_messages"].mean / run[0]["messages"].mean
        numbers = 2 * scenario.n_tracks + scenario.n_agents + 1
        traffic = f"{per_packet:.1f}", f"{per_packet * numbers / TRACK_NUMBERS:.1f}"
        rows.append([f"`{preset}`", *traffic, run[0]["return"] * -1, (run[0] - run[1])["return"]])
    heads = ["Bid messages on a link in a step", "As many numbers as so many tracks"]
    added = table(["At the left end of", *heads, "CBBA's cost", "What the bids save"], rows)
    return f"![{' '.join(words)}](teams.png)\n\n{added}"


MAKERS = {
    maker.__name__: maker for maker in (partners, send_rules, learned_sends, cameras, robustness)
}
