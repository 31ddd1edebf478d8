"""The price of each cost."""

from catalog_env._support.settings import Settings, parameter


class Reward(Settings):
    entropy_weight: float = parameter(0.01, "Price of clipped integral.", ge=0, le=1e12)
    fuel_weight: float = parameter(0.2, "Price of fuel.", ge=0, le=1e12)
    error_weight: float = parameter(
        0.0, "Price of GOSPA error, for a second [1/(m·s)].", ge=0, le=1e12
    )
    error_cutoff: float = parameter(
        50.0, "GOSPA counts no error as more than this [m].", gt=0, le=1e9
    )
    sun_weight: float = parameter(
        0.0, "Price of a second with the Sun in a camera's cone.", ge=0, le=1e12
    )
    team_reward: bool = parameter(False, "Whether each agent gets the team's mean.")
