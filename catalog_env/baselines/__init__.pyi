# Type checkers do not follow `__path__`.
from baselines.acbba import ACBBA
from baselines.auction.standalone import Auction
from baselines.cbba import CBBA
from baselines.dodge import Dodge
from baselines.glide import Glide
from baselines.hysteresis import Hysteresis
from baselines.idle import Idle
from baselines.learned import Learned
from baselines.lookahead import Lookahead
from baselines.ppo import PPO
from baselines.random_actions import Random
from baselines.round_robin import RoundRobin

__all__ = [
    "ACBBA",
    "CBBA",
    "PPO",
    "Auction",
    "Dodge",
    "Glide",
    "Hysteresis",
    "Idle",
    "Learned",
    "Lookahead",
    "Random",
    "RoundRobin",
]
