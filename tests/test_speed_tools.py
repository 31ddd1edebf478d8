"""The benchmarks run only on request, so their ties to the code are checked here."""

import pytest

import catalog_env
from tools.speed import arithmetic


def test_a_dot_product_is_counted_as_its_products_and_sums():
    assert arithmetic.operations(lambda x, y: x @ y, [(3,), (3,)]) == 5


@pytest.mark.slow
@pytest.mark.parametrize("task", ["breakup-v1", "custody", "proximity"])
def test_the_counted_formulas_can_still_be_traced(task):
    paper = catalog_env.load_scenario("paper", duration=20)
    larger = catalog_env.load_scenario(task, duration=200)
    assert 5000 < arithmetic.operations_in_a_step(paper) < arithmetic.operations_in_a_step(larger)
