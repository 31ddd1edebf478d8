import threading
import time

import numba
import numpy as np
import pytest

import catalog_env
from catalog_env import InputError, baselines


@pytest.mark.parametrize("policy", ["cbba", "lookahead", "ppo"])
def test_threads_change_no_result(policy, monkeypatch):
    found = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        found.append(catalog_env.evaluate(policy, 43, duration=60).to_dict())
    assert found[0] == found[1]


def test_our_policies_get_threads_and_a_users_code_does_not(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    seen, act = set(), baselines.CBBA.act
    monkeypatch.setattr(
        baselines.CBBA, "act", lambda *given: seen.add(threading.current_thread()) or act(*given)
    )

    class Mine(baselines.CBBA):
        pass

    catalog_env.evaluate(Mine(), 32, duration=5)
    catalog_env.evaluate("cbba", 32, duration=5, reward_fn=lambda C, F, beliefs: -C)
    assert seen == {threading.current_thread()}
    catalog_env.evaluate("cbba", 32, duration=5)
    assert len(seen) > 1


def test_a_failure_on_one_thread_stops_the_others(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    first = catalog_env.parallel_env()
    first.reset(seed=0)
    steps = []

    def act(self, beliefs):
        if first.beliefs.seed[0] in beliefs.seed:
            raise RuntimeError("no")
        steps.append(time.sleep(0.01))
        return np.zeros((beliefs.n_worlds, 2), int)

    monkeypatch.setattr(baselines.CBBA, "act", act)
    with pytest.raises(InputError, match="failed on seed 0 at step 0"):
        catalog_env.evaluate("cbba", 16, duration=2000)
    assert len(steps) < 1000
