"""Stages are compiled apart, shared between scenarios and processes, and announced."""

import signal
from pathlib import Path

import pytest

from catalog_env.compiler import linking
from catalog_env.compiler.cache import Entry, settings

LAW = """
from catalog_env.compiler import kernel
from catalog_env.compiler.linking import stage

@stage
def scale(values, model) -> None:
    values[0] *= 3 if model.tripled else 2

@stage
def shift(values, model) -> bool:
    if values[0] < 0:
        raise ValueError("It is negative.")
    scale(values, model)
    values[0] += -1 if model.lowered else 1
    return values[0] > 10

@kernel
def compute(values, model):
    return shift(values, model)
"""
PROGRAM = """
import sys, numpy, law
from catalog_env.compiler.constants import Constants, Switch

start, tripled, lowered = map(int, sys.argv[1:])
model = Constants("test", {"tripled": Switch(tripled), "lowered": Switch(lowered)})
values = numpy.array([start])
print(law.compute(values, model), *values)
"""


@pytest.fixture
def start(python, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "law.py").write_text(LAW)
    usual = {"NUMBA_CACHE_DIR": tmp_path / "cache", "PYTHONDONTWRITEBYTECODE": 1}
    return lambda *case, **options: python("program.py", *case, **usual | options)


def test_a_stage_is_compiled_once_for_the_switches_that_it_reads(start, tmp_path):
    cache = tmp_path / "cache/catalog-env"
    assert [start(5, 0, lowered).stdout for lowered in (0, 1)] == ["True 11\n", "False 9\n"]
    assert [len(list(cache.glob(f"{name}-*"))) for name in ("scale", "shift")] == [1, 2]
    assert start(5, 1, 0).stdout == "True 16\n"

    for lost in cache.glob("scale-*"):
        lost.unlink()
    mended, again = start(5, 0, 1), start(5, 0, 1)
    assert (mended.stdout, again.stdout, again.stderr) == ("False 9\n", "False 9\n", "")
    assert "compiling law" in mended.stderr


def test_a_stages_error_and_an_edit_to_it_both_reach_the_caller(start, tmp_path):
    assert "ValueError: It is negative." in start(-1, 0, 0, status=1).stderr
    (tmp_path / "law.py").write_text(LAW.replace("else 2", "else 7"))
    assert start(5, 0, 0).stdout == "True 36\n"


def test_a_claim_is_seen_by_other_processes_until_it_ends(python):
    program = """
from catalog_env.compiler.cache import Entry, settings
with Entry(settings, ()).claim() as free:
    print(free)
"""
    with Entry(settings, ()).claim() as free:
        assert (free, python("-c", program).stdout) == (True, "False\n")
    assert python("-c", program).stdout == "True\n"


def test_the_compile_command_and_its_helper_leave_nothing_to_compile(cli, python, tmp_path):
    cache = {"NUMBA_CACHE_DIR": tmp_path / "cache"}
    done = cli("compile", "hysteresis", "--scenario", "paper", **cache, CATALOG_ENV_COMPILERS=2)
    assert Path(done.stdout.strip()) == tmp_path / "cache/catalog-env"
    assert "compiling model.step for paper" in done.stderr

    program = """
import catalog_env, gymnasium
env = gymnasium.make("CatalogPaper-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
print(catalog_env.evaluate("hysteresis", 2, n_agents=3)[0]["return"].mean)
"""
    later, usual = python("-c", program, **cache), python("-c", program)
    assert (later.stdout, later.stderr) == (usual.stdout, "")


def test_ctrl_c_waits_for_the_piece_in_hand_and_is_not_lost():
    finished = []

    @linking._uninterrupted()
    def piece():
        signal.raise_signal(signal.SIGINT)
        finished.append(True)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            piece()
        assert finished
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
