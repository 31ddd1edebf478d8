"""Making one `Policy` of a name, a file or an object. `loading` adds teams to this."""

import os
from pathlib import Path
from typing import Any

from catalog_env._support.errors import InputError, brief, describe_failure
from catalog_env._support.files.assignments import parse_assignments, split_commas
from catalog_env._support.files.neighbours import neighbours_of
from catalog_env.policies.building import build_network, build_policy
from catalog_env.policies.integrations.network_files import is_network
from catalog_env.policies.interface import Policy
from catalog_env.policies.lookup import find_source, folder_of


def load_single_policy(policy: Any, parameters: dict[str, Any]) -> Policy:
    """Return what `load_policy` does, for anything but the text of a team."""
    source = policy
    label = getattr(policy, "__name__", "")
    folder = policy._folder if isinstance(policy, Policy) else None
    if isinstance(policy, str | os.PathLike):
        source, label, settings = find_source(os.fspath(policy).strip())
        folder = folder_of(label)
        if settings:
            parameters = parse_assignments(split_commas(settings)) | parameters
    build = build_network if isinstance(source, Path) else build_policy
    try:
        with neighbours_of(folder):
            built = build(source, parameters)
    except Exception as error:
        label = label or (type(policy).__name__ if is_network(policy) else brief(policy))
        cause = describe_failure(error)
        named = isinstance(source, Path) and cause.startswith(str(source))
        raise InputError(cause if named else f"{label}: {cause}") from error
    if isinstance(policy, str | os.PathLike):
        built.name = label
    if folder:
        built._folder = folder
    return built
