"""The auction by itself, on a Python score function."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from catalog_env._support.errors import InputError, whole_number
from catalog_env._support.settings import Settings, parameter
from catalog_env.scenario.subjects.links import link_matrix
from catalog_env.simulation.resources import require_memory

from .asynchronous import MODULUS, asynchronous_auction
from .bundles import bidder
from .consensus import synchronous_auction
from .state import AUCTION, NOBODY, UNTIL_SETTLED, auction_sizes

Score = Callable[[int, tuple[int, ...]], float]


def _path_score(score: Score, i: int, path: Any, length: int) -> float:
    """Return the user's score of a path's first `length` tasks. Raise if it is not finite."""
    tasks = tuple(path[:length].tolist())
    value = float(score(i, tasks))
    if not math.isfinite(value):
        raise InputError(f"score({i}, {tasks}) is {value}, but must be finite.")
    return value


def _enter(score: Score, auction: Any, i: int) -> None:
    """Let agent i bid for every task, as it joins an auction."""
    auction.open[i] = True
    auction.held[i] = NOBODY


_BIDDER = bidder(_path_score, _enter)
_RUN_SYNCHRONOUS = synchronous_auction(*_BIDDER)
_RUN_ASYNCHRONOUS = asynchronous_auction(*_BIDDER)


class _Settings(Settings):
    """The arguments of `Auction`, with the limits against which they are checked."""

    n_agents: int = parameter(..., "Bidders.", ge=1)
    n_tasks: int = parameter(..., "Tasks.", ge=1)
    depth: int = parameter(1, "Most tasks an agent may win.", ge=1)
    asynchronous: bool = parameter(False, "Whether to do without shared rounds.")
    delay: int = parameter(0, "Most ticks that a message is late.", ge=0, le=1000)
    duplication: float = parameter(0.0, "Chance that a message is sent twice.", ge=0, le=1)
    loss: float = parameter(0.0, "Chance that a message never comes.", ge=0, lt=1)
    seed: int = parameter(0, "Seeds those draws.", ge=0)


@dataclass(frozen=True)
class Allocation:
    """The outcome of an auction: each agent's tasks, and the rounds and messages that it took."""

    paths: tuple[tuple[int, ...], ...]  # Each agent's tasks, in the order to be done.
    rounds: int  # Rounds in which a bid changed or, with no shared rounds, ticks.
    messages: int

    @property
    def conflicts(self) -> int:
        """The number of claims on tasks that another agent claims too, beyond the first."""
        claims = [task for path in self.paths for task in path]
        return len(claims) - len(set(claims))


class Auction:
    """The consensus-based bundle auction, on any score.

    Args:
        n_agents: How many bid.
        n_tasks: How many tasks there are.
        depth: The most that an agent may win.
        hears: Booleans, true where agent i hears agent k. By default all hear all.
        asynchronous: Whether to do without shared rounds. The rest apply only then.
        delay: The most ticks that a message is late.
        duplication: The probability that a message is sent twice.
        loss: The probability that it never comes.
        seed: Seeds those draws.

    Example:
        worth = [[9, 8, 1], [7, 2, 6]]
        Auction(2, 3).run(lambda agent, path: sum(worth[agent][task] for task in path)).paths
    """

    def __init__(
        self,
        n_agents: int,
        n_tasks: int,
        depth: int = 1,
        hears: Any = None,
        *,
        asynchronous: bool = False,
        delay: int = 0,
        duplication: float = 0.0,
        loss: float = 0.0,
        seed: int = 0,
        **post: Any,
    ) -> None:
        post |= {"delay": delay, "duplication": duplication, "loss": loss, "seed": seed}
        settings = _Settings(
            n_agents=n_agents, n_tasks=n_tasks, depth=depth, asynchronous=asynchronous, **post
        )
        if not settings.asynchronous and (settings.delay or settings.duplication or settings.loss):
            raise InputError("delay, duplication and loss need asynchronous=True.")
        depth = min(depth, n_tasks)
        ledger_delay = settings.delay if settings.asynchronous else None
        sizes = auction_sizes(n_agents, n_tasks, depth, ledger_delay)
        require_memory(AUCTION.bytes_needed(1, sizes), "This auction")
        memory: dict[str, Any] = {
            name: np.zeros([sizes[axis] for axis in field.axes.split()], field.kind)[()]
            for name, field in AUCTION.fields.items()
        }
        auction = SimpleNamespace(**memory | dict(settings) | {"depth": depth})
        self._auction = auction
        auction.hears[:] = True if hears is None else link_matrix("hears", hears, n_agents)
        np.fill_diagonal(auction.hears, False)
        auction.asks[:] = True
        auction.seed = int(np.random.default_rng(settings.seed).integers(1, MODULUS))

    def run(
        self, score: Score, rounds: int | None = None, release: int | None = None
    ) -> Allocation:
        """Hold an auction on `score(agent, path)`, a path's worth; only gains above 0 are bid.

        It ends when settled, or after `rounds`. Run again with `release=n`, each agent frees only
        the last n tasks of its bundle (partial replanning; Buckman, Choi and How 2019).
        """
        # A copy, so that a score function that raises leaves the last allocation standing.
        copies = {name: np.copy(value)[()] for name, value in vars(self._auction).items()}
        auction = SimpleNamespace(**copies)
        limit = UNTIL_SETTLED if rounds is None else whole_number("rounds", rounds, 0, 10**9)
        release = auction.depth if release is None else whole_number("release", release, 0, 10**9)
        auction.release = release
        auction.rounds = 0
        auction.messages = 0
        run_auction = _RUN_ASYNCHRONOUS if auction.asynchronous else _RUN_SYNCHRONOUS
        run_auction(auction, score, auction.epoch[0] + 1, limit)
        self._auction = auction
        paths = zip(auction.path.tolist(), auction.length, strict=True)
        return Allocation(
            tuple(tuple(path[:length]) for path, length in paths),
            int(auction.rounds),
            int(auction.messages),
        )
