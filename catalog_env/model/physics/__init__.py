"""What really happens: `motion`, `attitude` and its `control`, the `sensor`, and the `network`.

Bodies move on linear `orbits` or under real `gravity`, lit by the `sun`. Agents' errors in knowing
themselves are in `navigation`, and all random numbers come from `noise`. A file's `constants` are
what its kernels read from `model`, beside the scenario's own parameters.
"""
