"""Whole valid scenarios far from the presets, and a verdict on what each gives.

Each keeps one preset's optional stages, so that no new step is compiled. For a survey:

    python -m tests.simulation.far_scenarios 1000
"""

import collections
import sys
import warnings

import numpy as np

import catalog_env
from catalog_env import InputError, load_scenario
from tests.driving import snapshots, started_batch

MU, EARTH = 3.986004418e14, 6_378_137.0
BASES = ("paper", "ring", "swarm", "smallsat", "inspector", "formation", "formation", "breakup")
CAUSES = {
    "re-enters": "re-entry",
    "filter leaves its range": "filter out of range",
    "spins too fast": "spin",
    "further off than their covariances": "inconsistent tracks",
    "a few tracks": "a few diverged tracks",
    "filter has left its range": "a few diverged tracks",
    "linear orbit model": "linear model",
}


def drawn(seed):
    """Return a policy's name and a scenario."""
    rng = np.random.default_rng(seed)

    def wide(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    base = BASES[seed % len(BASES)]
    altitude, e = wide(1.2e5, 4e7), pick(0, wide(1e-4, 0.8)) * (base == "formation")
    rate = np.sqrt(MU * (1 + e) / (EARTH + altitude) ** 3)
    step, size = round(min(wide(1e-3, 0.95) / rate, 1e4), 2), wide(1, 3e5)
    inertia, bandwidth = wide(1e-2, 1e3), wide(0.3, 3) / step
    force = wide(1e-9, 1e-2)
    o = {
        "n_agents": int(rng.integers(4 if base == "ring" else 2, 6)),
        "n_objects": int(rng.integers(1, 13)),
        "action_mode": pick("target", "target", "pointing", "torque"),
        "time_step": step,
        "duration": step * int(wide(5, 200)),
        "altitude": altitude,
        "position_spread": size,
        "velocity_spread": size * rate * wide(1e-3, 3),
        "objects_circle": pick(True, False),
        "object_acceleration": force * pick(0, 1),
        "agent_nmt": pick("random", "point", "line", "ellipse", "spiral"),
        "agent_nmt_size": size * wide(0.1, 3),
        "inertia": inertia,
        "kp": inertia * bandwidth**2,
        "kd": 2 * inertia * bandwidth,
        "control_rate": 12 / step,
        "torque_scale": inertia * bandwidth**2 * wide(1e-3, 0.3),
        "fov_deg": wide(0.5, 360),
        "measurement_variance": wide(1e-14, 1e-1),
        "detection_probability": pick(1, wide(0.05, 1)),
        "entropy_threshold": rng.uniform(-60, 40),
        "initial_error": pick(True, True, False),
        "initial_position_variance": (size * wide(1e-5, 3)) ** 2,
        "initial_velocity_variance": max((size * rate * wide(1e-5, 1)) ** 2, 1e-20),
        "position_process_noise": pick(0, wide(1e-9, 1)),
        "velocity_process_noise": force**2 * pick(1, 1, wide(1e-3, 1e3)),
        "error_cutoff": size * wide(0.01, 10),
        "miss_memory": step * wide(1, 50),
        "track_teammates": base != "breakup" and pick(False, False, True),
    }
    if base in ("ring", "swarm", "formation"):
        o["network"] = pick("ring", "line", "star", "range", "directed_ring", "tree")
        o |= {"link_range": size * wide(0.3, 10), "packet_loss": rng.uniform(0.01, 0.9)}
        o |= {"share": pick("both", "estimates"), "fusion": pick("ici", "ci")}
    if base not in ("paper", "ring", "swarm"):
        o["inertia"] = tuple(inertia * rng.uniform(0.7, 1.3, 3))
        o["max_rate_deg"] = float(np.degrees(bandwidth * wide(0.05, 1)))
        o["max_torque"] = inertia * (bandwidth + 2 * rate) ** 2 * wide(2, 20)
        o |= {"max_range": size * wide(1, 1e3), "sun_exclusion_deg": rng.uniform(1, 60)}
        o |= {"sun_beta_deg": rng.uniform(-90, 90), "sun_phase_deg": rng.uniform(0, 360)}
    if base in ("inspector", "formation", "breakup"):
        o |= {"attitude_error_deg": wide(1e-5, 1), "navigation_error": size * wide(1e-6, 0.1)}
        o |= {"error_correlation_time": step * wide(0.1, 1e3), "exposure": step * wide(1e-4, 0.1)}
        o["max_image_rate_deg"] = float(np.degrees(bandwidth * wide(0.1, 10)))
    if base == "formation":
        o |= {"dynamics": pick("j2", "kepler"), "eccentricity": e}
        o |= {"inclination_deg": rng.uniform(0, 180), "ballistic_coefficient": wide(0.01, 1e3)}
        o |= {"ballistic_spread": wide(0.01, 3), "air_density": wide(1e-14, 1e-11)}
        o["scale_height"] = wide(2e4, 1e5)
    if base == "breakup":
        o["n_unknown"] = int(rng.integers(o["n_objects"] + 1))
        o |= {"clutter_rate": wide(0.01, 5), "breakup_speed": size * rate * wide(0.01, 1)}
        o["breakup_age"] = wide(0.1, 10) / rate
    policy = pick("cbba", "round_robin", "random") if o["action_mode"] == "target" else "random"
    return policy, load_scenario("paper" if base == "ring" else base, **o)


def absurdities(policy, s, result):
    """Yield what is wrong with figures that came with no word of doubt."""
    most = {
        "position_error": (MU / s.mean_motion**2) ** (1 / 3),
        "gospa": s.error_cutoff * (1 if s.labelled else s.n_tracks + s.n_objects),
        "fuel": (s.max_torque or np.inf) * s.duration * s.n_agents,
        "nees": 2e3,
    }
    for name, estimate in result.metrics.items():
        if not (np.abs(estimate.values) <= min(most.get(name, 1e30) * 1.001, 1e30)).all():
            yield f"{name} is {estimate.values}"
    envs, act = started_batch(2, scenario=s), catalog_env.load_policy(policy)
    highest = most["position_error"] * (1 + s.eccentricity)
    for now in snapshots(envs, act):
        bodies = np.concatenate([now.object_states, now.agent_states], axis=1)[..., :3]
        if s.dynamics == "cwh":
            bodies[..., 1:] = 0
        if np.linalg.norm(bodies + np.array([highest, 0, 0]), axis=-1).min() < EARTH:
            yield "a body is underground"
        if not (np.abs(now.means[now.confirmed][:, :3]) < 10 * highest).all():
            yield f"an estimate is {np.abs(now.means[now.confirmed]).max():.2g} m away"


def verdict(seed):
    """Return the kind of outcome, and its details."""
    policy, scenario = drawn(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = catalog_env.evaluate(policy, 2, scenario=scenario)[0]
        except (InputError, FloatingPointError) as error:
            kind, said = "refused" if isinstance(error, InputError) else "stopped", str(error)
        else:
            kind, said = "warned", " ".join(str(warning.message) for warning in caught)
        if cause := next((name for words, name in CAUSES.items() if words in said), None):
            return f"{kind}: {cause}", said
        wrong = next(absurdities(policy, scenario, result), "") if kind == "warned" else said
    return "ABSURD" if wrong else "plausible", wrong


if __name__ == "__main__":
    counts = collections.Counter()
    for seed in range(int(sys.argv[1])):
        kind, details = verdict(seed)
        counts[kind] += 1
        if kind == "ABSURD":
            print(seed, details, flush=True)
    print(*(f"{count:5} {kind}" for kind, count in counts.most_common()), sep="\n")
