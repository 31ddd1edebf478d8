"""Who hears whom, and what they tell each other."""

from typing import Any, Literal

import numpy as np
from pydantic import field_validator

from catalog_env._support.errors import InputError, brief, did_you_mean
from catalog_env._support.settings import parameter
from catalog_env.scenario.subjects.episode import Episode

NETWORKS = ("complete", "none", "line", "ring", "directed_ring", "star", "range", "tree")


def link_matrix(name: str, value: Any, n_agents: int) -> Any:
    """Return `value` as a boolean matrix (N, N) of who hears whom, or raise `InputError`.

    Zeros and ones will do. `name` names the value in errors.
    """
    try:
        matrix = np.asarray(value)
    except ValueError:
        matrix = np.asarray(None)
    if matrix.dtype.kind not in "biu" or not ((matrix == 0) | (matrix == 1)).all():
        raise InputError(f"{name} is {brief(value)}, but a link matrix must hold booleans.")
    if matrix.shape != (n_agents, n_agents):
        raise InputError(
            f"{name} has shape {matrix.shape}, but {n_agents} agents need {(n_agents, n_agents)}."
        )
    return matrix.astype(bool)


class Links(Episode):
    """The parameters of the links between agents, and of what is sent and fused over them."""

    network: Any = parameter(
        "complete",
        f"Who hears whom: {', '.join(NETWORKS)}; a boolean matrix; or a function.",
    )
    link_range: float = parameter(200.0, 'Reach of a link in a "range" network [m].', gt=0)
    packet_loss: float = parameter(0.0, "Each link's chance of failing in a step.", ge=0, le=1)
    share: Literal["both", "measurements", "estimates"] = parameter(
        "both", 'What links carry: "measurements", "estimates" or "both".'
    )
    link_capacity: int | None = parameter(
        None, "Most tracks in one message. By default it has them all.", ge=1, le=10**9
    )
    message_weight: float = parameter(0.0, "Price of each track that is sent.", ge=0, le=1e12)
    send_rule: Literal["information", "newest", "round_robin", "action"] = parameter(
        "information",
        'Which tracks are sent, where they are limited or priced: "information", "newest", '
        '"round_robin", or the agent\'s own "action".',
    )
    fusion: Literal["ici", "ci"] = parameter(
        "ici", 'Inverse ("ici") or plain ("ci") Covariance Intersection.'
    )
    omniscience_window: float = parameter(
        60.0, "Window within which a measurement of every object must reach every agent [s].", gt=0
    )

    @field_validator("network")
    @classmethod
    def _check_network(cls, value: Any, seen: Any) -> Any:
        """Accept a known name, a function or a link matrix, which is returned as nested tuples."""
        if isinstance(value, str) and value not in NETWORKS:
            raise InputError(
                f"network is {value!r}, but must be one of {', '.join(NETWORKS)}, a boolean matrix "
                f"or a function.{did_you_mean(value, NETWORKS)}"
            )
        if isinstance(value, str) or callable(value) or "n_agents" not in seen.data:
            return value
        return tuple(map(tuple, link_matrix("network", value, seen.data["n_agents"]).tolist()))


def chooses_sends(scenario: Links) -> bool:
    """Return whether an agent's action ends with the track to send."""
    return scenario.send_rule == "action" and scenario.action_mode == "target"


def limits_links(scenario: Links) -> bool:
    """Return whether a message may hold only some of its sender's tracks."""
    return bool(scenario.link_capacity or scenario.message_weight or chooses_sends(scenario))
