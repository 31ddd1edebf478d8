"""Warning a user, with the warning placed at their own line of code."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path


def warn(messages: Iterable[str]) -> None:
    """Issue each distinct message as a warning, from the first line outside this package."""
    package = str(Path(__file__).parents[1])
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    for message in dict.fromkeys(messages):
        warnings.warn(message, stacklevel=level)
