"""Policies to compare against, one to a file, and the `Auction` that several of them share."""

from baselines.acbba import ACBBA
from baselines.auction.standalone import Auction
from baselines.cbba import CBBA
from baselines.hysteresis import Hysteresis
from baselines.idle import Idle
from baselines.random_actions import Random
from baselines.round_robin import RoundRobin

__all__ = ["ACBBA", "CBBA", "Auction", "Hysteresis", "Idle", "Random", "RoundRobin"]
