"""The arithmetic that a world's step cannot do without, counted from the traced formulas.

The count is for one catalog. It leaves out fusion and the trackers' association.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import catalog_env
from catalog_env import Scenario
from catalog_env.compiler import WIDTH
from catalog_env.compiler.lanes import _trace
from catalog_env.compiler.numba_types import BlockType, LanesType
from catalog_env.compiler.tracing import Symbol
from catalog_env.model.constants import model_of
from catalog_env.model.estimation.approaches import _foreseen, _least_square
from catalog_env.model.estimation.entropy import entropy, nees
from catalog_env.model.estimation.filter import predicted_covariance
from catalog_env.model.estimation.updates import ekf_update, robust_update
from catalog_env.model.observation.features import _track_row
from catalog_env.model.physics import noise
from catalog_env.model.physics.attitude import _step_attitude
from catalog_env.model.physics.control import _final_rate, pd_torque
from catalog_env.model.physics.gravity import step_orbit
from catalog_env.model.physics.orbits import propagate_cwh
from catalog_env.model.physics.sensor import visible, within
from catalog_env.model.state.model import NODES
from catalog_env.model.stores import BELIEF

P, B = (6, 6), BlockType(BELIEF, WIDTH)
FLAGS, KEY = LanesType((3,), bool, WIDTH), LanesType((), int, WIDTH)


def operations(function: Callable[..., Any], shapes: list[Any]) -> int:
    """Count a formula's distinct adds, multiplies, divides, roots, comparisons and selections."""
    types = tuple(LanesType(s, float, WIDTH) if isinstance(s, tuple) else s for s in shapes)
    distinct: dict[Any, int] = {}
    known: dict[int, int] = {}

    def number(symbol: Any) -> Any:
        if not isinstance(symbol, Symbol):
            return repr(symbol)
        if symbol.serial not in known:
            form = (symbol.operation, *map(number, symbol.operands))
            known[symbol.serial] = distinct.setdefault(form, len(distinct))
        return known[symbol.serial]

    for result in _trace(function, types)[1]:
        for element in result:
            number(element)
    return sum(isinstance(form[0], str) for form in distinct)


def _detections(scenario: Scenario) -> float:
    """Return the team's mean number of true detections in a step, under `greedy`."""
    flights = [catalog_env.record("greedy", seed, scenario) for seed in range(4)]
    return sum(int(flight.detected.sum()) for flight in flights) / (4 * scenario.n_steps)


def _work(scenario: Scenario) -> Iterator[tuple[Callable[..., Any], list[Any], float]]:
    """Yield each formula of a step, its arguments' shapes, and how often it must be called."""
    model = model_of(scenario)
    M, switches = model._numba_type_, model.switches
    agents, tracks = scenario.n_agents, scenario.n_tracks
    periods, detections = agents * scenario.control_periods, _detections(scenario)
    models = 2 if switches["adaptive"] else 1  # of each track
    yield pd_torque, [(4,), (3,), (6,), (), B, M], periods
    yield _step_attitude, [(4,), (3,), (3,), (), B, M], periods
    if switches["has_limits"]:
        yield _final_rate, [(3,), (3,), (3,), M], periods
    states = agents + scenario.n_objects + models * tracks
    if switches["real_orbits"]:
        pieces = math.ceil(scenario.time_step / model["longest_flight"].item())
        yield step_orbit, [(6,), (), (4,), M], states * pieces
    else:
        yield propagate_cwh, [(6,), M], states
    yield within, [(3,), (3,), ()], agents * (scenario.n_objects + tracks)
    if switches["has_blind_spots"]:
        yield visible, [(6,), (6,), (2,), (4,), M], agents * tracks
    kicks = scenario.n_objects if scenario.object_acceleration else 0
    yield noise.normal3, [KEY, KEY], detections + kicks
    yield predicted_covariance, [P, B, M], models * tracks
    update = robust_update if switches["robust"] else ekf_update
    yield update, [(6,), P, (6,), (3,), ()], models * detections
    yield (lambda error, P: (entropy(P), nees(error, P))), [(6,), P], tracks
    yield _track_row, [P, (3,), (3,), (3,), (3,), (4,), FLAGS, (3,), M], agents * tracks
    if scenario.keep_out:
        chords = agents * (tracks + agents - 1) * (NODES - 1)
        yield _foreseen, [(3, 6), (6,)], chords
        yield _least_square, [(3,), (3,)], chords
    if not scenario.labelled:
        yield within, [(3,), (3,), ()], agents * model.sizes["particles"]


def operations_in_a_step(scenario: Scenario) -> float:
    """Return the least number of operations in one world's step."""
    return sum(operations(function, shapes) * calls for function, shapes, calls in _work(scenario))
