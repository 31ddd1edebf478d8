"""Fly burns and held torques here and in Basilisk, and fail if the two disagree."""

import sys

import gymnasium
import numpy as np
from basilisk_bodies import (
    VERSION,
    body_at,
    chief_of,
    frame_of,
    hill_attitude,
    hill_state,
    inertial_attitude,
)
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

INERTIA = [[0.18, 0.01, -0.02], [0.01, 0.25, 0.015], [-0.02, 0.015, 0.3]]
AGENTS = [[150, -300, 80, 0.05, -0.3, 0.1], [-2000, 4000, -1000, 1, 4.4, -2]]
OBJECTS = [[500, 1000, -700, -0.2, -1, 0.4], [-40, 90, 10, 0.1, 0.05, -0.2]]
TEAM = {"agent_states": AGENTS, "object_states": OBJECTS, "n_agents": 2, "n_objects": 2}
TEAM |= {"action_mode": "torque", "inertia": INERTIA, "burn_size": 0.2, "time_step": 10}
TEAM |= {"dynamics": "j2"}
# Each is within a step, and two share one.
SCRIPT = [[104.5, 0, 0.3, -0.4, 0.2], [2002, 1, -1, 0.5, 0], [2007.5, 1, 0, 0.2, 2]]
ORBITS = {
    "circular": {"altitude": 550e3, "eccentricity": 0.0, "inclination_deg": 97.6},
    "eccentric": {"altitude": 500e3, "eccentricity": 0.3, "inclination_deg": 51.6},
}
PERIODS = {"circular": 5740, "eccentric": 9700}  # [s], in whole steps
LIMITS = {
    "position [m]": 1e-4,
    "velocity [m/s]": 1e-7,
    "attitude [rad]": 1e-7,
    "rate [rad/s]": 1e-9,
}


def started(**options):
    env = gymnasium.make("catalog_env:CatalogMaintenance-v0", **TEAM, **options).unwrapped
    env.reset(seed=0)
    return env


def compare_orbits(name):
    """For one orbit, agents burn at random in a tenth of the steps, and objects by the script."""
    env = started(**ORBITS[name], duration=PERIODS[name], object_burns=SCRIPT)
    s, rng, tick = env.scenario, np.random.default_rng(0), 0.5
    chief = chief_of(ORBITS[name], tick)
    starts = np.array(AGENTS + OBJECTS, float)
    bodies = [body_at(start, chief, tick) for start in starts]
    agents, objects, gaps = bodies[: s.n_agents], bodies[s.n_agents :], []
    for time in np.arange(s.n_steps) * s.time_step:
        shares = rng.uniform(-1, 1, (s.n_agents, 3)).astype(np.float32)
        shares *= rng.random((s.n_agents, 1)) < 0.1
        env.step(np.hstack([0 * shares, shares]).ravel())
        for agent, share in zip(agents, shares.astype(float), strict=True):
            agent.burn(share * s.burn_size, chief)
        for when, j, *delta_v in SCRIPT:
            if time <= when < time + s.time_step:
                chief.fly_to(when)
                objects[j].fly_to(when)
                objects[j].burn(delta_v, chief)
        for body in (chief, *bodies):
            body.fly_to(time + s.time_step)
        now = env.snapshot()
        theirs = [hill_state(body, chief) for body in bodies]
        gaps.append(np.vstack([now.agent_states, now.object_states]) - theirs)
    position, velocity = norm(np.reshape(gaps, (-1, 2, 3)), axis=2).max(axis=0)
    return {"position [m]": position, "velocity [m/s]": velocity}


def compare_attitudes(name):
    """For five minutes, agents hold a new random torque in each step, and so tumble."""
    env = started(**ORBITS[name], duration=300, torque_scale=1e-3)
    s, rng, tick = env.scenario, np.random.default_rng(1), 0.01
    chief, agents, turns, rates = chief_of(ORBITS[name], tick), [], [], []
    for q in env.snapshot().attitudes:
        turned = inertial_attitude(q, chief)
        agents.append(body_at(np.zeros(6), chief, tick, inertia=INERTIA, **turned))
    for time in np.arange(s.n_steps) * s.time_step:
        shares = rng.uniform(-1, 1, (s.n_agents, 3)).astype(np.float32)
        env.step(np.hstack([shares, 0 * shares]).ravel())
        chief.fly_to(time + s.time_step)
        now, (frame, frame_rate) = env.snapshot(), frame_of(chief)
        for i, agent in enumerate(agents):
            agent.motor.extTorquePntB_B = (shares[i].astype(float) * s.torque_scale).tolist()
            agent.fly_to(time + s.time_step)
            attitude, rate = hill_attitude(agent, frame, frame_rate)
            ours = Rotation.from_quat(np.roll(now.attitudes[i], -1))
            turns.append((ours.inv() * attitude).magnitude())
            rates.append(norm(now.rates[i] - rate))
    return {"attitude [rad]": np.max(turns), "rate [rad/s]": np.max(rates)}


def main():
    print(f"Largest differences from Basilisk {VERSION}, under J2:")
    agreed = True
    for name in ORBITS:
        for quantity, gap in (compare_orbits(name) | compare_attitudes(name)).items():
            close = gap <= LIMITS[quantity]
            verdict = "within" if close else "BEYOND"
            print(f"  {name:10} {quantity:15} {gap:.1e}  {verdict} {LIMITS[quantity]:.0e}")
            agreed &= close
    return 0 if agreed else "catalog-env and Basilisk disagree."


if __name__ == "__main__":
    sys.exit(main())
