"""The price of each cost."""

from catalog_env.settings import Settings, parameter


class Reward(Settings):
    entropy_weight: float = parameter(0.01, "Price of clipped integral.", ge=0, le=1e12)
    fuel_weight: float = parameter(0.2, "Price of fuel.", ge=0, le=1e12)
    team_reward: bool = parameter(False, "Whether each agent gets the team's mean.")
