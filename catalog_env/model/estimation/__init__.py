"""What the agents work out: each track's Kalman `filter`, `fusion` over links, and `entropy`.

The filter's `updates` take a variance with an `inflation` for the agents' own errors. All of it
reads signals and beliefs, and is never handed the truth.
"""
