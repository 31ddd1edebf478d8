import importlib
import os
import platform
import sys

import llvmlite.binding

NAMES = (
    "steps",
    "tasks",
    "stages",
    "replay",
    "hooks",
    "navigation",
    "onboard",
    "limit",
    "scale",
    "reference",
    "policies",
    "rendering",
    "startup",
    "release",
    "training",
)
ON_REQUEST = ("peers",)

chosen = sys.argv[1:] or NAMES
if unknown := set(chosen) - {*NAMES, *ON_REQUEST}:
    known = ", ".join(NAMES + ON_REQUEST)
    sys.exit(f"Unknown benchmark {unknown.pop()!r}. The benchmarks are: {known}.")
processor = llvmlite.binding.get_host_cpu_name()
print(f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in chosen:
    module = importlib.import_module(f"tools.speed.{name}")
    print(f"\n{name}: {module.__doc__}")
    module.main()
