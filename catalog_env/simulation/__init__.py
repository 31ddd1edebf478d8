"""The one simulation behind every adapter.

`state` lays out its memory, `start` and `step` are its kernels, `costs` keeps the score, and
`worlds.Simulation` is the batch as Python sees it.
"""
