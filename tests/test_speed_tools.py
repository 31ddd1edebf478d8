"""The benchmarks run only on request, so their ties to the code are checked here."""

from tools.speed import limit


def test_the_counted_formulas_can_still_be_traced():
    assert limit.operations(lambda x, y: x @ y, [(3,), (3,)]) == 5
    assert all(limit.operations(formula, shapes) > 5 for formula, shapes, _ in limit.WORK)
