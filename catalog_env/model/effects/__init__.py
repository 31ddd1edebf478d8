"""The optional parts of the model, each in one file with its equation and its `declaration`.

`EFFECTS` is the only list of them. The stores' fields, the switches, the table of cost terms and
the metrics are all derived from it. docs/architecture.md shows how to add one.
"""

import dataclasses

from catalog_env.compiler import Field
from catalog_env.model.effects import burns, keep_out, object_burns, sun_exposure

EFFECTS = (burns.EFFECT, object_burns.EFFECT, keep_out.EFFECT, sun_exposure.EFFECT)


def effect_fields(store: str) -> dict[str, Field]:
    """Return the fields that effects add to the "truth", the "belief" or the "score".

    A field that has no `when` of its own takes memory only while its effect is on.
    """
    return {
        name: dataclasses.replace(field, when=field.when or effect.switch)
        for effect in EFFECTS
        for name, field in getattr(effect, store).items()
    }
