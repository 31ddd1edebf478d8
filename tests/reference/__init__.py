"""The model in plain NumPy and SciPy, one world at a time, as docs/model.md states it.

It shares no arithmetic with the package: it has rotation matrices where that has quaternions, and
inverts matrices where that factorises them.

x and P are estimates and their covariances, R is a body-to-Hill rotation matrix, w the body's rate
relative to the Hill frame, and `self.s` the scenario. The index i or k is an agent, and j a track.
Numbered equations are those of the paper, AAS 26-047.
"""
