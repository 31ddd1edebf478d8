"""What the agents work out: each track's Kalman `filter`, `fusion` over links, and `entropy`."""
