"""The batch of worlds as Python sees it. The compiled step that it calls is in `model`.

`worlds.Simulation` is the batch. `beliefs` is the part that policies see, and a `snapshot` copies
everything. The `guard` stops an episode that leaves the model's range, and `hooked` runs the step
with a user's own `hooks`.
"""
