"""Wall time of a new process, with an empty compile cache and then with a full one."""

import os
import subprocess
import sys
import tempfile
import time

from tools.speed.timing import report

PROGRAMS = {
    "to the first step": "env = catalog_env.parallel_env(); env.reset(); "
    "env.step(dict.fromkeys(env.agents, 0))",
    "for the paper's comparison": "catalog_env.evaluate()",
}


def main() -> None:
    for what, program in PROGRAMS.items():
        with tempfile.TemporaryDirectory() as cache:
            seconds = []
            for _ in range(4):
                start = time.perf_counter()
                subprocess.run(
                    [sys.executable, "-c", f"import catalog_env; {program}"],
                    env={**os.environ, "NUMBA_CACHE_DIR": cache},
                    check=True,
                    capture_output=True,
                )
                seconds.append(time.perf_counter() - start)
        report(f"first / later start, {what}", f"{seconds[0]:.1f} / {min(seconds[1:]):.2f} s")
