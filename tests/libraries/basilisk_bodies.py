"""Spacecraft that Basilisk flies under J2, each in inertial space.

`make basilisk` runs the scripts that use this in a network namespace that has only loopback, since
some of Basilisk's modules contact GitHub when they are imported. Its gravity factory is one, so the
Earth is built by hand. Basilisk's own functions give the Hill frame.
"""

import socket
import sys

import numpy as np
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

if any(n != "lo" and not n.startswith(("sit", "tunl", "ip6")) for _, n in socket.if_nameindex()):
    sys.exit("This check runs only where there is no network. Use `make basilisk`.")
for name in ("supportDataTools.dataFetcher", "simIncludeGravBody", "simHelpers"):
    sys.modules[f"Basilisk.utilities.{name}"] = None  # Importing it is now an error.

import Basilisk
from Basilisk.simulation import extForceTorque, gravityEffector, spacecraft
from Basilisk.utilities import SimulationBaseClass, macros
from Basilisk.utilities.orbitalMotion import hill2rv, hillFrame, rv2hill

VERSION = Basilisk.__version__
MU, RADIUS, J2 = 3.986004418e14, 6_378_137.0, 1.08262668e-3


UNIT = np.eye(3).tolist()


def earth():
    field = gravityEffector.SphericalHarmonicsGravityModel()
    field.muBody, field.radEquator, field.maxDeg = MU, RADIUS, 2
    field.cBar = [[1.0], [0.0, 0.0], [-J2 / 5**0.5, 0.0, 0.0]]
    field.sBar = [[0.0], [0.0, 0.0], [0.0, 0.0, 0.0]]
    body = gravityEffector.GravBodyData()
    body.planetName, body.isCentralBody, body.mu, body.radEquator = "earth", True, MU, RADIUS
    body.gravityModel = field
    return body


class Body:
    """One spacecraft, in a Basilisk simulation of its own that takes steps of `tick` [s]."""

    def __init__(self, position, velocity, tick, mrp=(0, 0, 0), spin=(0, 0, 0), inertia=UNIT):
        self.craft, self.motor = spacecraft.Spacecraft(), extForceTorque.ExtForceTorque()
        self.earth, hub = earth(), self.craft.hub
        hub.mHub, hub.IHubPntBc_B = 12.0, [list(row) for row in inertia]
        hub.r_CN_NInit, hub.v_CN_NInit = list(position), list(velocity)
        hub.sigma_BNInit, hub.omega_BN_BInit = list(mrp), list(spin)
        self.craft.gravField.gravBodies = spacecraft.GravBodyVector([self.earth])
        self.craft.addDynamicEffector(self.motor)
        self.simulation = SimulationBaseClass.SimBaseClass()
        task = self.simulation.CreateNewTask("flight", macros.sec2nano(tick))
        self.simulation.CreateNewProcess("dynamics").addTask(task)
        self.simulation.AddModelToTask("flight", self.motor)
        self.simulation.AddModelToTask("flight", self.craft)
        self.simulation.InitializeSimulation()
        self.fly_to(0)

    def fly_to(self, time):
        self.simulation.ConfigureStopTime(macros.sec2nano(time))
        self.simulation.ExecuteSimulation()
        self.now = self.craft.scStateOutMsg.read()
        self.orbit = np.array(self.now.r_BN_N), np.array(self.now.v_BN_N)

    def burn(self, delta_v, chief):
        velocity = self.craft.dynManager.getStateObject(self.craft.hub.nameOfHubVelocity)
        change = hillFrame(*chief.orbit).T @ delta_v
        velocity.setState((np.array(velocity.getState()) + change[:, None]).tolist())


def chief_of(orbit, tick):
    """At perigee, on the x axis."""
    radius, tilt = RADIUS + orbit["altitude"], np.radians(orbit["inclination_deg"])
    speed = np.sqrt(MU * (1 + orbit["eccentricity"]) / radius)
    return Body([radius, 0, 0], [0, speed * np.cos(tilt), speed * np.sin(tilt)], tick)


def frame_of(chief):
    """The rotation from the Hill frame to inertial space, and the frame's rate in its own axes."""
    r, v = chief.orbit
    return Rotation.from_matrix(hillFrame(r, v).T), [0, 0, norm(np.cross(r, v)) / (r @ r)]


def body_at(state, chief, tick, **attitude):
    """A spacecraft that starts at this state in the chief's Hill frame."""
    return Body(*hill2rv(*chief.orbit, state[:3], state[3:]), tick, **attitude)


def hill_state(body, chief):
    return np.concatenate(rv2hill(*chief.orbit, *body.orbit))


def inertial_attitude(quaternion, chief):
    """Basilisk's attitude and spin for a body at rest in the Hill frame, at this (w, x, y, z)."""
    frame, frame_rate = frame_of(chief)
    attitude = Rotation.from_quat(np.roll(quaternion, -1))
    return {"mrp": (frame * attitude).as_mrp(), "spin": attitude.inv().apply(frame_rate)}


def hill_attitude(body, frame, frame_rate):
    """A body's rotation into the Hill frame, and its rate relative to that, in body axes."""
    attitude = frame.inv() * Rotation.from_mrp(body.now.sigma_BN)
    return attitude, body.now.omega_BN_B - attitude.inv().apply(frame_rate)
