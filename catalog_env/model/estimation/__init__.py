"""What the agents work out: each track's Kalman `filter`, `fusion` over links, and `entropy`.

The filter's `updates` take a variance with an `inflation` for the agents' own errors. All of it
reads signals and beliefs, and is never handed the truth.

A track has a mean x (6,) and a covariance P (6, 6), in the Hill frame. A measurement z (3,) is a
noisy unit line of sight, with the variance R on each axis. The index c is a catalog, i or k an
agent, and j a track.
"""
