"""The `interface` that policies share, and `loading` one from whatever a user gives.

`lookup` finds what a name refers to, and `building` wraps that in a `Policy`. A user's neural
network is played by `predicting`, and a callable for one agent by `functions`. `neural` has our own
networks, and `integrations` plays those of other libraries.
"""
