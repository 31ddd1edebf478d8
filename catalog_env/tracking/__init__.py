"""Estimation when detections have no labels. `tracker` is the stage, and the place to start.

It pairs detections with `tracks` by `association`. New tracks start from the unknown objects'
`population`, and empty slots keep up a `search`. It is never handed the truth.
"""
