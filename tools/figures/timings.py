"""The speed benchmark's lines as the docs quote them: today's figures, and no targets."""

import re

# These benchmarks time the last release too, and print its figure after today's.
BESIDE_A_RELEASE = ("tasks", "training")
_TARGET = re.compile(r"  +(at least|at most|aim for|about|under) [\d.,]+( MB)?$")
_PAIR = re.compile(r"(-?[\d.,]+) / -?[\d.,]+( µs)?(?: +[\d.]+×)?$")


def for_readers(line: str, benchmark: str) -> str:
    """Return a line of a benchmark without its target, and without another release's figure."""
    line = _TARGET.sub("", line)
    if benchmark in BESIDE_A_RELEASE and "its arithmetic" not in line:
        return _PAIR.sub(r"\1\2", line)
    return line
