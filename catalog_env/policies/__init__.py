"""The `interface` that policies share, and `loading` them by name or from a user's file.

`checkpoints` plays trained models. Of those, the `set_network` runs on NumPy alone.
"""
