"""The optional parts of the model, each in one file with its equation and its `declaration`.

`EFFECTS` is the only list of them. The stores' fields, the switches, the table of cost terms and
the metrics are all derived from it. docs/reference/architecture.md shows how to add one.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping

from catalog_env.compiler import Field
from catalog_env.model.effects import (
    attitude_bias,
    bandwidth,
    burns,
    failures,
    keep_out,
    object_burns,
    solar_pressure,
    sun_exposure,
)

EFFECTS = (
    burns.EFFECT,
    object_burns.EFFECT,
    keep_out.EFFECT,
    sun_exposure.EFFECT,
    solar_pressure.EFFECT,
    attitude_bias.EFFECT,
    failures.EFFECT,
    bandwidth.EFFECT,
)


def require_distinct(what: str, names: Iterable[str]) -> None:
    """Raise `ValueError` if a name is declared twice, since one would replace the other."""
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(
                f"The {what} {name!r} is declared twice. Give the new one another name."
            )


def with_effect_fields(store: str, fields: Mapping[str, Field]) -> dict[str, Field]:
    """Return the `fields` of the "truth", the "belief" or the "score", with those of all effects.

    An effect's field that has no `when` of its own takes memory only while the effect is on.
    """
    added = [
        (name, dataclasses.replace(field, when=field.when or effect.switch))
        for effect in EFFECTS
        for name, field in getattr(effect, store).items()
    ]
    require_distinct(f"{store}'s field", [*fields, *(name for name, _ in added)])
    return {**fields, **dict(added)}
