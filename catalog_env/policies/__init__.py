"""The `interface` that policies share, and `loading` one from whatever a user gives.

A user's network is played by `predicting`, which `sb3_model` extends, and a callable for one agent
by `functions`. A network with no `predict` is played by `trained`, on one of the `runtimes`.
`network_files` reads networks from files.
`checkpoints` plays our own networks.
"""
