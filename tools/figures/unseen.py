"""Policies on scenarios that change several things at once, drawn apart from any training's."""

import numpy as np

import catalog_env
from tools.figures.markdown import table
from tools.figures.measured import Commands

BASES = ("paper", "smallsat", "inspector", "formation")
SEED, EPISODES = 2026, 32


def scenarios(count=40, seed=SEED):
    """Draw unseen scenarios, of 1 to 5 agents, and with each other change half of the time."""
    rng = np.random.default_rng(seed)
    for k in range(count):
        s = catalog_env.load_scenario(BASES[k % len(BASES)])
        cone, gains, fuel = np.exp(rng.uniform(-1, 1, 3) * np.log([2, 2, 4])).tolist()
        changes = [
            {"fov_deg": s.fov_deg * cone},
            {"time_step": s.time_step * float(rng.choice([0.5, 2]))},
            {"kp": s.kp * gains, "kd": s.kd * gains**0.5},
            {"max_image_rate_deg": float(rng.choice([0.5, 1.5, 2, 4]))},
            {"fuel_weight": s.fuel_weight * fuel},
            {"entropy_threshold": s.entropy_threshold + rng.uniform(-3, 3)},
            {
                "network": str(rng.choice(["ring", "star", "line"])),
                "packet_loss": rng.uniform(0, 0.3),
            },
        ]
        chosen = {k: v for change in changes if rng.random() < 0.5 for k, v in change.items()}
        yield s.replace(n_agents=int(rng.integers(1, 6)), **chosen)


def scores(policies, scenario, episodes=EPISODES, seed=0):
    cbba, *results = catalog_env.evaluate(["cbba", *policies], episodes, seed, scenario)
    return [cbba["return"].mean / result["return"].mean for result in results]


def unseen(policies: list[str], _: Commands) -> str:
    found, rows = np.array([scores(policies, s) for s in scenarios()]), []
    for policy, own in zip(policies, found.T, strict=True):
        means = np.exp([*np.log(own).reshape(-1, len(BASES)).mean(axis=0), np.log(own).mean()])
        wins = f"{(own > 1).sum()} of {len(own)}"
        rows.append([f"`{policy}`", wins, f"{own.min():.2f}", *(f"{mean:.2f}" for mean in means)])
    return table(["Policy", "Beats CBBA on", "Worst", *(f"`{b}`'s" for b in BASES), "All"], rows)


MAKERS = {"unseen": unseen}
