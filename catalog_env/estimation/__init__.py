"""What the agents work out: each track's Kalman `filter`, `fusion` over links, and `entropy`.

The filter's `updates` make an `allowance` for the agents' own errors. With no labels, the `tracker`
takes dots by `association`, starts tracks from the `population`, and keeps up a `search`.
"""
