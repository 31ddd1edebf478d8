import os
import subprocess
import sys

import pytest
from hypothesis import settings

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Tests open ONNX files themselves, too.
os.environ["CATALOG_ENV_COMPILERS"] = "1"  # The tests' own workers fill the cores.
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture
def python(tmp_path):
    """Run Python as a user would: in a new process, in a folder of their own."""

    def run(*arguments, status=0, **environment):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, **{name: str(value) for name, value in environment.items()}},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=600,
        )
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def cli(python):
    return lambda *arguments, **options: python("-m", "catalog_env", *arguments, **options)


@pytest.fixture
def refused(cli):
    """Return the one line that a mistaken command prints."""

    def run(*arguments, **environment):
        done = cli(*arguments, status=2, **environment)
        lines = [line for line in done.stderr.splitlines() if "compiling" not in line]
        assert (done.stdout, len(lines)) == ("", 1), done.stderr
        return lines[0]

    return run


def pytest_collection_modifyitems(items):
    """A test that starts a process, or shares a long evaluation, is slow."""
    for item in items:
        if {"python", "isolated", "compared"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
