"""The one place where users' text files are opened and decoded."""

import gzip
import io
import re
import stat
import warnings
import zlib
from pathlib import Path
from typing import Any

from catalog_env._support.errors import InputError, brief
from catalog_env._support.files.numbers import exact, rounded_up

_MARKED = ("utf-8-sig", "utf-16", "utf-32")  # The encodings that a byte-order mark announces.
_UNMARKED = ("ascii", "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp1252")
_GZIP = b"\x1f\x8b"
# The marks of gzip, bzip2, xz, Zstandard, compress and tar.
_PACKED = re.compile(
    rb"\x1f\x8b|BZh\d1AY&SY|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f\x9d|.{257}ustar[\0 ][0 ]", re.DOTALL
)


def _unpacked(data: bytes, path: Path, max_bytes: int) -> bytes:
    """Return the content of a gzip file, or raise if it is damaged or over `max_bytes` long."""
    try:
        with gzip.open(io.BytesIO(data)) as file:
            data = file.read(max_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a gzip file that is damaged or cut short: {error}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} unpacks to more than the limit of {exact(max_bytes / 1e6)} MB.")
    return data


def _decode(data: bytes, path: Path, encoding: str | None) -> str:
    """Decode a file as its byte-order mark says, or else as `encoding`, or else as detected."""
    import chardet

    # All bytes are examined, since a large table may have its only accent in its last row.
    detected = chardet.detect(
        data.rstrip(b"\x1a"),  # DOS ends a text with Ctrl-Z, which chardet takes for binary data.
        include_encodings=_MARKED + _UNMARKED,
        max_bytes=len(data) + 1,
        compat_names=False,
    )["encoding"]
    if encoding is not None and detected not in _MARKED:
        return data.decode(encoding)
    if detected != "cp1252" or data.isascii():
        return data.decode(detected or "utf-8")
    # Numbers read the same in every code page, so only a name can come out wrong.
    warnings.warn(
        f"{path} has bytes that are not UTF-8, read as Windows-1252. If its names look wrong, "
        "save it as UTF-8 or, for a table of states, set file_encoding.",
        stacklevel=1,
    )
    return data.decode(detected, "replace")


def read_text(path: Path, max_bytes: int, encoding: str | None = None) -> str:
    """Return a file's text, unpacked if it is gzip, with every line ended by a plain newline."""
    if "\0" in f"{path}{encoding}":
        raise InputError(f"Cannot read {str(path)!r}: a name holds a zero byte.")
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a file.")
        if status.st_size > max_bytes:
            raise InputError(
                f"{path} has {rounded_up(status.st_size / 1e6)} MB, but the limit is "
                f"{exact(max_bytes / 1e6)} MB."
            )
        data = path.read_bytes()
        if data.startswith(_GZIP):
            data = _unpacked(data, path, max_bytes)
        if _PACKED.match(data):
            raise InputError(f"{path} is an archive, but not one text under gzip. Unpack it first.")
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{path} is a workbook or an archive, not text. Save it as CSV.")
        text = _decode(data, path, encoding)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path} cannot be decoded as text: {error}.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def check_format_version(found: Any, newest: int) -> None:
    """Raise unless a file's `format_version` is a whole number from 1 to `newest`."""
    if type(found) is not int or found < 1:
        raise InputError(f"format_version is {brief(found)}, but must be a whole number from 1.")
    if found > newest:
        raise InputError(
            f"format_version is {found}, but this release stops at {newest}. Upgrade catalog-env."
        )
