"""Policies to compare against, and the `Auction` that several of them share.

Their files are in the `baselines` folder beside this package. They are found by their place and
not by that name, which a user's own baselines.py would hide.
"""

from pathlib import Path

__path__ = [str(Path(__file__).parents[2] / "baselines")]

from catalog_env._support.pickling import claim_public_names
from catalog_env.baselines.acbba import ACBBA
from catalog_env.baselines.auction.standalone import Auction
from catalog_env.baselines.cbba import CBBA
from catalog_env.baselines.dodge import Dodge
from catalog_env.baselines.evader import Evader
from catalog_env.baselines.glide import Glide
from catalog_env.baselines.greedy import Greedy
from catalog_env.baselines.hysteresis import Hysteresis
from catalog_env.baselines.idle import Idle
from catalog_env.baselines.learned import Learned
from catalog_env.baselines.lookahead import Lookahead
from catalog_env.baselines.pilot import Pilot
from catalog_env.baselines.ppo import PPO
from catalog_env.baselines.random_actions import Random
from catalog_env.baselines.round_robin import RoundRobin
from catalog_env.baselines.tuned_rivals import tuned

__all__ = [
    "ACBBA",
    "CBBA",
    "PPO",
    "Auction",
    "Dodge",
    "Evader",
    "Glide",
    "Greedy",
    "Hysteresis",
    "Idle",
    "Learned",
    "Lookahead",
    "Pilot",
    "Random",
    "RoundRobin",
    "tuned",
]

claim_public_names(__name__, __all__)
