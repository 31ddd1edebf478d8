"""Named scenarios, as their differences from the defaults."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {"paper": {}}
