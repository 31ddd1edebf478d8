"""The compile cache never serves the wrong code, and never stops a start."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from catalog_env.compiler import cache

ROOT = Path(__file__).parents[2]
NOTICE = "catalog-env: compiling"
# Small kernels, since what matters here is the cache and not the code. They differ in one each of
# argument type, switch and closure.
PROGRAM = """
import sys
from catalog_env.compiler import kernel, routine
from catalog_env.compiler.constants import Constants, Switch
import law

def made(offset):
    @routine
    def shifted(x):
        return law.scaled(x) + offset

    @kernel
    def compute(model, x):
        return -shifted(x) if model.negated else shifted(x)

    return compute

for case in map(int, sys.argv[1:]):
    model = Constants("test", {"negated": Switch(case & 1)})
    print(made(100 * (case & 2))(model, 1.5 if case & 4 else 1))
"""
LAW = """
from catalog_env.compiler import formula
FACTOR = 2

@formula
def scaled(x):
    return FACTOR * x
"""
EXPECTED = ["2", "-2", "202", "-202", "3.0", "-3.0", "203.0", "-203.0"]


@pytest.fixture
def start(python, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "law.py").write_text(LAW)

    def run(*cases, **environment):
        usual = {"NUMBA_CACHE_DIR": tmp_path / "cache", "PYTHONDONTWRITEBYTECODE": 1}
        done = python("program.py", *cases, **usual | environment)
        return done.stdout.split(), NOTICE in done.stderr

    return run


def test_first_starts_at_once_each_keep_their_own_code(start, tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
    racing = [subprocess.Popen([sys.executable, "program.py", str(k)], **options) for k in range(8)]
    assert [process.communicate()[0].strip() for process in racing] == EXPECTED
    assert start(*range(8)) == (EXPECTED, False)


def test_an_empty_cut_or_misplaced_file_is_compiled_again(start, tmp_path):
    start(0, 1, 2, 3)
    empty, cut, misplaced, sound = (tmp_path / "cache/catalog-env").glob("compute-*")
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-100])
    shutil.copy(sound, misplaced)
    assert start(0, 1, 2, 3) == (EXPECTED[:4], True)
    assert start(0, 1, 2, 3) == (EXPECTED[:4], False)


def test_an_edit_to_a_constant_or_code_that_a_kernel_only_calls_takes_effect(start, tmp_path):
    assert start(0)[0] == ["2"]
    for old, new, result in (("= 2", "= 7", "7"), ("* x", "+ x", "8")):
        (tmp_path / "law.py").write_text((tmp_path / "law.py").read_text().replace(old, new))
        assert start(0)[0] == [result]


def test_another_processor_gets_its_own_code(start):
    start(0)
    assert start(0, NUMBA_CPU_NAME="generic") == (["2"], True)


def test_a_full_disk_costs_only_the_cache(start, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    (tmp_path / "program.py").write_text(limit + PROGRAM)
    assert start(0) == (["2"], True)
    assert [path.name for path in (tmp_path / "cache/catalog-env").iterdir()] == [".claims"]


def test_with_no_home_and_a_read_only_install_it_runs_and_makes_nothing(start, tmp_path):
    package = shutil.copytree(
        ROOT / "catalog_env", tmp_path / "catalog_env", ignore=lambda *_: ["__pycache__"]
    )
    # A file in a folder's place stops even root, which permissions would not.
    (package / "compiler/__pycache__").touch()
    homeless = "import os, pwd; del os.environ['HOME']; pwd.getpwuid = {}.__getitem__"
    (tmp_path / "program.py").write_text(homeless + PROGRAM)
    files = set(tmp_path.rglob("*"))
    assert start(0, HOME="", NUMBA_CACHE_DIR="", XDG_CACHE_HOME="") == (["2"], True)
    assert set(tmp_path.rglob("*")) == files


def test_turning_the_compiler_off_is_refused(refused):
    assert "NUMBA_DISABLE_JIT is set" in refused("evaluate", NUMBA_DISABLE_JIT=1)


def test_every_kernel_has_the_same_name_in_the_next_process(python):
    program = """
import gc, catalog_env.baselines
from catalog_env.compiler import fingerprints
from catalog_env.compiler import kernels
found = [k.py_func for k in gc.get_objects() if type(k) is kernels._Kernel]
print(*sorted(f"{f.__name__}-{fingerprints.fingerprint(f).digest}" for f in found))
"""
    first, second = (python("-c", program, PYTHONHASHSEED=n).stdout.split() for n in (1, 2))
    assert any(name.startswith("step_blocks") for name in first)
    assert first == second


def test_a_kernel_from_no_module_runs_again_in_the_next_process(python, tmp_path):
    source = "from catalog_env.compiler import kernel\nprint(kernel(lambda x: 2 * x)(21))"
    for _ in range(2):
        assert python("-c", f"exec({source!r}, {{}})", NUMBA_CACHE_DIR=tmp_path).stdout == "42\n"


@pytest.mark.parametrize("setting", ["NUMBA_OPT", "NUMBA_LOOP_VECTORIZE"])
def test_code_compiled_under_other_settings_is_not_served(start, setting):
    assert start(0, **{setting: 0}) == (["2"], True)
    assert start(0) == (["2"], True)
    assert start(0, NUMBA_NUM_THREADS=1) == (["2"], False)


def test_a_new_comment_or_docstring_compiles_nothing(start, tmp_path):
    assert start(0) == (["2"], True)
    (tmp_path / "law.py").write_text(
        LAW.replace("    return", '    """Return x, scaled."""\n    # A comment.\n    return')
    )
    assert start(0) == (["2"], False)


@pytest.fixture
def folders(monkeypatch, tmp_path):
    """Point this process's cache at a read-only folder, and a writable one after it."""
    shared, own = tmp_path / "shared", tmp_path / "own"
    monkeypatch.setattr(cache, "_candidate_folders", lambda: [shared, own])
    monkeypatch.setattr(cache, "folder", lambda: own)
    monkeypatch.setattr(cache, "failed_writes", [])
    return shared, own


@pytest.mark.parametrize("payload", [b"", b"some bytes"])
def test_sealed_bytes_come_back_only_whole_and_under_their_own_name(folders, payload):
    _, own = folders
    assert cache.read_sealed("kept") is None
    cache.write_sealed("kept", payload)
    assert cache.read_sealed("kept") == payload
    shutil.copy(own / "kept", own / "misplaced")
    assert cache.read_sealed("misplaced") is None
    (own / "kept").write_bytes((own / "kept").read_bytes()[:-1])
    assert cache.read_sealed("kept") is None


def test_sealed_bytes_are_read_from_the_first_folder_with_a_sound_copy(folders):
    shared, own = folders
    cache.write_sealed("kept", b"shared")
    own.rename(shared)
    cache.write_sealed("kept", b"own")
    assert cache.read_sealed("kept") == b"shared"
    (shared / "kept").write_bytes(b"damaged")
    assert cache.read_sealed("kept") == b"own"


def test_a_failed_write_is_noted_and_leaves_no_draft(folders):
    _, own = folders
    (own / "kept").mkdir(parents=True)
    cache.write_sealed("kept", b"some bytes")
    assert len(cache.failed_writes) == 1
    assert [path.name for path in own.iterdir()] == ["kept"]
    assert cache.read_sealed("kept") is None
