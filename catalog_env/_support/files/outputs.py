"""Writing files so that a failure or Ctrl-C leaves the old one, or none, and never half of one."""

import contextlib
import os
import secrets
import shutil
import signal
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

from catalog_env._support.errors import InputError

PathLike = str | os.PathLike[str]
PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


def _draft_in(folder: Path, suffix: str = "") -> Path:
    """Return a random path in `folder` for a temporary file or folder, which is not yet made.

    `tempfile` is not used, since on Windows it retries for ever where it may not write.
    """
    return folder / f".draft-{secrets.token_hex(4)}{suffix}"


def check_folder(folder: PathLike) -> Path:
    """Raise unless files can be written in `folder`, once it is made. This makes nothing."""
    folder = Path(folder)
    try:
        existing = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
        trial = _draft_in(existing)
        trial.touch(exist_ok=False)
        trial.unlink()
    except (OSError, StopIteration) as error:
        cause = getattr(error, "strerror", None) or "no such folder"
        raise InputError(f"Cannot write in {folder}: {cause}.") from None
    return folder


def check_output(path: PathLike, suffixes: Sequence[str]) -> Path:
    """Return `path`, or raise if it has none of `suffixes` or could not be written.

    Call this before long work starts, so that the work is not lost at its end.
    """
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path} must end in {' or '.join(suffixes)}.")
    if len(os.fsencode(path.name)) > 255:
        raise InputError(f"Cannot write {path}: the name is too long.")
    if os.path.isdir(path):
        raise InputError(f"Cannot write {path}: it is a folder.")
    check_folder(path.parent)
    return path


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a draft's path beside `path`. The draft replaces it only if the block succeeds."""
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _draft_in(path.parent, path.suffix)
    try:
        yield draft
        with open(draft, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file whole or not at all, and leave its line ends as they are."""
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


@contextlib.contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Yield an open file for a text too long to hold in memory. It is written as `write_text`'s."""
    with atomic(path) as draft, open(draft, "w", encoding="utf-8", newline="") as file:
        yield file


@contextlib.contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder. If the block succeeds, all its files move to `folder` together."""
    folder.mkdir(parents=True, exist_ok=True)
    draft = _draft_in(folder)
    draft.mkdir()
    try:
        yield draft
        files = [path.relative_to(draft) for path in draft.rglob("*") if path.is_file()]
        for name in files:
            check_output(folder / name, [name.suffix])
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            for name in files:
                (folder / name).parent.mkdir(exist_ok=True)
                os.replace(draft / name, folder / name)
        finally:
            signal.signal(signal.SIGINT, handler)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
