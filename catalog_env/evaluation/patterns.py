"""Paths that hold `*`, `{task}` and `{steps}`."""

import glob
import os
import re
from collections.abc import Iterable
from typing import Any

from catalog_env._support.errors import InputError

_PATH_AND_SETTINGS = re.compile(r"(.+?\.[A-Za-z]\w*|[^:]*)(:.*)?", re.DOTALL)
_STARS = re.compile(r"(\*\*/|\*+)")


def split_settings(text: str) -> tuple[str, str]:
    """Split text such as "model.zip:vecnormalize=stats.pkl" into the path, and ":" onwards."""
    match = _PATH_AND_SETTINGS.fullmatch(text)
    return (match[1], match[2] or "") if match else (text, "")


def is_pattern(policy: Any) -> bool:
    """Return whether a policy is given as a path with `{task}`, `{steps}` or a `*` to expand."""
    if not isinstance(policy, str | os.PathLike):
        return False
    text = os.fspath(policy)
    path = split_settings(text)[0]
    return "{task}" in text or "{steps}" in path or ("*" in path and not os.path.exists(path))


def natural_order(text: str) -> list[Any]:
    """Return a sorting key that puts seed2 before seed10."""
    return [
        int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", text))
    ]


def matching(pattern: str) -> dict[str, tuple[str, ...]]:
    """Return each path that matches, with what each star stands for. No other sign is special."""
    parts = _STARS.split(os.path.expanduser(pattern).replace(os.sep, "/"))
    parts = [re.sub("(?<=.)/+", "/", part) for part in parts]
    wanted = "".join(part if index % 2 else glob.escape(part) for index, part in enumerate(parts))
    reader = ""  # A regular expression with a group for each star. Odd parts are the stars.
    for index, part in enumerate(parts):
        if index % 2 == 0:
            reader += re.escape(part)
        else:
            reader += "((?:.*/)?)" if part == "**/" else "([^/]*)"
    paths = [] if "\0" in wanted else glob.glob(wanted, recursive=True)
    found = {
        path: re.fullmatch(reader, path.replace(os.sep, "/"))
        for path in sorted(paths, key=natural_order)
    }
    return {path: match.groups() for path, match in found.items() if match}


def steps_matching(pattern: str, tasks: Iterable[str]) -> list[str]:
    """Return, in order, the whole numbers for which a path with `{steps}` matches on any task."""
    path = split_settings(pattern)[0]
    if path.count("{steps}") > 1 or "*{steps}" in path or "{steps}*" in path:
        raise InputError(f"{pattern} must have {{steps}} once, and with no * next to it.")
    place = len(_STARS.findall(path.partition("{steps}")[0]))
    found = {
        stars[place]
        for task in tasks
        for stars in matching(path.replace("{task}", task).replace("{steps}", "*")).values()
    }
    numbers = sorted(filter(str.isdecimal, found), key=int)
    if not numbers:
        raise InputError(f"No file matches {pattern}.")
    return numbers


def fill_stars(pattern: str, stars: tuple[str, ...]) -> str:
    """Return the pattern with its first stars replaced by these texts, in order."""
    left = iter(stars)
    return _STARS.sub(lambda star: next(left, star[0]), pattern)
