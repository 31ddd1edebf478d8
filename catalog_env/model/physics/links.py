"""Who could hear whom. `links[i, k]` lets agent i receive from k, unless the packet is lost."""

import numpy as np

from catalog_env._support.arrays import Array
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.links import link_matrix


def moves(scenario: Scenario) -> bool:
    """Return whether the links can change with time, and so must be worked out at each step."""
    return callable(scenario.network) or scenario.network in ("range", "tree")


def fixed_links(scenario: Scenario) -> Array:
    """Return the links (N, N) of a network that does not move."""
    if not isinstance(scenario.network, str):
        return np.array(scenario.network)
    count = scenario.n_agents
    receiver, sender = np.indices((count, count))
    follows = (receiver - sender) % count == 1
    links: Array = {
        "complete": receiver != sender,
        "none": np.zeros((count, count), bool),
        "line": abs(receiver - sender) == 1,
        "ring": follows | follows.T,
        "directed_ring": follows,
        "star": (receiver == 0) != (sender == 0),
    }[scenario.network]
    return links


def moving_links(scenario: Scenario, times: Array, positions: Array) -> Array:
    """Return the links (W, N, N) at `times` (W,) [s] for agents at `positions` (W, N, 3) [m]."""
    if callable(scenario.network):
        name = "The network function's result"
        return np.array(
            [
                link_matrix(name, scenario.network(float(time), places), scenario.n_agents)
                for time, places in zip(times, positions, strict=True)
            ]
        )
    axes = positions.transpose(2, 0, 1)  # NumPy is slow along a short last axis.
    distances = np.sqrt(sum((along[:, :, None] - along[:, None]) ** 2 for along in axes))
    if scenario.network == "range":
        return np.asarray(distances <= scenario.link_range)
    return _shortest_trees(distances)


def _shortest_trees(distances: Array) -> Array:
    """Return the links (W, N, N) of each world's minimum spanning tree over `distances`.

    All worlds are solved in one call, as one forest.
    """
    from scipy.sparse import coo_array, csgraph

    n_worlds, count, _ = distances.shape
    first, second = np.triu_indices(count, 1)
    # A tree depends only on the order of its edges. Ranks break ties alike in any batch, and have
    # no zero, which csgraph would take for a missing edge.
    ranks = distances[:, first, second].argsort(kind="stable").argsort() + 1.0
    base = count * np.arange(n_worlds)[:, None]
    ends = (base + first).ravel().astype(np.int32), (base + second).ravel().astype(np.int32)
    graph = coo_array((ranks.ravel(), ends), shape=(n_worlds * count,) * 2)
    rows, columns = csgraph.minimum_spanning_tree(graph).nonzero()
    links = np.zeros(distances.shape, bool)
    links[rows // count, rows % count, columns % count] = True
    return links | links.transpose(0, 2, 1)
