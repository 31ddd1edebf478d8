"""How large each store is for a scenario, and which optional parts of the step it has."""

import math
from collections.abc import Container

from catalog_env.model.effects import EFFECTS, require_distinct
from catalog_env.model.state.model import CELLS, GATED, MODEL_HOOKS, PARTICLES, PROBES, TILE
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.links import chooses_sends
from catalog_env.scenario.subjects.lists import agents_differ
from catalog_env.scenario.subjects.tracking import shares_one_catalog

# Named among the hooks for a team that runs on a caller's data. Its links may then fail, and its
# agents move, in ways that the scenario does not foresee.
ONBOARD = "onboard"

require_distinct("switch", [effect.switch for effect in EFFECTS])


def _has_one_catalog(scenario: Scenario, hooks: Container[str]) -> bool:
    """Return whether one catalog can serve all agents. A user's filter may treat them unalike."""
    may_part = "filter_fn" in hooks or (ONBOARD in hooks and scenario.labelled)
    return shares_one_catalog(scenario) and (scenario.n_agents == 1 or not may_part)


def _has_pmb(scenario: Scenario) -> bool:
    return not scenario.labelled and scenario.tracker == "pmb"


def run_time_flags(scenario: Scenario, hooks: Container[str] = ()) -> dict[str, bool]:
    """Return the flags that kernels test at run time, so that changing one compiles nothing."""
    flags = {f"has_{name}": name in hooks for name in MODEL_HOOKS}
    for effect in EFFECTS:
        if effect.compiled_with:
            flags[effect.switch] = bool(effect.is_on(scenario))
    flags["tracks_burns"] = bool(scenario.burn_size) and scenario.track_teammates
    sends_estimates = scenario.share != "measurements" and not shares_one_catalog(scenario)
    flags["shares_tracks"] = _has_pmb(scenario) and sends_estimates
    return flags


def optional_stages(scenario: Scenario, hooks: Container[str] = ()) -> dict[str, bool]:
    """Return the switches that choose what is compiled. A field may name one as its `when`."""
    switches: dict[str, bool] = {}
    for effect in EFFECTS:
        name = effect.compiled_with or effect.switch
        switches[name] = switches.get(name, False) or bool(effect.is_on(scenario))
    drifts = any(
        (scenario.attitude_error_deg, scenario.attitude_bias_deg, scenario.navigation_error)
    )
    watches = scenario.estimator == "adaptive" and "filter_fn" not in hooks
    sends_estimates = scenario.share != "measurements" and not _has_one_catalog(scenario, hooks)
    real_orbits = scenario.dynamics != "cwh"
    return switches | {
        "adaptive": watches and bool(scenario.object_burn_size and scenario._assumed_burn_rate()),
        "carries_teammates": drifts or switches["manoeuvres"] or ONBOARD in hooks,
        "fuses": scenario.labelled and sends_estimates,
        "blurs": bool(scenario.max_image_rate_deg or scenario.exposure),
        "real_orbits": real_orbits,
        "has_drag": real_orbits and scenario.ballistic_coefficient is not None,
        "unlabelled": not scenario.labelled,
        "pmb": _has_pmb(scenario),
        "drifts": drifts,
        "agents_differ": agents_differ(scenario),
        "chooses_sends": chooses_sends(scenario),
    }


def _tracker_sizes(scenario: Scenario) -> dict[str, int]:
    """Return the lengths of the axes that the trackers for unlabelled detections use."""
    candidates, particles = 0, 1 if scenario.labelled else PARTICLES
    if _has_pmb(scenario):
        # Room for a teammate's whole catalog, and for three steps' false alarms.
        candidates = scenario.n_tracks + math.ceil(3 * scenario.n_agents * scenario.clutter_rate)
        particles = 2 * PARTICLES
    return {
        "entries": scenario.n_tracks + candidates,
        "particles": particles,
        "remembered": 2 * scenario.n_tracks,
        "probes": PROBES,
        "gated": GATED,
        "subsets": 2**GATED,
        "gnn": not (scenario.labelled or _has_pmb(scenario)),
    }


def _n_effect_costs(scenario: Scenario) -> int:
    """Return the number of columns for effects' cost terms: all of them, or none if all are off."""
    priced = [effect for effect in EFFECTS if effect.cost]
    return len(priced) if any(effect.is_on(scenario) for effect in priced) else 0


def sizes(scenario: Scenario, hooks: Container[str] = ()) -> dict[str, int]:
    """Return the length of each axis of the stores, and each flag that a field's `when` names."""
    bodies = scenario.n_objects + (scenario.n_agents if scenario.track_teammates else 0)
    clutter = scenario.clutter_rate
    # A frame holds every object, and so many false alarms that more come once in 10¹⁵ frames.
    false_alarms = math.ceil(clutter + 9 * math.sqrt(clutter) + 12) if clutter else 0
    axes = {
        "agents": scenario.n_agents,
        "objects": scenario.n_objects,
        "tracks": scenario.n_tracks,
        "catalogs": 1 if _has_one_catalog(scenario, hooks) else scenario.n_agents,
        "bodies": bodies,
        "false_alarms": false_alarms,
        "detections": bodies + false_alarms,
        "tile": min(TILE, scenario.n_tracks),
        "two": 2,
        "four": 4,
        "cells": CELLS,
        "priced_effects": sum(effect.cost is not None for effect in EFFECTS),
        "effect_costs": _n_effect_costs(scenario),
    }
    axes |= _tracker_sizes(scenario)
    # A catalog's Gaussians: its entries, and any burned models of the adaptive estimator.
    axes["estimates"] = axes["entries"] * (2 if scenario.estimator == "adaptive" else 1)
    for effect in EFFECTS:
        own = effect.sizes(scenario)
        require_distinct("axis", [*axes, *own])
        axes |= own
    return axes | optional_stages(scenario, hooks) | run_time_flags(scenario, hooks)
