"""`Onboard`'s update and act on `paper`, beside a step of `parallel_env` under the same policy."""

import catalog_env
from tools.speed.timing import Workload, best_of, report

EPISODES = 5


def simulated(name: str) -> Workload:
    """Return the work of playing an episode of `paper` in `parallel_env` under this policy."""
    env, policy = catalog_env.parallel_env(), catalog_env.load_policy(name)

    def work() -> int:
        for _ in range(EPISODES):
            env.reset(seed=0)
            while env.agents:
                env.step(policy(env))
        return EPISODES * env.scenario.n_steps

    return work


def fed(name: str) -> Workload:
    """Return the work of feeding `Onboard` a recorded episode of `paper` under this policy."""
    flight, onboard = catalog_env.record(name, 0), catalog_env.Onboard("paper", name)
    own = list(zip(flight.agent_states, flight.attitudes, flight.rates, strict=True))
    steps = list(zip(own, flight.measurements, strict=True))[1:]

    def work() -> int:
        for _ in range(EPISODES):
            onboard.reset(flight.means[0], flight.covariances[0], *own[0])
            for states, measurements in steps:
                onboard.act()
                onboard.update(*states, measurements)
        return EPISODES * len(steps)

    return work


def main() -> None:
    for name in ("cbba", "hysteresis", "lookahead", "learned"):
        us = best_of(8, onboard=fed(name), env=simulated(name))
        measured = f"{us['onboard']:.1f} / {us['env']:.1f} µs"
        report(f"Onboard / parallel_env, {name}", measured, us["onboard"] / us["env"], "at most 3")
