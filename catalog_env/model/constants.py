"""The `model` that kernels take: the scenario's parameters, and each stage's own constants."""

from collections.abc import Container
from typing import Any, Literal, get_args, get_origin

import numpy as np

from catalog_env.compiler import Field
from catalog_env.compiler.constants import Constants, Switch
from catalog_env.model import visibility
from catalog_env.model.costs import matching, terms
from catalog_env.model.effects import EFFECTS, require_distinct
from catalog_env.model.estimation import (
    adaptive,
    approaches,
    filter,
    fusion,
    lost_tracks,
    sending,
)
from catalog_env.model.observation import optional
from catalog_env.model.observation.layout import CAMERA_SIZE
from catalog_env.model.physics import (
    attitude,
    control,
    gravity,
    motion,
    navigation,
    orbits,
    sensor,
    sun,
)
from catalog_env.model.sizes import optional_stages, run_time_flags, sizes
from catalog_env.model.state.model import UNLIMITED
from catalog_env.model.tracking import population, search
from catalog_env.model.tracking.gnn import association
from catalog_env.model.tracking.pmb import detection, update
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.lists import PER_AGENT, OneOrEach

# Each of these modules has `constants(scenario)`, which returns what its kernels read of `model`.
STAGES = (
    orbits,
    gravity,
    motion,
    sun,
    attitude,
    control,
    navigation,
    sensor,
    filter,
    fusion,
    association,
    population,
    search,
    detection,
    update,
    matching,
    visibility,
    terms,
    approaches,
    adaptive,
    lost_tracks,
    sending,
    optional,
)
# The constants that each agent has its own value of: the parameters, and what follows from them.
OF_EACH_AGENT = (
    *(name.removesuffix("_deg") for name in PER_AGENT),
    *("half_fov", "cos_half_fov", "sin_half_fov", "cos_quarter_fov", "cone_area"),
    *("measurement_sigma", "miss_patience", "thinning", "stray_cost"),
)
# The constants that have axes, apart from those that effects declare.
INDEXED = {
    **dict.fromkeys(OF_EACH_AGENT, Field("agents")),
    "brightness_range": Field("bodies"),
    "camera_features": Field("agents", (CAMERA_SIZE,)),
    "own_track": Field("agents", kind=int),
    "particle": Field("particles", (6,)),
    "particle_weight": Field("particles"),
    "probe": Field("probes", (3,)),
    "probe_weight": Field("probes"),
    "effect_price": Field("priced_effects"),
    "foresight": Field("nodes", (3, 6)),
    "cell_offset": Field("cells", (3,)),
}
# The axes whose lengths kernels read, as `model.n_tracks` and so on.
COUNTED = (
    "tracks",
    "catalogs",
    "bodies",
    "false_alarms",
    "detections",
    "entries",
    "particles",
    "remembered",
    "effect_costs",
)


class Model(Constants):
    """A scenario as kernels read it. It is the argument `model` of every stage."""

    scenario: Scenario  # The one that it was made from.
    sizes: dict[str, int]  # Of the stores that go with it.


def _parameters(scenario: Scenario) -> dict[str, Any]:
    """Return every parameter that is a number, a flag or a choice, so a new one needs no line here.

    A choice is its index. `name_deg` is `name`, in radians. A limit that is not set is UNLIMITED.
    The fields that a subclass adds are left out: no kernel reads them.
    """
    # `endless` is 1 for a team that runs on past the duration.
    values: dict[str, Any] = {"n_steps": scenario.n_steps, "endless": 0}
    for name, field in Scenario.model_fields.items():
        kind, value = field.annotation, getattr(scenario, name)
        if get_origin(kind) is Literal:
            values[name] = get_args(kind).index(value)
        elif kind in (int, bool):
            values[name] = value
        elif kind in (float, float | None, OneOrEach, OneOrEach | None):
            number = np.array(UNLIMITED if value is None else value, float)
            is_angle = name.endswith("_deg")
            values[name.removesuffix("_deg")] = np.radians(number) if is_angle else number
    return values


def model_of(scenario: Scenario, hooks: Container[str] = ()) -> Model:
    """Return the `model` of a scenario, in which a user gives the hooks that have these names."""
    axes = sizes(scenario, hooks)
    values = _parameters(scenario) | run_time_flags(scenario, hooks)
    values |= {f"n_{axis}": axes[axis] for axis in COUNTED}
    values |= {name: Switch(on) for name, on in optional_stages(scenario, hooks).items()}
    indexed = dict(INDEXED)
    for stage in STAGES:
        values |= stage.constants(scenario)
    for effect in EFFECTS:
        own = effect.constants(scenario)
        require_distinct("model's constant", [*values, *own])
        values |= own
        indexed |= effect.indexed_constants
    # An agent's entry in the catalog, or −1.
    entries = scenario.n_objects + np.arange(scenario.n_agents)
    values["own_track"] = entries if scenario.track_teammates else -1
    model = Model("model", values, indexed, axes)
    model.scenario = scenario
    model.sizes = axes
    model.purpose = scenario.name
    return model
