"""Model predictive attitude control, solved by OSQP once a step for each agent.

In the body's present axes, the error is the turn e = α·t that puts the boresight on the target.
Over H stages, each with a constant torque, and with T = √(J/kp) the PD loop's own time scale:

    minimise   Σ (h/T)·(|e|² + ¼·T²·|ω − ω_target|²)  +  mpc_fuel_weight·α₀·Σ h·|τ|·T/J
    such that  J·dω/dt = τ − gyroscopic torque,   de/dt = ω_target − ω,   |τ| and |ω| within limits.

α₀ is the present error, or the cone's half-angle if that is more. It makes the trade between the
two costs the same for every size of slew; without it, small ones crawl and large ones rush.

A quadratic program has no round constraints. So each ball is replaced by a prism inside it, an
octagon across the boresight and a little room along it, and |τ| by that prism's own norm. The first
stage is one step long, and its torque is what the agent holds.
"""

import functools
import math
import signal
import threading
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.transform import Rotation

from catalog_env._support.arrays import Array
from catalog_env._support.errors import InputError
from catalog_env.model.physics.sensor import MIN_RANGE
from catalog_env.scenario import Scenario
from catalog_env.scenario.agent_types import agent_types

ROLL_SHARE = 0.2  # of a limit, along the boresight
ACROSS_SHARE = math.sqrt(1 - ROLL_SHARE**2) * math.cos(math.pi / 8)
HORIZON_SPAN = 6  # The stages cover at least this many T.
SOLVER = {"eps_abs": 1e-3, "eps_rel": 1e-3, "max_iter": 10_000, "check_termination": 10, "rho": 1.0}
# OSQP swaps the process's handler in and out. Two threads could leave its own in for good.
_SIGNAL_HANDLER = threading.Lock()
# The outward normals of the prism: eight faces across the boresight, and two along it.
_TURNS = np.arange(8) * math.pi / 4
_FACES = np.column_stack([0 * _TURNS, np.cos(_TURNS), np.sin(_TURNS)])
_ROLL = np.array([[1.0, 0, 0], [-1.0, 0, 0]])


