import inspect
import io
import os
import runpy
import subprocess
import sys
import warnings

import pytest
from hypothesis import settings

from catalog_env.cli import main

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


def print_warning(message, category, filename, lineno, file=None, line=None):
    """Show a warning as Python does outside pytest."""
    sys.stderr.write(warnings.formatwarning(message, category, filename, lineno, line))


@pytest.fixture
def in_process(tmp_path, monkeypatch):
    """Run a program's main function, or a script, as `python` does but with no new process."""

    def run(program, *arguments, status=0):
        streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
        with monkeypatch.context() as patch, warnings.catch_warnings():
            patch.chdir(tmp_path)
            patch.syspath_prepend(tmp_path)  # As `python -m` does.
            patch.setattr(sys, "argv", [str(program), *map(str, arguments)])
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            patch.setattr(warnings, "formatwarning", warnings.formatwarning)
            warnings.resetwarnings()
            for category in (DeprecationWarning, ResourceWarning):
                warnings.simplefilter("ignore", category)
            warnings.showwarning = print_warning
            try:
                program() if callable(program) else runpy.run_path(
                    str(program), run_name="__main__"
                )
                code = 0
            except SystemExit as ending:
                code = ending.code or 0
        stdout, stderr = (stream.buffer.getvalue().decode() for stream in streams)
        assert code == status, stderr
        return subprocess.CompletedProcess(arguments, status, stdout, stderr)

    return run


@pytest.fixture
def cli(python, in_process):
    """Run catalog-env in a folder of its own. Only environment variables need a new process."""

    def run(*arguments, status=0, **environment):
        if environment:
            return python("-m", "catalog_env", *arguments, status=status, **environment)
        return in_process(main, *arguments, status=status)

    return run


@pytest.fixture
def refused(cli):
    """Return the one line that a mistaken command prints."""

    def run(*arguments, **environment):
        done = cli(*arguments, status=2, **environment)
        lines = [line for line in done.stderr.splitlines() if "compiling" not in line]
        assert (done.stdout, len(lines)) == ("", 1), done.stderr
        return lines[0]

    return run


def pytest_ignore_collect(collection_path, config):
    """Leave out the file that imports TorchRL, which `make test` does not install."""
    if collection_path.name == "test_torchrl.py" and "not integration" in config.option.markexpr:
        return True
    return None


def pytest_collection_modifyitems(items):
    """Mark tests by the fixtures that they ask for themselves."""
    for item in items:
        asked = set(inspect.signature(item.function).parameters)
        if asked & {"python", "start", "isolated", "compared"}:  # A process, or a long evaluation
            item.add_marker(pytest.mark.slow)
        # Another library, Ray, or the browser by way of any fixture
        if asked & {"brahe", "isolated"} or "opened" in item.fixturenames:
            item.add_marker(pytest.mark.integration)
