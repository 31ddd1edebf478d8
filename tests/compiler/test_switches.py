import numpy as np
import pytest
from numba.core.errors import TypingError

from catalog_env.compiler import Field, Schema, Store, block, formula, kernel, routine
from catalog_env.compiler.constants import Constants, Switch
from catalog_env.model.step import step_blocks
from tests.driving import started


@routine
def uncompilable(model):
    return model.no_such_field


@formula
def scaled(x, model):
    return x * model.factor if model.scales else x


@kernel
def compute(model, x):
    if model.broken and x > 0:
        return uncompilable(model)
    return scaled(x, model)


def model(**switches):
    return Constants("test", {"factor": 3.0} | {k: Switch(on) for k, on in switches.items()})


def test_what_a_switch_skips_is_not_compiled_and_unread_switches_share_code():
    assert compute(model(broken=False, scales=True, unread=True), 2.0) == 6
    assert compute(model(broken=False, scales=True, unread=False), 2.0) == 6
    assert len(compute.signatures) == 1
    assert compute(model(broken=False, scales=False), 2.0) == 2
    with pytest.raises(TypingError, match="no_such_field"):
        compute(model(broken=True, scales=False), 2.0)


def test_the_paper_scenario_turns_no_optional_stage_on():
    env = started()
    env.step([0, 1])
    assert [name for name, on in env.beliefs.internals.model.switches.items() if on] == [
        "spherical"
    ]
    assert any(not signature[5].switches["fuses"] for signature in step_blocks.signatures)


def test_two_schemas_of_one_name_keep_their_own_layouts():
    for order in ("ab", "ba"):  # as when a notebook's cell is edited and run again
        cell = {"CELL": Schema("cell", **dict.fromkeys(order, Field())), "block": block}
        exec("def fill(memory): block(CELL, memory, 0).a = 1.0", cell)
        store = Store(cell["CELL"], 1, {})
        kernel(cell["fill"])(store.memory)
        np.testing.assert_array_equal([store["a"], store["b"]], [[1], [0]])
