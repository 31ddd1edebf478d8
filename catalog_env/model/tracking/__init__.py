"""Estimation when detections have no labels. `tracker` is the stage, and the place to start.

There are two trackers, `pmb` and `gnn`. Both keep tracks in a catalog's `slots`, start new ones
from the unknown objects' `population`, and keep up a `search` in the empty slots. Neither is ever
handed the truth.

Throughout, c is a catalog, j one of its tracks, and k the agent whose frame or message it takes.
"""
