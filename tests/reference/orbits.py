"""How bodies move in the chief's frame, and where the Sun is."""

import numpy as np
from numpy.linalg import norm
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from tests.reference.geometry import skew

MU = 3.986004418e14
EARTH = 6_378_137.0
J2 = 1.08262668e-3
SPIN = 7.292115e-5
SUNLIGHT = 1361 / 299_792_458  # [N/m²]
NUDGES = np.diag([100, 100, 100, 0.1, 0.1, 0.1])


def cwh_matrix(n):
    """Return Φ (6, 6) of Eq. (2) for the mean motion n, so that d(state)/dt = Φ·state.

    That is the matrix form of the CWH equations, Eq. (1):

        ẍ = 3n²x + 2nẏ      ÿ = −2nẋ      z̈ = −n²z
    """
    A = np.zeros((6, 6))
    A[:3, 3:] = np.eye(3)
    A[3, 0], A[3, 4], A[4, 3], A[5, 2] = 3 * n**2, 2 * n, -2 * n, -(n**2)
    return A


class Linear:
    """CWH motion about a circular orbit, stepped by the matrix exponential F."""

    def __init__(self, scenario):
        self.s = scenario
        self.time = 0
        n = scenario.mean_motion
        self.F = expm(cwh_matrix(n) * scenario.time_step)
        self.radius = (MU / n**2) ** (1 / 3)
        self.rate = self.mean_rate = np.array([0, 0, n])

    @property
    def sun(self):
        """The unit vector to the Sun in the Hill frame, now."""
        phase = np.radians(self.s.sun_phase_deg) - self.s.mean_motion * self.time
        beta = np.radians(self.s.sun_beta_deg)
        return np.array([np.cos(beta) * np.cos(phase), np.cos(beta) * np.sin(phase), np.sin(beta)])

    def advance(self):
        """Move the chief. `carried` and `F` are then for the step just taken."""
        self.time += self.s.time_step

    def carried(self, states, drag=1.0):
        """Return states (..., 6) propagated through the step just taken."""
        return states @ self.F.T

    def paths(self, states, start, times, drag=1.0):
        """Propagate states (K, 6) from `start` [s] into the step just taken to each of `times`."""
        F = expm(cwh_matrix(self.s.mean_motion) * (times - start)[:, None, None])
        return states @ F.swapaxes(1, 2)


def axes(chief):
    """Return the Hill frame's axes as rows (3, 3), for the chief's inertial state."""
    normal = np.cross(chief[:3], chief[3:])
    rows = np.array([chief[:3], np.cross(normal, chief[:3]), normal])
    return rows / norm(rows, axis=1, keepdims=True)


def to_hill(chief):
    """Return the matrix (6, 6) that turns an inertial difference into a relative state."""
    C = axes(chief)
    rate = norm(np.cross(chief[:3], chief[3:])) / (chief[:3] @ chief[:3])
    return np.block([[C, np.zeros((3, 3))], [-skew([0, 0, rate]) @ C, C]])


def potential(scenario, r):
    """Return the gravitational potential at inertial positions r, with J2 if it is on [m²/s²]."""
    sine = r[..., 2] / np.sqrt((r * r).sum(axis=-1))
    distance = np.sqrt((r * r).sum(axis=-1))
    oblate = (scenario.dynamics == "j2") * J2 * (EARTH / distance) ** 2 * (3 * sine**2 - 1) / 2
    return -MU / distance * (1 - oblate)


def sunlit_share(r, sun):
    """Return the share of the Sun's disc that is seen from inertial positions r (K, 3)."""
    behind = -r @ sun
    edge = (norm(np.cross(r, sun), axis=1) - EARTH) / (4.65e-3 * np.abs(behind) + 1e-9)
    step = np.clip((edge + 1) / 2, 0, 1)
    return np.where(behind > 0, 3 * step**2 - 2 * step**3, 1)


def fly(scenario, bodies, time, drag=1.0, samples=None, sun=None):
    """Propagate inertial states (K, 6) by `time` [s], with DOP853.

    With `samples`, they are (samples, K, 6), at each of those times. `drag` is each body's as a
    multiple of the chief's, or (K, 2) with its pressure of sunlight too, which comes from `sun`.

    Gravity is the potential's gradient, by a complex step.
    """

    drag, pressure = np.transpose(drag) if np.ndim(drag) == 2 else (drag, 1.0)

    def slope(_, y):
        r, v = y.reshape(-1, 6)[:, :3], y.reshape(-1, 6)[:, 3:]
        a = -potential(scenario, r[:, None] + 1e-20j * np.eye(3)).imag / 1e-20
        if scenario.ballistic_coefficient:
            wind = v - np.cross([0, 0, SPIN], r)
            height = norm(r, axis=1) - EARTH
            density = scenario.air_density * np.exp((500e3 - height) / scenario.scale_height)
            a -= (
                wind
                * (density * norm(wind, axis=1) * drag / (2 * scenario.ballistic_coefficient))[
                    :, None
                ]
            )
        if scenario.area_to_mass:
            a -= np.outer(SUNLIGHT * scenario.area_to_mass * pressure * sunlit_share(r, sun), sun)
        return np.hstack([v, a]).ravel()

    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-10, "first_step": min(time, 20)}
    y = solve_ivp(slope, (0, time), bodies.ravel(), t_eval=samples, **options).y
    return y[:, -1].reshape(-1, 6) if samples is None else y.T.reshape(len(samples), -1, 6)


