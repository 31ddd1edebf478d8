"""The compiled code in other processes, in a read-only install, and after an edit."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import catalog_env
from benchmarks.stages import arithmetic, assembly
from catalog_env.simulation.step import step_blocks
from tests.driving import started

ROOT = Path(__file__).parents[2]
NOTICE = "compiling kernels"
# The smallest of the real kernels, since what matters here is the cache and not the code.
FIRST_ENTROPY = """
import catalog_env
env = catalog_env.parallel_env()
env.reset(seed=0)
print(catalog_env.__file__, env.snapshot().entropies[0, 0])
"""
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
    model = started().beliefs._model
    catalog_env.evaluate("idle", 1, duration=1)
    arguments = next(
        s for s in step_blocks.signatures if s[2].switches.items() <= model.switches.items()
    )
    packed, scalar = arithmetic(assembly(step_blocks, arguments))
    assert packed > 1000
    assert scalar < packed / 100


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_threaded_environments_work_in_other_processes(python, tmp_path, method):
    (tmp_path / "program.py").write_text(OTHER_PROCESSES)
    python("program.py", method)


def test_eight_processes_can_start_at_once_on_an_empty_cache(python, tmp_path):
    program = "import catalog_env; print(catalog_env.evaluate('round_robin', 1)[0]['return'].mean)"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    started = [
        subprocess.Popen([sys.executable, "-c", program], env=environment, **pipes)
        for _ in range(8)
    ]
    printed, said = zip(*(process.communicate() for process in started), strict=True)
    later = python("-c", program, NUMBA_CACHE_DIR=tmp_path)
    assert set(printed) == {later.stdout}, said
    assert float(later.stdout) == catalog_env.evaluate("round_robin", 1)[0]["return"].mean
    assert any(NOTICE in message for message in said)
    assert NOTICE not in later.stderr


def test_policies_cached_by_different_processes_do_not_run_each_others_code(cli, tmp_path):
    def results(*policies):
        done = cli("evaluate", *policies, "--episodes", 2, "--json", NUMBA_CACHE_DIR=tmp_path)
        return [entry.get("auction_messages") for entry in json.loads(done.stdout)["results"]]

    results("idle")  # With the simulation cached, the next two number their routines alike.
    alone = results("cbba") + results("acbba")
    assert alone[0] != alone[1]
    assert results("cbba", "acbba") == alone
    assert results("acbba", "cbba") == alone[::-1]


def test_an_edit_to_a_file_that_a_kernel_only_calls_takes_effect(python, tmp_path):
    shutil.copytree(ROOT / "catalog_env", tmp_path / "catalog_env")
    cache = {"NUMBA_CACHE_DIR": tmp_path / "cache"}
    place, before = python("-c", FIRST_ENTROPY, **cache).stdout.split()
    assert Path(place).is_relative_to(tmp_path)
    edited = tmp_path / "catalog_env/estimation/entropy.py"
    edited.write_text(edited.read_text().replace("return 3 * (1 +", "return 3 * (2 +"))
    after = python("-c", FIRST_ENTROPY, **cache).stdout.split()[1]
    assert float(after) - float(before) == pytest.approx(3)


def test_with_nowhere_to_keep_a_cache_it_still_runs(python, tmp_path):
    # A file in a folder's place stops even root, which permissions would not.
    package = shutil.copytree(
        ROOT / "catalog_env", tmp_path / "catalog_env", ignore=lambda *_: ["__pycache__"]
    )
    for init in list(package.rglob("__init__.py")):
        (init.parent / "__pycache__").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], package / "__pycache__")
    files = set(tmp_path.rglob("*"))
    assert float(python("-c", FIRST_ENTROPY, **blocked).stdout.split()[1]) == pytest.approx(
        -5.302, abs=1e-3
    )
    assert set(tmp_path.rglob("*")) == files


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
