"""Paths that hold `*` and `{task}`."""

import glob
import os
import re
from typing import Any

_PATH_AND_SETTINGS = re.compile(r"(.+?\.[A-Za-z]\w*|[^:]*)(:.*)?", re.DOTALL)
_STARS = re.compile(r"(\*\*/|\*+)")


def split_settings(text: str) -> tuple[str, str]:
    """Part "model.zip:vecnormalize=stats.pkl" before its colon."""
    match = _PATH_AND_SETTINGS.fullmatch(text)
    return (match[1], match[2] or "") if match else (text, "")


def is_pattern(policy: Any) -> bool:
    if not isinstance(policy, str | os.PathLike):
        return False
    text = os.fspath(policy)
    path = split_settings(text)[0]
    return "{task}" in text or ("*" in path and not os.path.exists(path))


def natural(text: str) -> list[Any]:
    """A key that sorts seed2 before seed10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", text))]


def matching(pattern: str) -> dict[str, tuple[str, ...]]:
    """Return each path that matches, with what each star stands for. No other sign is special."""
    parts = _STARS.split(os.path.expanduser(pattern).replace(os.sep, "/"))
    parts = [re.sub("(?<=.)/+", "/", part) for part in parts]
    wanted = "".join(part if k % 2 else glob.escape(part) for k, part in enumerate(parts))
    reader = "".join(
        re.escape(part) if k % 2 == 0 else "((?:.*/)?)" if part == "**/" else "([^/]*)"
        for k, part in enumerate(parts)
    )
    paths = [] if "\0" in wanted else glob.glob(wanted, recursive=True)
    found = {p: re.fullmatch(reader, p.replace(os.sep, "/")) for p in sorted(paths, key=natural)}
    return {path: match.groups() for path, match in found.items() if match}


def filled(pattern: str, stars: tuple[str, ...]) -> str:
    """Put these in place of the first stars, in order."""
    left = iter(stars)
    return _STARS.sub(lambda star: next(left, star[0]), pattern)
