"""The global nearest neighbour tracker: one shared catalog, and a known number of objects."""
