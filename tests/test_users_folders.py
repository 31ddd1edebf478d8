"""Our top-level names leave a user's own modules of the same names alone."""

import pytest


def test_a_users_baselines_file_hides_no_policy(python, tmp_path):
    (tmp_path / "baselines.py").write_text("MINE = 7\n")
    program = """
import baselines, catalog_env
from catalog_env.baselines import Auction, PPO
print(baselines.MINE, *(r["fuel"].mean > 0 for r in catalog_env.evaluate(["cbba", PPO()], 1)))
"""
    assert python("-c", program).stdout == "7 True True\n"


@pytest.mark.parametrize("first", ["pass", "import catalog_env.baselines"])
def test_a_users_folders_with_no_init_are_found_beside_ours(python, tmp_path, first):
    for name in ("train/loop", "baselines/mine", "baselines/ppo", "baselines/auction/bids"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.py").write_text(f"NAME = {name!r}\n")
    program = f"""
{first}
import train.loop, baselines.mine, baselines.ppo, baselines.auction.bids as bids, catalog_env
from baselines.cbba import CBBA
from importlib.util import find_spec
assert CBBA is baselines.CBBA is catalog_env.baselines.CBBA and find_spec("train.set_ppo")
print(train.loop.NAME, baselines.mine.NAME, baselines.ppo.NAME, bids.NAME, baselines.PPO())
"""
    printed = python("-c", program).stdout.split()
    assert printed == [
        "train/loop",
        "baselines/mine",
        "baselines/ppo",
        "baselines/auction/bids",
        "ppo",
    ]
