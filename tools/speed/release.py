"""Today's code against release 0.3.0, which is installed beside it from the git history."""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tools.speed.timing import report

RELEASE, ROOT = "ff360a3", Path(__file__).parents[2]
# Each is a workload of `timing`, and the rounds to take the best of.
WORKLOADS = {
    "gymnasium.make": ("task(False)", 100),
    "gymnasium.make_vec of one": ("task(True)", 100),
    "evaluating CBBA, on two cores": ("evaluation('cbba', 384)", 15),
}
SCORE = ["-m", "catalog_env", "score", "learned"]
BREAKUP = "import catalog_env; env = catalog_env.parallel_env('breakup'); env.reset(seed=0); "
BREAKUP += "env.step(dict.fromkeys(env.agents, 0))"
# Each list of programs starts on an empty cache of compiled code, and has targets.
STARTS = (
    [("the first ever score learned", SCORE, ""), ("again", SCORE, "")],
    [("the first ever step of breakup", ["-c", BREAKUP], "")],
    [("the first ever evaluate", ["-m", "catalog_env", "evaluate"], "at least 1")],
)
# Runs under either version, and times a workload whenever it is told one.
SERVER = """
import functools, sys, timing
made = functools.cache(lambda text: eval(text, vars(timing)))
for line in sys.stdin:
    print(timing.best_of(1, work=made(line))["work"], flush=True)
"""


@contextlib.contextmanager
def versions() -> Iterator[list[dict[str, str]]]:
    """Yield the environment variables that select today's code, and the release's."""
    with tempfile.TemporaryDirectory() as folder:
        archive, site = Path(folder, "release.zip"), Path(folder, "site")
        subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, source := Path(folder, "source"))
        install = "-m pip install --quiet --no-deps --no-build-isolation --no-index --target"
        subprocess.run([sys.executable, *install.split(), site, source], check=True)
        yield [
            {**os.environ, "PYTHONPATH": f"{code}{os.pathsep}{ROOT / 'tools/speed'}"}
            for code in (ROOT, site)
        ]


def least_times(
    environments: list[dict[str, str]], workloads: dict[str, tuple[str, int]]
) -> Iterator[tuple[str, float, float]]:
    """Yield each workload's name, and its least time [µs] under each version. They take turns."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-Pc", SERVER], env=e, **pipes))
            for e in environments
        ]
        for what, (workload, rounds) in workloads.items():
            times = [[], []]
            for _ in range(rounds):
                for server, own in zip(servers, times, strict=True):
                    print(workload, file=server.stdin, flush=True)
                    own.append(float(server.stdout.readline()))
            yield what, *map(min, times)


def _seconds(arguments: list[str], environment: dict[str, str], cache: Path) -> tuple[float, float]:
    """The time that a program takes, and the processor time of it and its helpers."""
    environment, before = environment | {"NUMBA_CACHE_DIR": str(cache)}, os.times()
    subprocess.run(
        [sys.executable, "-P", *arguments], env=environment, check=True, capture_output=True
    )
    after = os.times()
    return after.elapsed - before.elapsed, sum(after[2:4]) - sum(before[2:4])


def starts(environments: list[dict[str, str]]) -> None:
    cores = os.cpu_count() or 1
    for programs in STARTS:
        with tempfile.TemporaryDirectory() as caches:
            for what, arguments, target in programs:
                (ours, work), (theirs, _) = (
                    _seconds(arguments, environment, Path(caches, str(k)))
                    for k, environment in enumerate(environments)
                )
                report(what, f"{ours:.1f} / {theirs:.1f} s", theirs / ours, target)
                least = work / cores
                report(
                    "  ours / its work spread on all cores",
                    f"{ours:.1f} / {least:.1f} s",
                    ours / least,
                )


def main() -> None:
    with versions() as environments:
        for what, ours, theirs in least_times(environments, WORKLOADS):
            report(what, f"{ours:.2f} / {theirs:.2f} µs", theirs / ours)
        starts(environments)
