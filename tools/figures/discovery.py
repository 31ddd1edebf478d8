"""How the `pmb` tracker does away from the `breakup` preset."""

import gymnasium

import catalog_env
from tools.figures.markdown import table
from tools.figures.measured import Commands

UNSURE = {"unknown_probability": 0.7}
ECCENTRIC = {"scenario": "formation", "labelled": False, "packet_loss": 0, "clutter_rate": 0.5}
SCATTERED = "Fragments anywhere within ±100 m"
CASES = {
    "As it is": {},
    "Each fragment exists with 0.7": UNSURE,
    "That, with a fifth of messages lost": UNSURE | {"packet_loss": 0.2},
    "That, with four agents and one catalog": UNSURE | {"n_agents": 4},
    "That, with four on a ring": UNSURE | {"n_agents": 4, "network": "ring"},
    "That, on a ring with loss": UNSURE | {"n_agents": 4, "network": "ring", "packet_loss": 0.2},
    SCATTERED: {},
    "Twenty false alarms a frame": {"clutter_rate": 20},
    "One agent": {"n_agents": 1},
    "`formation`, six unknown, e = 0.3": ECCENTRIC | {"n_unknown": 6, "eccentricity": 0.3},
    "`inspector`": {"scenario": "inspector", "labelled": False},
    "`inspector` with labels": {"scenario": "inspector", "tracker": "gnn"},
}
COLUMNS = {
    "found": ("Found", ".3f"),
    "missed_objects": ("Missed", ".2f"),
    "false_tracks": ("False tracks", ".2f"),
    "time_to_find": ("Time to find [s]", ",.0f"),
    "gospa": ("GOSPA [m]", ".2f"),
    "return": ("Return", ".1f"),
}


def played(policy, case, episodes=200, seed=0):
    """The mean of each metric."""
    options = {"scenario": "breakup", "tracker": "pmb"} | CASES[case]
    if case != SCATTERED:
        (result,) = catalog_env.evaluate(policy, episodes, seed, **options)
        return {name: metric.mean for name, metric in result.metrics.items()}
    # The objects are those of a scenario with no breakup, and the agents are not told.
    envs, plain = (
        gymnasium.make_vec("CatalogMaintenance-v0", episodes, **options, **changes)
        for changes in ({"threads": 2}, {"breakup_speed": None})
    )
    plain.reset(seed=seed)
    envs.reset(seed=seed, options={"object_states": plain.snapshot().object_states})
    player = catalog_env.load_policy(policy)
    for _ in range(envs.scenario.n_steps):
        info = envs.step(player(envs))[4]
    return {name: info["metrics"][name].mean() for name in COLUMNS}


def discovery(policies: list[str], _: Commands) -> str:
    rows = []
    for case in CASES:
        means = played(policies[0], case)
        cells = (format(means[k], form) if k in means else "–" for k, (_, form) in COLUMNS.items())
        rows.append([case, *cells])
    return table(["`breakup`, unless named", *(title for title, _ in COLUMNS.values())], rows)


MAKERS = {"discovery": discovery}
