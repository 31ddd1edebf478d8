"""Joining named features into a row of the observation."""

from catalog_env.compiler import Lanes
from catalog_env.compiler.functions import clip
from catalog_env.compiler.vectors import vector
from catalog_env.model.observation.layout import Feature

# The others keep within their bounds by their form, once they are rounded to single precision.
CLIPPED = (
    *("time_left", "rate", "margin", "margin_rate", "turn_rate", "since_seen", "missed"),
    *("teammate_gain", "freshness", "evidence", "promise", "missing", "delta_v_left"),
    *("news", "shared_margin", "since_shared"),
)


def feature_row(features: tuple[Feature, ...], **values: Lanes) -> Lanes:
    """Join named values into one vector in the order of `features`, and clip those in CLIPPED."""
    held = {f.name: clip(values[f.name], f.low, f.high) for f in features if f.name in CLIPPED}
    return vector(*((values | held)[f.name] * 1.0 for f in features))
