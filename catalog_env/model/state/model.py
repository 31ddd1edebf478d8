"""The scenario as kernels read it. A new parameter is here without a line of its own."""

import math
from collections.abc import Container
from typing import Any, Literal, get_args, get_origin

from catalog_env.compiler.constants import Switch
from catalog_env.scenario import Scenario
from catalog_env.scenario.subjects.tracking import shares_one_catalog

TARGET, POINTING, TORQUE = range(3)  # model.action_mode
PD, MPC = range(2)  # model.controller
UNLIMITED = 1e100
MODEL_HOOKS = ("acceleration_fn", "detection_fn", "variance_fn", "filter_fn")
PARTICLES = 256  # that stand for the objects not yet seen. `pmb` has as many again in a tail.
PROBES = 13  # points that stand for a track's doubt, when it may be hidden
GATED = 6  # detections that a track weighs, and contested ones that are associated exactly
NODES = 17  # times at which close approaches are predicted, from now on
CELLS = 64  # places that stand for where a lost track may have gone
TILE = 32  # tracks whose messages are in flight at once, so that they stay in the cache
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
)


def _one_catalog(s: Scenario, hooks: Container[str]) -> bool:
    """A user's filter need not treat all agents alike."""
    return shares_one_catalog(s) and (s.n_agents == 1 or "filter_fn" not in hooks)


def hook_flags(hooks: Container[str]) -> dict[str, bool]:
    """These are read at run time, so that giving a hook compiles no second step."""
    return {f"has_{name}": name in hooks for name in MODEL_HOOKS}


def manoeuvre_flags(s: Scenario) -> dict[str, bool]:
    """These too are read at run time, within the one switch `manoeuvres`."""
    return {
        "has_burns": bool(s.burn_size),
        "has_zone": bool(s.keep_out),
        "objects_burn": bool(s.object_burns or (s.object_burn_rate and s.object_burn_size)),
        "tracks_burns": bool(s.burn_size) and s.track_teammates,
    }


def _tracker_sizes(s: Scenario) -> dict[str, int]:
    pmb = not s.labelled and s.tracker == "pmb"
    # Candidates: a teammate's whole catalog, and three steps' false alarms.
    candidates = pmb * (s.n_tracks + math.ceil(3 * s.n_agents * s.clutter_rate))
    return {
        "entries": s.n_tracks + candidates,
        "particles": 1 if s.labelled else PARTICLES * (1 + pmb),
        "remembered": 2 * s.n_tracks,
        "probes": PROBES,
        "gated": GATED,
        "subsets": 2**GATED,
        "gnn": not (s.labelled or pmb),
        "shares_tracks": pmb and s.share != "measurements" and not shares_one_catalog(s),
    }


def sizes(scenario: Scenario, hooks: Container[str] = ()) -> dict[str, int]:
    catalogs = 1 if _one_catalog(scenario, hooks) else scenario.n_agents
    axes = {"agents": scenario.n_agents, "tracks": scenario.n_tracks, "catalogs": catalogs}
    bodies = scenario.n_objects + scenario.n_agents * scenario.track_teammates
    clutter = scenario.clutter_rate
    # A frame holds every object, and so many false alarms that more come once in 10¹⁵ frames.
    false_alarms = math.ceil(clutter + 9 * math.sqrt(clutter) + 12) * (clutter > 0)
    axes |= {"bodies": bodies, "false_alarms": false_alarms, "detections": bodies + false_alarms}
    axes |= _tracker_sizes(scenario)
    axes |= {"tile": min(TILE, scenario.n_tracks), "two": 2, "four": 4}
    axes |= {"objects": scenario.n_objects, "scripted": max(len(scenario.object_burns or ()), 1)}
    axes |= {"nodes": NODES, "cells": CELLS, "neighbours": scenario.n_tracks + scenario.n_agents}
    axes |= manoeuvre_flags(scenario)
    return axes | optional_stages(scenario, hooks) | hook_flags(hooks)


def optional_stages(s: Scenario, hooks: Container[str] = ()) -> dict[str, bool]:
    """The switches of stages that have fields of their own, which name them as their `when`."""
    drifts = bool(s.attitude_error_deg or s.navigation_error)
    manoeuvres = any(manoeuvre_flags(s).values())
    watches = s.estimator == "adaptive" and "filter_fn" not in hooks
    return {
        "manoeuvres": manoeuvres,
        "adaptive": watches and bool(s.object_burn_size and s._assumed_burn_rate()),
        "carries_teammates": drifts or manoeuvres,
        "fuses": s.labelled and s.share != "measurements" and not _one_catalog(s, hooks),
        "blurs": bool(s.max_image_rate_deg or s.exposure),
        "prices_sun": bool(s.sun_weight),
        "real_orbits": s.dynamics != "cwh",
        "has_drag": s.dynamics != "cwh" and s.ballistic_coefficient is not None,
        "unlabelled": not s.labelled,
        "pmb": not s.labelled and s.tracker == "pmb",
        "drifts": drifts,
    }


def parameters(scenario: Scenario, hooks: Container[str] = ()) -> dict[str, Any]:
    """Return every parameter that is a number, a flag or a choice, and the counts that follow.

    A choice is its index. `name_deg` is `name`, in radians. A limit that is not set is UNLIMITED.
    The fields that a subclass adds are left out: no kernel reads them.
    """
    values: dict[str, Any] = {}
    for name, field in Scenario.model_fields.items():
        kind, value = field.annotation, getattr(scenario, name)
        if get_origin(kind) is Literal:
            values[name] = get_args(kind).index(value)
        elif kind in (int, bool):
            values[name] = value
        elif kind in (float, float | None):
            number = UNLIMITED if value is None else float(value)
            angle = name.endswith("_deg")
            values[name.removesuffix("_deg")] = math.radians(number) if angle else number
    axes = sizes(scenario, hooks)
    counts = {f"n_{axis}": axes[axis] for axis in COUNTED} | {
        "shares_tracks": axes["shares_tracks"]
    }
    switches = {name: Switch(on) for name, on in optional_stages(scenario, hooks).items()}
    flags = hook_flags(hooks) | manoeuvre_flags(scenario)
    return values | counts | switches | flags | {"n_steps": scenario.n_steps}
