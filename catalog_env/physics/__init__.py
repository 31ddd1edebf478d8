"""What really happens: `orbits`, `attitude`, the `control` that turns it, and the `sensor`."""