class _Program:
    """MPC's quadratic program: the matrices that are the same for every agent and step.

    Time is in units of T, and torque of J/T². The variables are τ (H, 3), and two norms for each
    stage: of the torque across the boresight, and along it.
    """

    def __init__(self, scenario: Any) -> None:
        self.inertia = np.array(scenario.inertia)
        count = scenario.mpc_horizon
        typical = (self.inertia[1, 1] + self.inertia[2, 2]) / 2
        self.time = math.sqrt(typical / scenario.kp)
        self.torque = scenario.kp
        first = scenario.time_step / self.time
        lengths = np.array([first] + [max(first, HORIZON_SPAN / count)] * (count - 1))
        ends = lengths.cumsum()
        self.ends = ends
        self.agility = typical * np.linalg.inv(self.inertia)
        # These map the stages' torques to the rate, and to the turn, at each stage's end.
        to_rate = np.tri(count) * lengths
        self.to_rate = np.kron(to_rate, self.agility)
        self.to_turn = np.kron(to_rate * (ends[:, None] - ends + lengths / 2), self.agility)
        # Roll does not move the boresight, so only its rate has a cost.
        self.turn_weights = np.outer(lengths, [0, 1, 1]).ravel()
        self.rate_weights = np.outer(lengths, [0.25] * 3).ravel()
        hessian = (self.to_turn.T * self.turn_weights) @ self.to_turn
        hessian += (self.to_rate.T * self.rate_weights) @ self.to_rate
        self.hessian = sparse.block_diag([2 * hessian, np.zeros((2 * count,) * 2)], "csc")
        self.half_fov = math.radians(scenario.fov_deg / 2)
        self.fuel = scenario.mpc_fuel_weight * np.tile(lengths, 2)

        each = np.eye(count)
        self.rate_faces = np.kron(each, np.vstack([_FACES[:4], _ROLL[:1]]))
        # In order: the two norms bound τ across the boresight and along it, each norm has its
        # limit, and so has the rate.
        rows: list[list[Any]] = [
            [np.kron(each, _FACES), np.kron(each, -np.ones((8, 1))), None],
            [np.kron(each, _ROLL), None, np.kron(each, -np.ones((2, 1)))],
            [None, each, None],
            [None, None, each],
            [self.rate_faces @ self.to_rate, None, None],
        ]
        self.rows = sparse.bmat(
            [[b if b is None else sparse.coo_matrix(b) for b in r] for r in rows], "csc"
        )
        most = (scenario.max_torque or math.inf) / self.torque
        self.top = np.repeat(
            [0, most * ACROSS_SHARE, most * ROLL_SHARE], [10 * count, count, count]
        )
        fastest = math.radians(scenario.max_rate_deg or math.inf) * self.time
        self.rate_limits = fastest * np.tile([ACROSS_SHARE] * 4 + [ROLL_SHARE], count)

    def data(self, error: Array, target_rate: Array, rate: Array, drag: Array) -> dict[str, Array]:
        """Return the vectors q, l and u of OSQP's problem, for one agent in one step.

        `error` is the turn α·t to the target [rad], and `target_rate` and `rate` are in rad/s.
        `drag` is the gyroscopic torque, taken as constant. All are (3,), in body axes.
        """
        push = np.tile(-drag / self.torque, len(self.ends))
        rates = np.tile(rate * self.time, len(self.ends)) + self.to_rate @ push
        errors = (error + np.outer(self.ends, (target_rate - rate) * self.time)).ravel()
        errors -= self.to_turn @ push
        lag = rates - np.tile(target_rate * self.time, len(self.ends))
        slope = (self.rate_weights * lag) @ self.to_rate
        slope -= (self.turn_weights * errors) @ self.to_turn
        unforced = self.rate_faces @ rates
        return {
            "q": np.concatenate([2 * slope, self.fuel * max(math.hypot(*error), self.half_fov)]),
            "l": np.concatenate([np.full(len(self.top), -np.inf), -self.rate_limits - unforced]),
            "u": np.concatenate([self.top, self.rate_limits - unforced]),
        }


def _aims(scenario: Scenario, actions: Array, means: Array, states: Array) -> Array:
    """Return what each agent's camera should point at, as a relative position and velocity (W, N,
    6).

    In pointing mode the position is a unit direction, and the velocity is zero. All six are zero
    for an agent that has no target.
    """
    if scenario.action_mode == "pointing":
        directions = actions.clip(-1, 1)
        lengths = np.linalg.norm(directions, axis=-1, keepdims=True)
        return np.concatenate([directions / np.maximum(lengths, 1e-150), 0 * directions], axis=-1)
    targets = actions.astype(int)[..., None, None]
    chosen = np.take_along_axis(means, targets.clip(max=scenario.n_tracks - 1), axis=2)
    own = scenario.n_objects + np.arange(scenario.n_agents)
    steering = (actions < scenario.n_tracks) & ~(scenario.track_teammates & (actions == own))
    return (chosen[:, :, 0] - states) * steering[..., None]


