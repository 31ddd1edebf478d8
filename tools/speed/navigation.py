"""What each track's own transition matrix, a camera's bias and sunlight add to a step."""

from tools.speed.timing import batch, best_of, report

WORLDS = 64
CHANGES = {
    "per_track": ({"filter_dynamics": "per_track"}, "at most 2"),
    "attitude_bias_deg": ({"attitude_bias_deg": 0.01}, ""),
    "area_to_mass": ({"area_to_mass": 0.02}, ""),
    "keep_out": ({"keep_out": 100}, ""),
}


def main() -> None:
    changed = {
        name: batch(WORLDS, scenario="formation", **own) for name, (own, _) in CHANGES.items()
    }
    us = best_of(4, plain=batch(WORLDS, scenario="formation"), **changed)
    for name, (_, target) in CHANGES.items():
        measured = f"{us[name]:.2f} / {us['plain']:.2f} µs"
        report(f"formation with {name} / without", measured, us[name] / us["plain"], target)
