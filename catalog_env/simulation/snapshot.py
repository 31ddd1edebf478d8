"""A copy of the whole state, truth included: for analysis and pictures, not for policies."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from catalog_env._support.arrays import Array


@dataclass(frozen=True, repr=False)
class Snapshot:
    """One world of N agents, O objects and T tracks. A batch or a history adds a first axis."""

    time: Any  # [s]
    agent_states: Array  # (N, 6) [m, m/s]
    object_states: Array  # (O, 6) [m, m/s]; NaN for one that does not exist
    attitudes: Array  # (N, 4) quaternion (w, x, y, z), body to Hill frame
    boresights: Array  # (N, 3)
    rates: Array  # (N, 3) relative to the Hill frame, in body axes [rad/s]
    torques: Array  # (N, 3) mean over the last step, in body axes [N·m]
    targets: Array  # (N,) of the last step; T for none
    detected: Array  # (N, T)
    hears: Array  # (N, N)
    means: Array  # (N, T, 6)
    covariances: Array  # (N, T, 6, 6)
    entropies: Array  # (N, T)
    fuel: Array  # (N,) so far [N·m·s]
    clipped_integral: Array  # (N,) so far
    confirmed: Any = None  # (N, T) With labels, every track is.
    tentative: Any = None  # (N, T) A slot that is neither is empty.
    found: Any = None  # (O,) In every working agent's catalog, a confirmed track is the object's.
    clutter: Any = None  # (N, K, 3) The last frames' false directions, padded with zeros.
    measurements: Any = None  # (N, O, 3) Lines of sight as measured, or NaN; as in `Beliefs`.
    burns: Any = None  # (N, 3) The last step's, as executed, in the Hill frame [m/s].
    delta_v: Any = None  # (N,) commanded so far [m/s]
    object_burns: Any = None  # (O, 3) The last step's [m/s].
    exists: Any = None  # (O,) All do, unless `unknown_probability` is under 1.
    existence: Any = None  # (N, T) As in `Beliefs`.
    matches: Any = None  # (N, O) The slot that the score takes for each object, or −1.
    chief_state: Any = None  # (6,) Inertial, in TEME of the epoch [m, m/s]; NaN on linear orbits.
    believed_states: Any = None  # (N, 6) Each agent's own state, as it believes it.
    believed_attitudes: Any = None  # (N, 4) And its attitude. `rates` are as believed too.
    variances: Any = None  # (N, O) The camera's for each of `measurements`, with smear [rad²].
    failed: Any = None  # (N,) The agent has failed.
    sent: Any = None  # (N, T) The track was in the agent's last message; as in `Beliefs`.

    def __repr__(self) -> str:
        shapes = (
            f"{name} {np.shape(part)}" for name, part in vars(self).items() if part is not None
        )
        return f"<{type(self).__name__}: {', '.join(shapes)}>"

    def __getitem__(self, index: Any) -> "Snapshot":
        """Pick along the first axis: one world of a batch, or one moment of a history."""
        parts: list[Any] = [part if part is None else part[index] for part in vars(self).values()]
        return Snapshot(*parts)

    @classmethod
    def stack(cls, moments: Sequence[Self]) -> Self:
        """Join snapshots into a history, along a new first axis."""
        return cls(*(np.array([getattr(m, field.name) for m in moments]) for field in fields(cls)))
