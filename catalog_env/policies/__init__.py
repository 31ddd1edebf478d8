"""The `interface` that policies share, and `loading` one from whatever a user gives.

A callable for one agent is played by `functions`. A user's network is
played by `trained`, on one of the `runtimes`, or by `sb3_model`; `network_files` reads those.
`checkpoints` plays our own networks.
"""
