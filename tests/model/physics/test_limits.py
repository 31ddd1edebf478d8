import copy
import itertools
import signal
import sys

import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, baselines
from catalog_env.model.physics import mpc
from tests.driving import assert_identical, at_rest, snapshots, started, started_batch
from tests.reference.geometry import angle

INERTIA = [[2.0, 0.2, -0.1], [0.2, 3.0, 0.3], [-0.1, 0.3, 4.0]]
LIMITED = {"max_torque": 0.3, "max_rate_deg": 12, "inertia": INERTIA}
MODES = [
    ("target", "pd"),
    ("pointing", "pd"),
    ("torque", "pd"),
    ("target", "mpc"),
    ("pointing", "mpc"),
]


def holding(policy, steps):
    """Return a policy that asks `policy` every `steps` steps, and holds its action between."""
    held = []

    def act(env):
        held[:] = [policy(env)] if env.beliefs.step[0] % steps == 0 else held
        return held[0]

    return act


@pytest.mark.parametrize(("mode", "controller"), MODES)
def test_no_limit_is_exceeded_in_any_control_period(mode, controller):
    options = {"action_mode": mode, "controller": controller, "time_step": 0.1, "duration": 60}
    envs = started_batch(2 if controller == "mpc" else 32, **options, **LIMITED)
    history = catalog_env.Snapshot.stack(list(snapshots(envs, holding(baselines.Random(), 90))))
    torque = np.linalg.norm(history.torques, axis=-1).max()
    rate = np.degrees(np.linalg.norm(history.rates, axis=-1).max())
    assert 0.85 * 0.3 < torque <= 0.3 * (1 + 1e-12)
    assert 0.85 * 12 < rate <= 12


def test_a_rate_limit_alone_caps_a_spin_up_and_charges_only_the_torque_applied():
    env = started(n_agents=1, action_mode="torque", max_rate_deg=30)
    *_, last = snapshots(env, lambda _: [0, 0, 1.0], 5)
    assert np.linalg.norm(last.rates) == pytest.approx(np.radians(30), rel=2e-3)
    assert last.fuel[0] == pytest.approx(np.radians(30), rel=1e-2)


def test_limits_that_cannot_both_be_held_are_refused():
    with pytest.raises(InputError, match="just to hold max_rate_deg"):
        started(**LIMITED | {"max_rate_deg": 90})


def test_mpcs_own_plan_holds_the_limits_and_reaches_the_target():
    start = {
        "agent_states": np.zeros((1, 6)),
        "object_states": at_rest([-50, 0, 0]),
        "boresights": [[1, 0, 0]],
    }
    env = started(
        0, start, n_agents=1, n_objects=1, controller="mpc", measurement_noise=False, **LIMITED
    )
    for now in snapshots(env, lambda _: [0], 40):
        planned = env.beliefs.internals.store["held_torque"][0]
        np.testing.assert_allclose(
            now.torques, planned, atol=1e-12
        )  # The torque limiter had nothing to do.
    assert np.degrees(angle(now.boresights[0], now.object_states[0, :3])) < 1.5


def test_a_higher_mpc_fuel_weight_spends_less():
    low, high = catalog_env.sweep("round_robin", {"mpc_fuel_weight": [0.1, 2]}, 2, controller="mpc")
    assert high["fuel"].mean < 0.8 * low["fuel"].mean
    assert low["solver_failures"].mean == high["solver_failures"].mean == 0


def test_when_the_solver_fails_limited_pd_takes_over_and_the_event_is_counted(monkeypatch):
    monkeypatch.setitem(mpc.SOLVER, "max_iter", 1)
    failing, plain = catalog_env.sweep("round_robin", {"controller": ["mpc", "pd"]}, 2, **LIMITED)
    assert failing["solver_failures"].mean == 2 * 200
    np.testing.assert_array_equal(failing["fuel"].values, plain["fuel"].values)


def test_an_mpc_episode_is_the_same_alone_in_a_batch_and_in_a_copy():
    alone, batch = started(2, controller="mpc"), started_batch(3, controller="mpc")
    *_, halfway = snapshots(alone, baselines.RoundRobin(), 20)
    *_, last = snapshots(copy.deepcopy(alone), baselines.RoundRobin(), 20)
    assert_identical(list(snapshots(batch, baselines.RoundRobin(), 40))[-1][2], last)
    assert last.fuel.sum() > halfway.fuel.sum() > 0


def test_mpc_without_osqp_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "osqp", None)
    with pytest.raises(InputError, match=r'pip install "\.\[mpc\]"'):
        started(controller="mpc")


@pytest.mark.parametrize("heeded", [True, False])
def test_ctrl_c_inside_the_solver_stops_the_step_and_is_no_failure(monkeypatch, heeded):
    import osqp

    env, undisturbed = started(controller="mpc"), started(controller="mpc")
    solve, calls = osqp.OSQP.solve, itertools.count()

    def interrupted(solver, **options):  # OSQP reports Ctrl-C as a status, and raises nothing.
        result = solve(solver, **options)
        if next(calls) == 1:
            result.info.status = "interrupted"
        return result

    monkeypatch.setattr(osqp.OSQP, "solve", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler if heeded else signal.SIG_IGN)
    try:
        if heeded:
            with pytest.raises(KeyboardInterrupt):
                env.step([0, 1])
        env.step([0, 1])
    finally:
        signal.signal(signal.SIGINT, handler)
    undisturbed.step([0, 1])
    assert_identical(env.snapshot(), undisturbed.snapshot())


"""Limits on torque and rate, and model predictive control."""
