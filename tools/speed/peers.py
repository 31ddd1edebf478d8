"""Other batched multi-agent simulators, each at its best batch size, on one core of Linux."""

import os
import subprocess
from pathlib import Path

from tools.speed.timing import batch, best_of, report

HERE, ROUNDS = Path(__file__).parent, 3
# The batch sizes to try. Each has an environment of its own, which `make peers` installs.
PEERS = {
    "vmas": (16_384, 65_536, 131_072),
    "jaxmarl": (16, 64, 256, 1024, 4096, 16_384),
    "orbitalgym": (1, 4, 16, 64, 256),
}
OURS = (256, 1024, 4096)


def _race(name: str) -> None:
    python = HERE.parents[1] / f".venv-{name}" / "bin" / "python"
    if not python.exists():
        raise SystemExit(f"There is no {python}. Run this benchmark with: make peers")
    workloads = {n: batch(n) for n in OURS}
    times: dict[bool, list[tuple[float, int]]] = {True: [], False: []}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([python, "-P", HERE / "peer_worlds.py", name], **pipes) as peer:
        for _ in range(ROUNDS):
            times[True] += [(best_of(2, work=work)["work"], n) for n, work in workloads.items()]
            for n in PEERS[name]:
                print(n, file=peer.stdin, flush=True)
                times[False].append((float(peer.stdout.readline()), n))
    (ours, our_size), (theirs, their_size) = min(times[True]), min(times[False])
    what = f"paper at {our_size:,} / {name} at {their_size:,}"
    report(what, f"{ours:.2f} / {theirs:.2f} µs", theirs / ours)


def main() -> None:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})  # The peers inherit it. JAX has no setting for threads.
    try:
        for name in PEERS:
            _race(name)
    finally:
        os.sched_setaffinity(0, cores)
