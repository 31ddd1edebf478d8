"""The environments' ids, in Gymnasium's and PettingZoo's registries."""

from typing import Any

import gymnasium
import pettingzoo

from catalog_env.scenario.tasks import ALL_TASKS


def _register(gymnasium_id: str, pettingzoo_id: str, **options: Any) -> None:
    """Register ids with Gymnasium and PettingZoo, for environments with these options."""
    gymnasium.register(
        gymnasium_id,
        entry_point="catalog_env.envs.single:CatalogEnv",
        vector_entry_point="catalog_env.envs.vector:CatalogVectorEnv",
        kwargs=options,
    )
    if hasattr(pettingzoo, "register"):  # Older releases have no registry.
        pettingzoo.register("parallel", pettingzoo_id, "catalog_env:parallel_env", kwargs=options)
        pettingzoo.register("aec", pettingzoo_id, "catalog_env:env", kwargs=options)


def _register_tuples(gymnasium_id: str, **options: Any) -> None:
    """Register a Gymnasium id for the environment with `Tuple` spaces, which EPyMARL takes."""
    gymnasium.register(
        gymnasium_id,
        entry_point="catalog_env.envs.tuples:CatalogTupleEnv",
        kwargs={"info": "flat", **options},
        disable_env_checker=True,  # It objects to a list of rewards.
    )


def register_ids() -> None:
    """Register the ids of the general environment of every benchmark task, and for teams."""
    _register("CatalogMaintenance-v0", "catalog_env/catalog_maintenance-v0")
    _register_tuples("CatalogTuple-v0")
    for task in ALL_TASKS.values():
        _register(task.gymnasium_id, task.pettingzoo_id, scenario=task.preset, info="flat")
        _register_tuples(task.gymnasium_id.replace("-v", "Tuple-v"), scenario=task.preset)
    for preset in ("relay", "mixed"):
        name = f"Catalog{preset.title()}"
        _register(f"{name}-v0", f"catalog_env/{preset}-v0", scenario=preset, info="flat")
        _register_tuples(f"{name}Tuple-v0", scenario=preset)
