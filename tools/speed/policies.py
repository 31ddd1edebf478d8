"""What evaluating each policy costs, against CBBA, and MPC against the PD law."""

from tools.speed.timing import best_of, evaluation, report

TARGETS = {
    "hysteresis": "",
    "acbba": "",
    "ppo": "",
    "lookahead": "at most 20",
    "glide": "at most 20",
}


def main() -> None:
    us = best_of(4, **{name: evaluation(name, 256) for name in ("cbba", *TARGETS)})
    for name, target in TARGETS.items():
        report(
            f"{name} / cbba", f"{us[name]:.1f} / {us['cbba']:.1f} µs", us[name] / us["cbba"], target
        )
    mpc = best_of(2, mpc=evaluation("cbba", 16, controller="mpc"))["mpc"]
    report("cbba with MPC / with PD", f"{mpc:.0f} / {us['cbba']:.1f} µs", mpc / us["cbba"])
