"""The `model` that kernels take: the scenario's parameters, and each stage's own constants."""

from collections.abc import Container

import numpy as np

from catalog_env.compiler import Field
from catalog_env.compiler.constants import Constants
from catalog_env.model import visibility
from catalog_env.model.costs import keep_out, matching
from catalog_env.model.estimation import (
    adaptive,
    approaches,
    filter,
    fusion,
    lost_tracks,
)
from catalog_env.model.physics import (
    attitude,
    burns,
    control,
    gravity,
    motion,
    navigation,
    orbits,
    sensor,
    sun,
)
from catalog_env.model.state.model import parameters, sizes
from catalog_env.model.tracking import population, search
from catalog_env.model.tracking.gnn import association
from catalog_env.model.tracking.pmb import detection, update
from catalog_env.scenario import Scenario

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
    burns,
    keep_out,
    approaches,
    adaptive,
    lost_tracks,
)
INDEXED = {
    "own_track": Field("agents", kind=int),
    "particle": Field("particles", (6,)),
    "particle_weight": Field("particles"),
    "probe": Field("probes", (3,)),
    "probe_weight": Field("probes"),
    "script_step": Field("scripted", kind=int),
    "script_object": Field("scripted", kind=int),
    "script_delay": Field("scripted"),
    "script_burn": Field("scripted", (3,)),
    "script_effect": Field("scripted", (6,)),
    "foresight": Field("nodes", (3, 6)),
    "cell_offset": Field("cells", (3,)),
}


class Model(Constants):
    scenario: Scenario  # The one that it was made from.
    sizes: dict[str, int]  # Of the stores that go with it.


def model_of(scenario: Scenario, hooks: Container[str] = ()) -> Model:
    values = parameters(scenario, hooks)
    for stage in STAGES:
        values |= stage.constants(scenario)
    # An agent's entry in the catalog, or −1.
    entries = scenario.n_objects + np.arange(scenario.n_agents)
    values["own_track"] = entries if scenario.track_teammates else -1
    model = Model("model", values, INDEXED, axes := sizes(scenario, hooks))
    model.scenario, model.sizes, model.purpose = scenario, axes, scenario.name
    return model
