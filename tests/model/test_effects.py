"""What an effect declares reaches the stores and the metrics, and no name is taken twice."""

import dataclasses

import pytest

import catalog_env
from catalog_env.compiler import Field
from catalog_env.model import constants, effects
from catalog_env.model.costs.terms import COST_TERMS
from catalog_env.model.state.score import SCORE_FIELDS


def test_every_price_is_a_parameter():
    assert {term.price for term in COST_TERMS} == {
        name for name in catalog_env.Scenario.model_fields if name.endswith("_weight")
    } - {"mpc_fuel_weight"}


@pytest.mark.parametrize("name", ["closest", "fuel"])
def test_a_field_whose_name_is_taken_is_refused(name, monkeypatch):
    clashing = dataclasses.replace(effects.sun_exposure.EFFECT, score={name: Field()})
    monkeypatch.setattr(effects, "EFFECTS", (*effects.EFFECTS, clashing))
    with pytest.raises(ValueError, match=f"score's field '{name}' is declared twice"):
        effects.with_effect_fields("score", SCORE_FIELDS)


def test_a_constant_whose_name_is_taken_is_refused(monkeypatch):
    clashing = dataclasses.replace(effects.sun_exposure.EFFECT, constants=lambda _: {"period": 2.0})
    monkeypatch.setattr(constants, "EFFECTS", (*effects.EFFECTS, clashing))
    with pytest.raises(ValueError, match="constant 'period' is declared twice"):
        constants.model_of(catalog_env.Scenario())
