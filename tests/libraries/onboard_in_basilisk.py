"""Let `Onboard` schedule cameras that Basilisk flies, and compare the costs with our simulation's.

The problem is `paper` on a real orbit. An episode starts where ours of the same seed does, and
nothing of our simulation is used after that: the controller, the camera and its noise are here. It
fails if a mean cost differs from ours by more than chance allows.
"""

import sys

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

import catalog_env

ORBIT = {"altitude": 850e3, "eccentricity": 0.0, "inclination_deg": 51.6}
SCENARIO = catalog_env.load_scenario("paper", dynamics="j2", **ORBIT)
EPISODES = 40
PERIODS = round(SCENARIO.control_rate * SCENARIO.time_step)  # of the controller, in one step
TICK = SCENARIO.time_step / PERIODS
MOST_STANDARD_ERRORS = 3


def pd_torque(attitude, rate, position, velocity):
    """The paper's control law, for a target at this relative position and velocity."""
    position, velocity = attitude.inv().apply([position, velocity])
    axis = np.array([0, -position[2], position[1]])
    angle = np.arctan2(norm(axis), position[0])
    sky_rate = np.cross(position, velocity) / (position @ position)
    return SCENARIO.kp * angle * axis / norm(axis) + SCENARIO.kd * (sky_rate - rate)


class Flight:
    """The chief, the agents and the objects of one episode, in Basilisk."""

    def __init__(self, start):
        self.time = 0.0
        self.fuel = 0.0
        self.chief = chief = chief_of(ORBIT, TICK)
        self.objects = [body_at(state, chief, SCENARIO.time_step) for state in start.object_states]
        self.agents = [
            body_at(state, chief, TICK, inertia=SCENARIO.inertia, **inertial_attitude(q, chief))
            for state, q in zip(start.agent_states, start.attitudes, strict=True)
        ]

    def attitudes(self):
        frame = frame_of(self.chief)
        return [hill_attitude(agent, *frame) for agent in self.agents]

    def telemetry(self):
        """The agents' states, attitudes and rates, as `Onboard` takes them."""
        rotations, rates = zip(*self.attitudes(), strict=True)
        states = [hill_state(agent, self.chief) for agent in self.agents]
        return states, [np.roll(rotation.as_quat(), 1) for rotation in rotations], rates

    def track(self, offsets):
        """Fly for a step, with each agent turning to its estimated relative state, or to None."""
        for period in range(PERIODS):
            for agent, own, offset in zip(self.agents, self.attitudes(), offsets, strict=True):
                torque = np.zeros(3)
                if offset is not None:
                    torque = pd_torque(*own, offset[:3] + period * TICK * offset[3:], offset[3:])
                agent.motor.extTorquePntB_B = torque.tolist()
                self.fuel += norm(torque) * TICK
            for body in (self.chief, *self.agents):
                body.fly_to(self.time + (period + 1) * TICK)
        self.time += SCENARIO.time_step
        for body in self.objects:
            body.fly_to(self.time)

    def measurements(self, random):
        """Each camera's noisy line of sight to each object in its cone, and NaN for the rest."""
        objects, agents = (
            np.array([hill_state(body, self.chief)[:3] for body in bodies])
            for bodies in (self.objects, self.agents)
        )
        lines = objects - agents[:, None]
        lines /= norm(lines, axis=-1, keepdims=True)
        boresights = [rotation.apply([1, 0, 0]) for rotation, _ in self.attitudes()]
        outside = np.einsum("ija,ia->ij", lines, boresights) < np.cos(
            np.radians(SCENARIO.fov_deg / 2)
        )
        lines[outside] = np.nan
        return lines + random.normal(0, np.sqrt(SCENARIO.measurement_variance), lines.shape)


def costs_in_basilisk(policy, seed):
    """An episode's fuel and clipped integral."""
    env = catalog_env.parallel_env(SCENARIO)
    env.reset(seed=seed)
    start, random = env.snapshot(), np.random.default_rng(seed)
    flight, onboard = Flight(start), catalog_env.Onboard(SCENARIO, policy, ends=True)
    onboard.reset(start.means, start.covariances, *flight.telemetry())
    clipped_integral = 0.0
    for _ in range(SCENARIO.n_steps):
        offsets = onboard.beliefs.means[0] - onboard.beliefs.agent_states[0, :, None]
        flight.track(
            [offsets[i, j] if j < SCENARIO.n_tracks else None for i, j in enumerate(onboard.act())]
        )
        onboard.update(*flight.telemetry(), flight.measurements(random))
        excess = onboard.beliefs.entropies - SCENARIO.entropy_threshold
        clipped_integral += np.maximum(excess, 0).sum() * SCENARIO.time_step
    return flight.fuel, clipped_integral


def main():
    print(f"Mean costs of {EPISODES} episodes from seed 0, and their difference ± standard error:")
    print(f"  {'':25} {'ours':>8} {'Basilisk ' + VERSION:>16}")
    agreed = True
    for policy in ("cbba", "learned"):
        ours = catalog_env.evaluate(policy, EPISODES, scenario=SCENARIO)[0]
        theirs = np.array([costs_in_basilisk(policy, seed) for seed in range(EPISODES)])
        for name, values in zip(("fuel", "clipped_integral"), theirs.T, strict=True):
            gaps = values - ours[name].values
            error = gaps.std(ddof=1) / np.sqrt(EPISODES)
            means = f"{ours[name].mean:8.1f} {values.mean():16.1f}"
            print(f"  {policy:8} {name:16} {means} {gaps.mean():+8.1f} ± {error:.1f}", flush=True)
            agreed &= abs(gaps.mean()) <= MOST_STANDARD_ERRORS * error
    return 0 if agreed else "The costs in Basilisk are not those in catalog-env."


if __name__ == "__main__":
    sys.exit(main())