class Real:
    """Motion on the inertial equations. The Sun is fixed among the stars, as with no epoch."""

    def __init__(self, scenario):
        self.s = scenario
        tilt = np.radians(scenario.inclination_deg)
        if scenario.chief_state:
            self.chief = np.array(scenario.chief_state)
        else:
            r = EARTH + scenario.altitude
            v = np.sqrt(MU * (1 + scenario.eccentricity) / r)
            self.chief = np.array([r, 0, 0, 0, v * np.cos(tilt), v * np.sin(tilt)])
        self._sun = Linear(scenario).sun @ axes(self.chief)

    sun = property(lambda self: axes(self.chief) @ self._sun)
    radius = property(lambda self: norm(self.chief[:3]))
    rate = property(
        lambda self: np.array([0, 0, axes(self.chief)[1] @ self.chief[3:] / self.radius])
    )

    def advance(self, time=None):
        """Fly the chief by one step, or by `time` [s], and note its frame's mean rate."""
        self.time = time or self.s.time_step
        self.before = self.chief
        self.chief = fly(self.s, self.chief, self.time, sun=self._sun)[0]
        turn = Rotation.from_matrix(axes(self.before) @ axes(self.chief).T)
        self.mean_rate = turn.as_rotvec() / self.time

    @property
    def F(self):
        """The transition matrix (6, 6) of the step just taken, near the chief."""
        return self.own_transitions(np.zeros(6))

    def own_transitions(self, states):
        """Return each state's own transition matrix in the last step, by central differences."""
        ahead, behind = self.carried(np.array([states[..., None, :] + NUDGES * k for k in (1, -1)]))
        return (ahead - behind).swapaxes(-1, -2) / (2 * np.diag(NUDGES))

    def carried(self, states, drag=1.0):
        """Return Hill states (..., 6) propagated through the step just taken."""
        gaps = (
            np.vstack([np.zeros(6), states.reshape(-1, 6)]) @ np.linalg.inv(to_hill(self.before)).T
        )
        drags = np.vstack([[1, 1], np.broadcast_to(drag, (len(gaps) - 1, 2))])
        chief, *bodies = fly(self.s, self.before + gaps, self.time, drags, sun=self._sun)
        return ((bodies - chief) @ to_hill(chief).T).reshape(states.shape)

    def paths(self, states, start, times, drag=1.0):
        """Propagate states (K, 6) from `start` [s] into the step just taken to each of `times`."""
        chief = fly(self.s, self.before, start, sun=self._sun)[0] if start else self.before
        gaps = np.vstack([np.zeros(6), states]) @ np.linalg.inv(to_hill(chief)).T
        drags = np.vstack([[1, 1], np.broadcast_to(drag, (len(states), 2))])
        flown = fly(self.s, chief + gaps, times[-1] - start, drags, times - start, self._sun)
        return np.array([(now[1:] - now[0]) @ to_hill(now[0]).T for now in flown])

    def kept_together(self, state):
        """Return the state with the vy that gives the chief's energy, so that it does not drift.

        Any offset from the linear model's vy stays.
        """

        def energy(vy):
            body = self.chief + np.linalg.solve(to_hill(self.chief), [*state[:4], vy, state[5]])
            return body[3:] @ body[3:] / 2 + potential(self.s, body[:3])

        own = self.chief[3:] @ self.chief[3:] / 2 + potential(self.s, self.chief[:3])
        vy = brentq(lambda vy: energy(vy) - own, -300, 300, xtol=1e-13)
        return state + np.eye(6)[4] * (vy + 2 * self.s.mean_motion * state[0])

    def pressure_noise(self):
        """Return the process noise on each axis for unknown pressure of sunlight [m²/s³]."""
        pressure = SUNLIGHT * (self.s.area_to_mass or 0)
        return pressure**2 * np.expm1(self.s.area_to_mass_spread**2) * self.s.duration

    def drag_noise(self):
        """Return the along-track process noise for unknown drag on a circular orbit [m²/s³]."""
        scenario = self.s
        density = scenario.air_density * np.exp(
            (500e3 + EARTH - self.radius) / scenario.scale_height
        )
        drag = density * MU / self.radius / (2 * (scenario.ballistic_coefficient or np.inf))
        return drag**2 * np.expm1(scenario.ballistic_spread**2) * scenario.duration
