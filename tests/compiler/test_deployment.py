"""The compiled code in other processes and threads, and as an installed wheel."""

import json
from pathlib import Path

import pytest

import catalog_env
from catalog_env.model.step import step_blocks
from catalog_env.simulation.resources import cgroup_limits
from tests.driving import started
from tools.speed.stages import arithmetic, assembly

ROOT = Path(__file__).parents[2]
OTHER_PROCESSES = """
import multiprocessing, sys
import gymnasium, numpy

def fuel(envs):
    envs.reset(seed=0)
    for _ in range(5):
        envs.step(numpy.zeros((32, 2), int))
    return envs.snapshot().fuel.tolist()

if __name__ == "__main__":
    envs = gymnasium.make_vec("catalog_env:CatalogMaintenance-v0", 32, threads=2)
    expected = fuel(envs)  # The threads now exist, as they would in a user's program.
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        assert pool.map_async(fuel, [envs, envs]).get(200) == [expected, expected]
"""


@pytest.mark.slow
def test_the_steps_arithmetic_is_vector_instructions():
    model = started().beliefs.internals.model
    catalog_env.evaluate("idle", 1, duration=1)
    arguments = next(
        s for s in step_blocks.signatures if s[5].switches.items() <= model.switches.items()
    )
    packed, scalar = arithmetic(assembly(step_blocks, arguments))
    assert packed > 1000
    # The scalar ones are on what all worlds share. Wider vectors leave fewer packed ones.
    assert scalar < packed / 50


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_threaded_environments_work_in_other_processes(python, tmp_path, method):
    (tmp_path / "program.py").write_text(OTHER_PROCESSES)
    python("program.py", method)


def test_importing_loads_neither_torch_nor_matplotlib(python):
    loaded = python("-c", "import sys, catalog_env; print(*sys.modules)").stdout.split()
    assert not {"torch", "matplotlib", "baselines", "ray", "osqp"} & set(loaded)


def test_a_wheel_installed_elsewhere_evaluates_without_the_extras(python, tmp_path):
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--target",
        "site",
        ROOT,
    )
    (tmp_path / "site/sitecustomize.py").write_text(
        "import sys\nsys.modules.update(dict.fromkeys(['torch', 'ray', 'osqp']))"
    )
    site = {"PYTHONPATH": tmp_path / "site"}
    assert (
        str(tmp_path) in python("-c", "import baselines; print(baselines.__file__)", **site).stdout
    )
    assert (tmp_path / "site/catalog_env/py.typed").exists()
    printed = python("site/bin/catalog-env", "evaluate", "ppo", "--episodes", 2, "--json", **site)
    assert json.loads(printed.stdout) == catalog_env.evaluate("ppo", 2).to_dict()
    said = python("site/bin/catalog-train", "--out", "run", status=2, **site).stderr
    assert 'pip install ".[train]"' in said
    said = python("site/bin/catalog-env", "evaluate", "--workers", 2, status=2, **site).stderr
    assert 'pip install ".[ray]"' in said


def test_threads_still_step_after_the_main_thread_has_returned(python):
    program = """
import threading, gymnasium, numpy
envs = gymnasium.make_vec("catalog_env:CatalogMaintenance-v0", 32, threads=2)
envs.reset(seed=0)
envs.step(numpy.zeros((32, 2), int))
def later():
    threading.main_thread().join()
    envs.step(numpy.zeros((32, 2), int))
    print(set(envs.snapshot().time.tolist()))
threading.Thread(target=later).start()
"""
    assert python("-c", program).stdout == "{2.0}\n"


@pytest.mark.parametrize(
    ("line", "folder", "name"),
    [
        ("0::/job/step", "job", "memory.max"),
        ("4:cpu,memory:/job", "memory/job", "memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_is_that_of_the_processs_own_group(tmp_path, line, folder, name):
    files = {
        "proc/self/cgroup": line,
        "sys/fs/cgroup/memory.max": "max",
        f"sys/fs/cgroup/{folder}/{name}": "123",
    }
    for path, text in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text + "\n")
    assert list(cgroup_limits(tmp_path)) == [123]
