"""The `interface` that policies share, and `loading` one from whatever a user gives.

A user's network is played by `predicting`, and a callable for one agent by `functions`. `neural`
has our own networks, and `integrations` plays those of other libraries.
"""
