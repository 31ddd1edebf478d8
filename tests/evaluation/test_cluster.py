"""Every test that starts Ray does so in a network namespace that has only loopback."""

import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import catalog_env
from catalog_env.evaluation.cluster import _explained_ray_error
from catalog_env.evaluation.episodes import Trial

ROOT = Path(__file__).parents[2]
UNSHARE = ["unshare", "--map-root-user", "--net"]

POLICIES = """
import os
import sibling

def act(observation):
    return sibling.choose(observation)

def dies_once(observation, marker):
    if not os.path.exists(marker):
        open(marker, "w").close()
        os._exit(1)
    return act(observation)

def raises(observation):
    return 1 // int(observation[0] > 0.9025)
"""

SCRIPT = """
import json, os, shutil, subprocess, sys
import numpy, pytest
import catalog_env

def command(*arguments):
    run = [sys.executable, "-m", "catalog_env", *arguments]
    return subprocess.run(run, check=True, stdout=subprocess.PIPE, text=True).stdout

evaluation = ["evaluate", "cbba", "random", "mine/policies.py:act", "--episodes", "20", "--json"]
sweep = ["sweep", "cbba", "--over", "depth=1,2", "--over", "controller=pd,mpc", "--episodes", "3",
         "--set", "duration=50", "--json"]
alone = command(*evaluation)
assert json.loads(alone)["results"][2]["fuel"]["mean"] > 1
assert command(*evaluation, "--workers", "2") == alone

with catalog_env.cluster(workers=2):
    import ray

    address = ray.get_runtime_context().gcs_address
    assert address.startswith("127.0.0.1:")
    assert command(*sweep, "--ray", address) == command(*sweep)

    class Zeroing(catalog_env.Policy):
        def __init__(self):
            self.counts = numpy.ones(100_000)

        def reset(self, beliefs, worlds):
            self.counts[:] = 0

        def act(self, beliefs):
            return beliefs.targets

    assert catalog_env.evaluate(Zeroing(), 2, workers=2)[0]["fuel"].mean == 0

    with pytest.warns(UserWarning, match="failed the replay check"):
        drawn = catalog_env.evaluate([lambda _: numpy.random.randint(8), Zeroing()], 20, workers=2)
    assert [result.replay_check for result in drawn] == ["failed", "passed"]

    thrown = {"velocity_spread": 1000, "n_objects": 2, "duration": 1000, "on_failure": "count"}
    here, there = (catalog_env.evaluate("cbba", 20, workers=k, **thrown) for k in (1, 2))
    assert here[0].stopped and there.to_dict() == here.to_dict()

    marker = os.path.abspath("died")
    fragile = catalog_env.load_policy("mine/policies.py:dies_once", marker=marker)
    raising = catalog_env.load_policy("mine/policies.py:raises")
    shutil.rmtree("mine")  # The workers can have the code only from the driver.
    survived = catalog_env.evaluate(fragile, 20, workers=2)[0]["fuel"].values
    assert os.path.exists(marker)
    assert survived.tolist() == json.loads(alone)["results"][2]["fuel"]["values"]
    with pytest.raises(catalog_env.InputError, match="seed 7 at step 20. ZeroDivisionError"):
        catalog_env.evaluate(raising, 1, seed=7, workers=2)
assert not ray.is_initialized()
"""


@pytest.fixture
def isolated(tmp_path):
    if not shutil.which("unshare") or subprocess.run([*UNSHARE, "true"]).returncode:
        pytest.skip("This system cannot make a network namespace.")

    def run(*arguments):
        command = [*UNSHARE, sys.executable, Path(__file__).with_name("isolated.py"), *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-4000:]
        return done.stdout

    return run


def test_workers_and_clusters_give_one_processs_results_and_survive_a_death(isolated, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/policies.py").write_text(POLICIES)
    (tmp_path / "mine/sibling.py").write_text(
        "def choose(seen):\n    return int(seen[0] * 50) % 8\n"
    )
    (tmp_path / "script.py").write_text(SCRIPT)
    isolated("script.py")


@pytest.mark.thorough
def test_the_rllib_example_trains_a_shared_policy(isolated):
    printed = isolated(ROOT / "examples/rllib_shared_policy.py", "--iterations", "3")
    found = re.findall(r"return (-[\d.]+), policy entropy ([\d.]+)", printed)
    returns, entropies = np.array(found, float).T
    # So few steps cannot raise the return, but they do move the policy away from a uniform choice.
    assert returns[0] == pytest.approx(catalog_env.evaluate("random")[0]["return"].mean, rel=0.3)
    assert len(entropies) == 3
    assert entropies[-1] < entropies[0] < np.log(9)


@pytest.mark.parametrize(
    "command", [["evaluate"], ["reproduce"], ["sweep", "cbba", "--over", "depth=1"]]
)
def test_a_closed_port_is_refused_at_once(refused, command):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # Ours, and not listening.
        address = f"127.0.0.1:{held.getsockname()[1]}"
        assert f"No Ray cluster answers at {address}" in refused(*command, "--ray", address)


def test_a_malformed_address_or_count_is_refused(refused):
    assert "must be HOST:PORT" in refused("evaluate", "--ray", "127.0.0.1")
    assert "workers is 0" in refused("evaluate", "--workers", "0")


def test_ray_is_not_started_if_what_keeps_it_off_the_network_is_gone(isolated):
    program = """
import catalog_env, pytest, ray._private.node
del ray._private.node.Node.start_api_server
ray.init = lambda **options: pytest.fail("Ray was started")
with pytest.raises(catalog_env.InputError, match="has no ray._private.node.Node.start_api_server"):
    catalog_env.evaluate("idle", 2, workers=2)
print("refused")
"""
    assert isolated("-c", program) == "refused\n"


@pytest.mark.integration
def test_rays_own_failures_are_explained():
    from ray import exceptions

    trial = Trial.of(catalog_env.load_policy("idle"), catalog_env.Scenario())
    for error, cause in (
        (exceptions.OutOfMemoryError("long text"), "out of memory"),
        (exceptions.NodeDiedError("long text"), "node that died"),
        (exceptions.LocalRayletDiedError(), "node that died"),
    ):
        assert re.search(
            f"idle, on seeds 3 to 4, .*{cause}",
            str(_explained_ray_error(error, trial, range(3, 5))),
        )
