"""The one simulation behind every adapter.

`start` and `step` are its kernels, which read the `model`, and `costs` keeps the score.
`worlds.Simulation` is the batch as Python sees it, and `beliefs` the part that policies see.
"""
