"""What really happens: `motion`, `attitude` and its `control`, the `sensor`, and the `links`.

Bodies move on linear `orbits` or under real `gravity`, lit by the `sun`. Agents' errors in knowing
themselves are in `navigation`, and all random numbers come from `noise`. A file's `constants` are
what its kernels read from `model`, beside the scenario's own parameters.

A state is (x, y, z, vx, vy, vz) in the Hill frame [m, m/s]. Shapes are those of one world. The
index i or k is an agent, and j a body. Numbered equations are those of the paper, AAS 26-047.
"""