class PredictiveController:
    """Computes the MPC torque of every agent in a batch of worlds.

    It keeps each agent's last solution as its warm start, and counts the solver's failures.
    """

    def __init__(self, scenario: Scenario, n_worlds: int) -> None:
        self.scenario = scenario
        self._programs = [_Program(own) for own in agent_types(scenario)]
        self._program = self._programs[0]  # Agents differ in their vectors, not their matrices.
        self.warm = np.zeros((n_worlds, scenario.n_agents, sum(self._program.rows.shape)))
        self.failures = np.zeros(n_worlds)
        _ = self._solver  # Raise now, and not in a step, if OSQP is missing.

    def __getstate__(self) -> dict[str, Any]:
        """Leave the solver out of copies and pickles. It is made again when needed."""
        return {name: value for name, value in self.__dict__.items() if name != "_solver"}

    @functools.cached_property
    def _solver(self) -> Any:
        """The OSQP solver that all agents share. Raises `InputError` if OSQP is not installed."""
        try:
            import osqp
        except ImportError:
            raise InputError(
                'controller="mpc" needs OSQP. In the catalog-env folder, run: pip install ".[mpc]"'
            ) from None
        program = self._program
        solver = osqp.OSQP()
        data = program.data(*np.zeros((4, 3)))
        # With ρ fixed, the solver carries nothing from one agent's problem to the next.
        options = {"adaptive_rho": False, "scaling": 0, "verbose": False, **SOLVER}
        solver.setup(program.hessian, data["q"], program.rows, data["l"], data["u"], **options)
        return solver

    def _solve(self, data: dict[str, Array], warm: Array) -> Any:
        """Solve one agent's problem from its `warm` start, and return OSQP's result.

        OSQP catches Ctrl-C itself and gives up. We pass the signal on, and solve again if it is
        ignored.
        """
        split = self._program.rows.shape[1]
        self._solver.update(**data)
        while True:
            self._solver.warm_start(x=warm[:split], y=warm[split:])
            with _SIGNAL_HANDLER:
                result = self._solver.solve(raise_error=False)
                if result.info.status != "interrupted":
                    return result
                signal.raise_signal(signal.SIGINT)

    def reset(self, worlds: Any) -> None:
        """Clear the warm starts and the failure counts of these worlds, for new episodes."""
        self.warm[worlds] = 0.0
        self.failures[worlds] = 0

    def command(
        self,
        actions: Array,
        means: Array,
        states: Array,
        attitudes: Array,
        rates: Array,
        failed: Array,
    ) -> tuple[Array, Array]:
        """Solve MPC for every agent that has something to aim at, and has not `failed`.

        Return which agents have a torque to hold (W, N), and those torques (W, N, 3) in body axes
        [N·m].
        """
        program = self._program
        aims = _aims(self.scenario, actions, means, states)
        turns = Rotation.from_quat(np.roll(attitudes, -1, axis=-1).reshape(-1, 4))
        to_hill = turns.as_matrix().reshape(*rates.shape, 3)
        # The target in body axes, with the angle and axis to it as `control.pd_torque` has them.
        r = (aims[..., :3, None] * to_hill).sum(axis=-2)
        v = (aims[..., 3:6, None] * to_hill).sum(axis=-2)
        squared = (r * r).sum(axis=-1)
        off_axis = np.hypot(r[..., 1], r[..., 2])
        axes = np.stack([0 * squared, -r[..., 2], r[..., 1]], axis=-1)
        axes /= np.maximum(off_axis, 1e-150)[..., None]
        axes[off_axis < -1e-12 * r[..., 0]] = 0, 0, 1
        errors = axes * np.arctan2(off_axis, r[..., 0])[..., None]
        target_rates = np.cross(r, v) / np.maximum(squared, MIN_RANGE**2)[..., None]
        drags = np.cross(rates, (program.inertia * rates[..., None, :]).sum(axis=-1))
        solved = np.zeros(squared.shape, bool)
        torques = np.zeros(rates.shape)
        warm = self.warm.copy()
        failures = self.failures.copy()
        for world, i in np.argwhere((squared >= MIN_RANGE**2) & ~failed):
            at = world, i
            program = self._programs[i % len(self._programs)]
            data = program.data(errors[at], target_rates[at], rates[at], drags[at])
            result = self._solve(data, self.warm[at])
            solved[at] = result.info.status == "solved"
            failures[world] += not solved[at]
            warm[at] = np.concatenate([result.x, result.y]) if solved[at] else 0.0
            torques[at] = warm[at][:3] * program.torque
        self.warm[:], self.failures[:] = warm, failures  # Only now, so that Ctrl-C changes nothing.
        return solved, torques
