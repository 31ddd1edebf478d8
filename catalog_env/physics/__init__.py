"""What really happens: `orbits`, `attitude` and its `control`, the `sensor`, and the `network`.

All chance comes from `noise`. A file's `constants` are what its kernels read from `model`, beside
the scenario's own parameters.
"""
