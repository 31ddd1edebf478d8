"""Release 0.1.0's network. See docs/reference/trained-policies.md."""

from pathlib import Path

from .shipped import ShippedNetwork


class PPO(ShippedNetwork):
    """A set network trained with PPO on the paper scenario. It needs no torch.

    Example:
        print(catalog_env.evaluate([PPO(), "cbba"], episodes=16))
    """

    name = "ppo"
    _file = Path(__file__).with_suffix(".npz")
