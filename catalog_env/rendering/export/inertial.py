"""From the chief's Hill frame to EME2000, the frame of every exported CCSDS message.

The simulation's inertial axes are those of TEME at the scenario's epoch, held fixed. So one
constant rotation takes the chief into EME2000, at every moment.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from catalog_env._support.arrays import Array
from catalog_env.model.physics.frames import from_gcrf
from catalog_env.model.physics.variations import first_variations
from catalog_env.scenario.epochs import read_epoch

FRAME = "EME2000"


class HillFrames(NamedTuple):
    """The Hill frame at each of M moments, as seen from EME2000."""

    origins: Array  # (M, 6) The chief's state [m, m/s].
    jacobians: Array  # (M, 6, 6) From a Hill state to the inertial offset from the chief.

    @classmethod
    def of(cls, chief_states: Array, epoch: str) -> "HillFrames":
        """Return the frames of a chief with these states (M, 6) in TEME of `epoch`.

        With C the rotation from Hill axes to EME2000, and Ω = (0, 0, h/r²) the frame's rate:

            J = [ C        0 ]
                [ C·[Ω]×   C ]
        """
        start = read_epoch(epoch)
        from_teme = from_gcrf(FRAME, start) @ from_gcrf("TEME", start).T
        origins = (chief_states.reshape(-1, 2, 3) @ from_teme.T).reshape(-1, 6)
        return cls(origins, np.array([first_variations(chief) for chief in origins], float))

    def at(self, moments: Array) -> "HillFrames":
        """Return the frames of the moments with these indices."""
        return HillFrames(self.origins[moments], self.jacobians[moments])

    def states(self, hill_states: Array) -> Array:
        """Return the inertial states (M, 6) of one Hill state for each moment: chief + J·x."""
        return np.asarray(self.origins + np.einsum("mij,mj->mi", self.jacobians, hill_states))

    def covariances(self, hill_covariances: Array) -> Array:
        """Return the inertial covariances (M, 6, 6) of one in each Hill frame: J·P·Jᵀ."""
        return np.asarray(self.jacobians @ hill_covariances @ self.jacobians.mT)

    def directions(self, hill_vectors: Array) -> Array:
        """Return one vector (M, 3) for each moment, turned from Hill axes into inertial ones."""
        return np.asarray(np.einsum("mij,mj->mi", self.jacobians[:, :3, :3], hill_vectors))

    def quaternions(self, attitudes: Array) -> Array:
        """Return the quaternions (M, 4), scalar last, that turn inertial axes onto a body's axes.

        `attitudes` (M, 4) are the body's in the Hill frame, with the scalar first.
        """
        in_hill = Rotation.from_quat(attitudes[:, [1, 2, 3, 0]])
        return np.asarray((Rotation.from_matrix(self.jacobians[:, :3, :3]) * in_hill).as_quat())
