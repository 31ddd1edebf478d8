import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path

from catalog_env import InputError
from catalog_env.baselines import Auction
from tests.reference.schedulers import sequential_greedy

seeds = st.integers(0, 2**32)


def connected_graph(random, count):
    """A random tree or one-way cycle, and a few more links."""
    hears, order = (
        random.random((count, count)) < random.choice([0, 0.3]),
        random.permutation(count),
    )
    if random.random() < 0.3:
        hears[order, np.roll(order, 1)] = True
        return hears
    for n in range(1, count):
        hears[order[n], order[random.integers(n)]] = True
    return hears | hears.T


def problem(seed, diminishing=True):
    random = np.random.default_rng(seed)
    agents, tasks, depth = (int(random.integers(1, high)) for high in (7, 10, 5))
    # Small whole numbers, so that ties are common and sums are exact.
    covers = random.integers(0, 9, (agents, tasks, 5)) * (random.random((agents, tasks, 5)) < 0.6)
    places, homes = random.random((tasks, 2)), random.random((agents, 1, 2))

    def coverage(i, path):
        return float(covers[i, list(path)].max(axis=0).sum())

    def tour(i, path):
        legs = np.linalg.norm(np.diff(np.vstack([homes[i], places[list(path)]]), axis=0), axis=1)
        return len(path) ** 2 - legs.sum()

    return (
        (agents, tasks, depth),
        connected_graph(random, agents),
        coverage if diminishing else tour,
    )


@given(seeds)
def test_auction_equals_sequential_greedy_on_any_connected_graph(seed):
    (agents, tasks, depth), hears, score = problem(seed)
    allocation = Auction(agents, tasks, depth, hears).run(score)
    assert allocation.paths == sequential_greedy(score, [range(tasks)] * agents, depth)


@given(seeds, st.booleans())
def test_auction_ends_free_of_conflicts_within_tasks_times_diameter_rounds(seed, diminishing):
    shape, hears, score = problem(seed, diminishing)
    allocation = Auction(*shape, hears).run(score)
    assigned = sum(map(len, allocation.paths))
    assert allocation.conflicts == 0
    assert allocation.rounds <= assigned * shortest_path(hears, unweighted=True).max()


@given(seeds, st.booleans())
def test_asynchronous_auction_survives_delay_duplication_reordering_and_loss(seed, diminishing):
    (agents, tasks, depth), hears, score = problem(seed, diminishing)
    post = {"asynchronous": True, "delay": 6, "duplication": 0.3, "loss": 0.3, "seed": seed}
    allocation = Auction(agents, tasks, depth, hears, **post).run(score)
    assert allocation.conflicts == 0
    assert allocation.paths == sequential_greedy(score, [range(tasks)] * agents, depth)


def additive(values):
    return lambda i, path: sum(values[i][task] for task in path)


def test_bids_travel_one_link_a_round():
    line = np.abs(np.subtract.outer(range(4), range(4))) == 1
    score = additive([[5], [0], [0], [4]])
    assert [Auction(4, 1, 1, line).run(score, rounds=n).conflicts for n in (2, 3)] == [1, 0]


def test_a_split_network_allocates_within_each_part():
    halves = np.kron(np.eye(2), np.ones((2, 2))).astype(bool)
    allocation = Auction(4, 2, 1, halves).run(additive([[2, 1]] * 4))
    assert (allocation.paths, allocation.conflicts) == (((0,), (1,), (0,), (1,)), 2)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize(("release", "won"), [(0, {0, 1, 2}), (1, {0, 1, 3}), (None, {0, 3, 4})])
def test_partial_replanning_frees_only_the_tail(asynchronous, release, won):
    auction = Auction(2, 6, 3, asynchronous=asynchronous)
    rival = [0, 0, 0, 0, 0, 1]
    assert set(auction.run(additive([[5, 4, 3, 0, 0, 0], rival])).paths[0]) == {0, 1, 2}
    again = auction.run(additive([[5, 4, 3, 9, 8, 0], rival]), release=release)
    assert (set(again.paths[0]), again.paths[1]) == (won, (5,))


def test_bad_input_is_named():
    with pytest.raises(InputError, match=r"score\(0, \(0,\)\) is nan"):
        Auction(1, 1).run(lambda i, path: np.nan)
    with pytest.raises(InputError, match="hears has shape"):
        Auction(2, 1, hears=[[True]])
    with pytest.raises(InputError, match="need asynchronous=True"):
        Auction(2, 1, loss=0.1)
